"""Each minimiser on NIST's 54 runs and the nine titrations: `python -m benchmarks.methods`."""

import numpy as np

from benchmarks.harness import Results
from benchmarks.studies import Study, cases, problem_of
from solvers.minimise import METHODS
from solvers.minimise.run import run


def attempt(study: Study, expected: dict, method: str) -> tuple[float, int]:
    """The correct digits of the worst parameter, or none without convergence; and the cost."""
    problem = problem_of(study)
    *_, last = run(problem, METHODS[method])
    found = problem.at(last.x)
    error = max(abs(found[name] / value - 1) for name, (value, _) in expected["parameters"].items())
    return -np.log10(error + 1e-16) * (last.outcome == "converged"), problem.evaluations


def main() -> None:
    results = Results()
    for method in METHODS:
        digits, costs = np.array([attempt(*case, method) for case in cases("nist")]).T
        results.at_least(f"{method}: NIST runs to 4 digits", (digits >= 4).sum(), 45)
        if method == "lm":
            results.at_least(f"{method}: NIST runs to 6 digits", (digits >= 6).sum(), 54)
        else:
            results.note(f"{method}: NIST runs to 6 digits", (digits >= 6).sum())
        results.note(f"{method}: evaluations of U in a NIST run, median", np.median(costs))
        costs = [attempt(*case, method)[1] for case in cases("emf")]
        results.note(f"{method}: evaluations of U in a titration fit, median", np.median(costs))
    results.finish()


if __name__ == "__main__":
    main()
