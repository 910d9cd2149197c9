"""How often intervals hold the truth, on simulated data: `python -m benchmarks.coverage`.

Without `[errors]`, σ takes all errors as independent. Where they are not it is known to fail, so
there its coverage is shown and not judged.
"""

from collections.abc import Callable, Iterator

import numpy as np

from benchmarks import laboratory
from benchmarks.harness import Results
from benchmarks.laboratory import Study, System
from benchmarks.studies import fitted, scratch_ledger

FIRST_SEED = 1000  # The error model was developed on seeds below this.
TRIALS, RESAMPLES = 200, 50

NICKEL_EN = System(
    ("M", "L", "H"),
    {(0, 1, 1): 9.92, (0, 1, 2): 17.03},
    {(1, 1, 0): 7.35, (1, 2, 0): 13.54, (1, 3, 0): 17.7},
    [((2, 2.2), 3.0, 7.0), ((2, 7), 3.0, 10.0)],
)


def coverage(simulate: Callable[[int], Study], trials: int, resample: bool) -> dict[str, float]:
    """The percentage of constants that each 95% interval holds, and their median σ."""
    covered: dict[str, list[bool]] = {"±2σ": [], "bootstrap": []}
    sigmas = []
    for seed in range(FIRST_SEED, FIRST_SEED + trials):
        study = simulate(seed)
        with scratch_ledger() as ledger:
            state = ledger.run(study)
            if resample:
                state = ledger.uncertainty("bootstrap", samples=RESAMPLES, seed=seed)
        for name, true in _truth(study):
            found = state.parameters[name]
            sigmas.append(found.sigma)
            covered["±2σ"].append(abs(found.value - true) <= 2.0 * found.sigma)
            if resample:
                interval = state.uncertainty["bootstrap"].intervals[name]
                covered["bootstrap"].append(interval.lower <= true <= interval.upper)
    shares = {method: 100.0 * np.mean(hits) for method, hits in covered.items() if hits}
    return shares | {"median σ": np.median(sigmas)}


def _truth(study: Study) -> Iterator[tuple[str, float]]:
    for name, species in study["species"].items():
        if not species.get("fixed"):
            yield f"log_beta.{name}", species["log_beta"]


def saturated_complexes() -> int:
    """In how many of 100 trials the limits hold a true log β of 8 to 14."""
    held = 0
    for seed, true in enumerate(np.linspace(8.0, 14.0, 100), FIRST_SEED):
        study = laboratory.saturated(true, np.random.default_rng(seed))
        found = fitted(study).parameters["log_beta.HG"]
        held += found.has_limits and (found.lower or -np.inf) <= true <= (found.upper or np.inf)
    return held


def main() -> None:
    results, random = Results(), np.random.default_rng
    experiments = {
        "titrations, noise only": lambda s: laboratory.titrations(NICKEL_EN, laboratory.CLEAN, s),
        "titrations": lambda s: laboratory.titrations(NICKEL_EN, laboratory.ORDINARY, s),
        "titrations that drift": lambda s: laboratory.titrations(NICKEL_EN, laboratory.DRIFTING, s),
        "spectra": lambda s: laboratory.spectra(random(s)),
        "shifts": lambda s: laboratory.shifts(random(s)),
    }
    for title, simulate in experiments.items():
        trials = TRIALS // 4 if "titrations" in title else TRIALS  # Those have three constants.
        for errors in ({}, {"errors": {}}):
            found = coverage(lambda s, f=simulate, e=errors: f(s) | e, trials, resample=True)
            for measure, value in found.items():
                name = f"{title}, {'with' if errors else 'without'} [errors]: {measure}"
                if measure != "median σ" and (errors or "noise" in title):
                    results.at_least(name, value, 90)
                else:
                    results.note(name, value)
    results.at_least("saturated complexes within their limits, of 100", saturated_complexes(), 97)
    results.finish()


if __name__ == "__main__":
    main()
