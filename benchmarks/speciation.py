"""10,000 solutions of an EDTA-like system, beside eqtk: `python -m benchmarks.speciation`."""

import json

import numpy as np

from benchmarks.harness import CASES, Results, best_seconds, peak_megabytes
from solvers.arrays import LN10, Floats
from solvers.equilibrium.speciation import speciate

FOLDER = CASES / "speciation"


def system() -> tuple[Floats, Floats, Floats]:
    described = json.loads((FOLDER / "speciation.json").read_text())
    species = described["species"]
    a = np.array([[s["a"][k] for k in described["components"]] for s in species], dtype=float)
    i, j = np.divmod(np.arange(10_000), 100)
    totals = np.column_stack([np.full(10_000, 1e-3), (500 + 25 * i) / 1e6, (200 * j - 5000) / 1e6])
    return a, LN10 * np.array([s["log_beta"] for s in species]), totals


def ours(copies: int = 1) -> Floats:
    a, ln_beta, totals = system()
    return speciate(a, ln_beta, np.tile(totals, (copies, 1))).c


def by_eqtk() -> Floats:
    """eqtk takes reactions and starting concentrations, so missing protons go in as hydroxide."""
    import eqtk

    a, ln_beta, totals = system()
    n = a.shape[1]
    start = np.zeros((len(totals), len(a)))
    start[:, :n] = np.maximum(totals, 0.0)
    start[:, a.tolist().index([0, 0, -1])] = np.maximum(-totals[:, -1], 0.0)
    reactions = np.hstack([-a[n:], np.eye(len(a) - n)])
    return eqtk.solve(c0=start, N=reactions, logK=ln_beta[n:])


def main() -> None:
    results, reference = Results(), np.load(FOLDER / "speciation_reference.npy")
    results.at_most("largest relative error", np.abs(ours() / reference - 1).max(), 1e-4)
    wrong = (np.abs(by_eqtk() / reference - 1) > 0.01).any(axis=1)
    results.note("rows on which eqtk is over 1% wrong", wrong.sum())
    own, peer, tenfold = best_seconds(ours, by_eqtk, lambda: ours(10))
    results.note("seconds for 10,000 rows", own)
    results.at_least("times faster than eqtk, once warm", peer / own, 8)
    results.at_most("time for ten times the rows, over the time for one", tenfold / own, 12)
    results.at_most("peak memory, MB", peak_megabytes(ours), 300)
    results.finish()


if __name__ == "__main__":
    main()
