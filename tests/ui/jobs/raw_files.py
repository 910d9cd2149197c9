"""Simulated files as instruments and people write them, made without labledger's own solvers."""

import numpy as np
from scipy.optimize import brentq

from labledger import Ledger

LOG_KW = -13.78  # in 0.1 M KCl at 25 °C
NERNST_MV = 59.15935


def free_guest(host, guest, k1, k2=0.0):
    def excess(g):
        return g + host * (k1 * g + 2 * k1 * k2 * g * g) / (1 + k1 * g + k1 * k2 * g * g) - guest

    return brentq(excess, 0, guest, xtol=1e-18) if guest else 0.0


def log_h(acid, ligand, metal, log_betas, log_kw=LOG_KW):
    """With log β by the numbers of metal and of protons, each species having one ligand."""

    def excess(x):
        h = 10**x
        terms = {(m, n): 10 ** (b + n * x) for (m, n), b in {(0, 0): 0, **log_betas}.items()}
        free, bound = (sum(t for (m, _), t in terms.items() if m == k) for k in (0, 1))
        ion = metal - ligand + free_guest(metal, ligand, bound / free) if metal else 0.0
        base = ligand / (free + bound * ion)
        held = sum(n * t * base * ion**m for (m, n), t in terms.items())
        return h - 10**log_kw / h + held - acid

    return brentq(excess, -14, 0, xtol=1e-12)


def write_titration(path, volumes, log_hs, e0_mv, seed):
    """As a German spreadsheet saves it."""
    emf = e0_mv + NERNST_MV * np.array(log_hs)
    emf += np.random.default_rng(seed).normal(0, 0.05, len(emf))
    lines = [f"{v:.2f};{e:.2f}".replace(".", ",") for v, e in zip(volumes, emf, strict=True)]
    path.write_text("\n".join(["V / mL;E / mV", *lines]), encoding="utf-8")
    return path


def constants(ledger, ref=None):
    return {name: p.value for name, p in ledger.show(ref).parameters.items()}


def by_command(folder, study):
    """The ledger that `labledger run` makes of a study that is written out in full."""
    path = folder / "by-hand.toml"
    path.write_text(study, encoding="utf-8")
    ledger = Ledger(folder / "by-hand.duckdb")
    ledger.run(path)
    return ledger
