"""Whether a proposed titration settles more than a repeated one: `python -m benchmarks.proposals`.

Each of the `UNSEEN` systems is first measured by one titration alone. Where the search then leaves
it open, one more is simulated from the truth, with the same laboratory errors, and the search is
made again.
"""

import tempfile
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from benchmarks import laboratory
from benchmarks.harness import Results
from benchmarks.laboratory import DRIFTING, Study
from benchmarks.search_systems import UNSEEN, Blind, blind, is_right
from benchmarks.studies import scratch_ledger
from labledger.view.fields import SearchSummary

SEED = 1000


def performed(case: Blind, plan: dict[str, Any], volumes: pl.Series) -> dict[str, Any]:
    mmol = np.array([plan["vessel_mmol"].get(name, 0.0) for name in case.system.components])
    titrant, random = plan["burette_molar"]["H"], np.random.default_rng(SEED + 1)
    return laboratory.titration(case.system, mmol, titrant, volumes.to_numpy(), DRIFTING, random)


def followed_up(case: Blind, study: Study) -> list[SearchSummary] | None:
    """The searches after the proposal and after a repeat, or None if neither is needed."""
    with scratch_ledger() as ledger, tempfile.TemporaryDirectory() as folder:
        if ledger.run(study).search.established:
            return None
        ledger.propose(folder)
        plan = tomllib.loads(Path(folder, "study.toml").read_text("utf-8"))["data"]["proposed"]
        proposed = performed(case, plan, pl.read_csv(Path(folder, plan["file"])).to_series())
    old = study["data"]["t1"]
    outcomes = []
    for more in (proposed, performed(case, old, old["file"]["v"])):
        with scratch_ledger() as ledger:
            outcomes.append(ledger.run(study | {"data": {"t1": old, "t2": more}}).search)
    return outcomes


def main() -> None:
    results, outcomes = Results(), []
    for name, whole in UNSEEN.items():
        runs = whole.system.runs
        case = replace(whole, system=replace(whole.system, runs=[runs[len(runs) // 2]]))
        if found := followed_up(case, blind(case, SEED)):
            outcomes.append([(is_right(case, s), s.established) for s in found])
            print(name, outcomes[-1], flush=True)
    right, sure = np.array(outcomes).transpose(2, 1, 0)
    results.at_least("systems left open by one titration", len(outcomes), 5)
    for n, what in enumerate(("the proposal", "a repeat")):
        results.note(f"right after {what}", right[n].sum())
        results.note(f"wrong yet established after {what}", (sure[n] & ~right[n]).sum())
    settled = (right & sure).sum(axis=1)
    results.note("right and established after a repeat", settled[1])
    results.at_least("right and established after the proposal", settled[0], settled[1] + 3)
    results.finish()


if __name__ == "__main__":
    main()
