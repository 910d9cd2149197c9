"""Whether poor starts end at the best minimum, on the real cases: `python -m benchmarks.starts`."""

import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import CASES, Results
from benchmarks.studies import cases, scratch_ledger

FIRST_SEED = 1000  # The look further was developed on seeds below this.
STARTS, FURTHEST = 20, 3.0
REAL_TRAPS = ("only-a-minimum", "shallow-minimum", "unknown-host")


def real_cases() -> Iterator[tuple[Path, dict[str, Any]]]:
    """Each study that refines a constant, as a mapping."""
    paths = [path for group in ("emf", "spectra") for path, found in cases(group) if "u" in found]
    for path in (*paths, *(CASES / "traps" / f"{name}.toml" for name in REAL_TRAPS)):
        study = tomllib.loads(path.read_text(encoding="utf-8"))
        for data in study["data"].values():
            data |= {key: path.parent / data[key] for key in ("file", "known") if key in data}
        if any(not species.get("fixed") for species in study["species"].values()):
            yield path, study


def successes(study: dict[str, Any], seeds: range, look_further: bool) -> int:
    """A plateau may lie a little below the best minimum, and counts as reaching it."""
    with scratch_ledger() as ledger:
        best = ledger.run(study)
    count = 0
    for seed in seeds:
        random, species = np.random.default_rng(seed), dict(study["species"])
        for name, keys in species.items():
            if not keys.get("fixed"):
                start = best.parameters[f"log_beta.{name}"].value + random.uniform(-1, 1) * FURTHEST
                species[name] = keys | {"log_beta": start}
        with scratch_ledger() as ledger:
            fit = ledger.run(study | {"species": species}, look_further=look_further).fit
        count += fit.converged and fit.u <= best.fit.u * (1.0 + 1e-4)
    return count


def main(first_seed: int = FIRST_SEED) -> None:
    results, seeds = Results(), range(first_seed, first_seed + STARTS)
    counts = []
    for path, study in real_cases():
        counts.append([successes(study, seeds, look) for look in (True, False)])
        if counts[-1][0] < STARTS:
            results.note(f"{path.parent.name}/{path.name}, of {STARTS}", counts[-1][0])
    with_look, without = 100.0 * np.mean(counts, axis=0) / STARTS
    results.at_least(
        f"% of {len(counts) * STARTS} runs that end at the best minimum", with_look, 99
    )
    results.note("the same, with --no-look-further", without)
    results.finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
