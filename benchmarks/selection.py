"""Blind searches of simulated systems: how often `screen` is right, how fast, and how large."""

import time
from dataclasses import replace

from benchmarks.harness import Results, peak_megabytes
from benchmarks.selection_systems import SYSTEMS, System
from solvers.selection import STRATEGIES

SEEDS = (11, 12, 13)
RACED = ("uranyl, Z", "nickel glycinate, pH")  # `styre` takes minutes on each
GROWN = "lead, Z"
WIDE = [(-80, -1), (1, 50)]


def search(strategy: str, system: System, seed: int) -> tuple[set[str], float]:
    """The species found, and the CPU seconds taken."""
    problem, candidates = system.simulate(seed), system.candidates
    start = time.process_time()
    *_, last = STRATEGIES[strategy](problem, candidates)
    return set(last.species), time.process_time() - start


def search_wide() -> tuple[set[str], float]:
    return search("screen", replace(SYSTEMS[GROWN], ranges=WIDE), SEEDS[0])


def recovery(results: Results) -> None:
    exact = false = selected = 0
    for name, system in SYSTEMS.items():
        runs = [search("screen", system, seed) for seed in SEEDS]
        right = sum(found == system.answer for found, _ in runs)
        label = f"{name}: {right} of {len(runs)} exact, {len(system.candidates)} candidates"
        results.note(f"{label}, mean s", sum(seconds for _, seconds in runs) / len(runs))
        exact += right
        false += sum(len(found - system.answer) for found, _ in runs)
        selected += sum(len(found) - len(system.fixed) for found, _ in runs)
    count = len(SYSTEMS) * len(SEEDS)
    results.at_least(f"exactly the generating species, % of {count}", 100 * exact / count, 90)
    results.note(f"false species, % of the {selected} selected", 100 * false / selected)


def race(results: Results) -> None:
    for name in RACED:
        system = SYSTEMS[name]
        (found, slow), (_, fast) = (search(s, system, SEEDS[0]) for s in ("styre", "screen"))
        verdict = "exact" if found == system.answer else "not exact"
        results.at_least(f"{name}: styre ({verdict}, {slow:.0f} s) / screen", slow / fast, 10)


def growth(results: Results) -> None:
    (_, narrow), (found, wide) = search("screen", SYSTEMS[GROWN], SEEDS[0]), search_wide()
    verdict = "exact" if found == SYSTEMS[GROWN].answer else "not exact"
    results.note(f"{GROWN}: time for 4,000 candidates ({verdict}) / for 400", wide / narrow)
    results.at_most("peak memory with 4,000 candidates, MB", peak_megabytes(search_wide), 500)


def main() -> None:
    results = Results()
    for measure in (recovery, growth, race):
        measure(results)
    results.finish()


if __name__ == "__main__":
    main()
