"""Blind searches of simulated laboratories: how often they are right, and know it.

`python -m benchmarks.selection [PART...]`, where the parts are recovery, growth and race.
"""

import sys
import time
from dataclasses import replace

from benchmarks.harness import Results, peak_megabytes
from benchmarks.laboratory import CLEAN, DRIFTING, Study
from benchmarks.search_systems import DEVELOPMENT, UNSEEN, Blind, blind, is_right
from benchmarks.studies import scratch_ledger
from labledger import Snapshot

SEEDS = range(1000, 1004)
RACED, GROWN = "a triprotic acid", "uranyl"


def search(study: Study, strategy: str = "screen") -> tuple[Snapshot, float]:
    """The result, and the processor's seconds."""
    with scratch_ledger() as ledger:
        start = time.process_time()
        return ledger.run(study, strategy=strategy), time.process_time() - start


def recovery(results: Results) -> None:
    every = []
    for title, errors, seeds in (("clean", CLEAN, SEEDS[:1]), ("laboratory", DRIFTING, SEEDS)):
        outcomes = []
        for name, case in UNSEEN.items():
            found = [search(blind(case, seed, errors))[0].search for seed in seeds]
            outcomes += [(is_right(case, s), s.established, s.models[0].probability) for s in found]
            if (right := sum(is_right(case, s) for s in found)) < len(found):
                results.note(f"{title}: {name}, exact of {len(found)}", right)
        results.note(f"{title}: exact, of {len(outcomes)}", sum(right for right, *_ in outcomes))
        results.note(f"{title}: established", sum(sure for _, sure, _ in outcomes))
        every += outcomes
    sure = [right for right, established, _ in every if established]
    results.at_least(f"% right, of {len(sure)} established", 100 * sum(sure) / len(sure), 95)
    if doubted := [(right, p) for right, established, p in every if not established]:
        results.note(f"right, of the other {len(doubted)}", sum(right for right, _ in doubted))
        results.note("expected from their probabilities", sum(p for _, p in doubted))


def wide_search() -> tuple[Snapshot, float]:
    return search(blind(replace(DEVELOPMENT[GROWN], ranges=((1, 50), (-80, -1))), SEEDS[0]))


def growth(results: Results) -> None:
    case: Blind = replace(DEVELOPMENT[GROWN], ranges=((1, 20), (-20, -1)))
    (_, narrow), (found, wide) = search(blind(case, SEEDS[0])), wide_search()
    verdict = "exact" if is_right(case, found.search) else "not exact"
    results.note(f"{GROWN}: time for 4,000 candidates ({verdict}) / for 400", wide / narrow)
    results.at_most("peak memory with 4,000 candidates, MB", peak_megabytes(_forget_result), 500)


def _forget_result() -> None:
    wide_search()


def race(results: Results) -> None:
    case = DEVELOPMENT[RACED]
    (found, slow), (_, fast) = (
        search(blind(case, SEEDS[0], CLEAN), s) for s in ("styre", "screen")
    )
    verdict = "exact" if is_right(case, found.search) else "not exact"
    results.note(f"{RACED}: styre ({verdict}, {slow:.0f} s) / screen", slow / fast)


def main(*parts: str) -> None:
    results = Results()
    for measure in (recovery, growth, race):
        if measure.__name__ in (parts or [measure.__name__]):
            measure(results)
    results.finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
