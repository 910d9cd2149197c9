"""The cost of solving for the ionic strength: `python -m benchmarks.activity`."""

import tomllib
from collections.abc import Mapping
from itertools import islice
from typing import Any

from benchmarks.harness import CASES, Results, best_seconds, peak_megabytes
from benchmarks.studies import fitted, problem_of
from solvers.minimise.lm import LM
from solvers.minimise.run import run

MOLYBDATE = CASES / "molybdate" / "study.toml"
SHOTS = 4


def studies() -> tuple[dict[str, Any], dict[str, Any]]:
    """The 35 titrations as they are, and the same rows in a constant medium."""
    study = tomllib.loads(MOLYBDATE.read_text(encoding="utf-8"))
    for data in study["data"].values():
        data["file"] = MOLYBDATE.parent / data["file"]
    return study, {key: value for key, value in study.items() if key != "activity"}


def seconds_a_point(*studies: Mapping[str, Any]) -> list[float]:
    """The first shots of `lm`, for each point that they try: shots differ in how many they do."""
    problems, points = [problem_of(study) for study in studies], [0] * len(studies)

    def shoot(n: int) -> None:
        problem = problems[n].changed()
        list(islice(run(problem, LM), SHOTS))
        points[n] = problem.evaluations

    seconds = best_seconds(*(lambda n=n: shoot(n) for n in range(len(studies))))
    return [total / count for total, count in zip(seconds, points, strict=True)]


def whole_run() -> None:
    fitted(MOLYBDATE)


def main() -> None:
    results = Results()
    varying, constant = seconds_a_point(*studies())
    results.at_most(
        "molybdate: time for a shot, over that in a constant medium", varying / constant, 3
    )
    results.note("milliseconds for each point, with its derivatives", 1e3 * varying)
    results.at_most("peak memory of the whole run, MB", peak_megabytes(whole_run), 300)
    results.finish()


if __name__ == "__main__":
    main()
