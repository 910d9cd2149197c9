"""Simulated experiments with a laboratory's ordinary errors, as studies for `Ledger.run`.

Every error is drawn afresh for each experiment, and none is declared in the study.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from solvers.arrays import LN10, Floats
from solvers.equilibrium.speciation import speciate

Formula = tuple[int, ...]  # in the order of the components, of which H is the last
Study = dict[str, Any]

LOG_KW, E0, SLOPE, V0 = -13.78, 400.0, 59.159, 25.0


@dataclass(frozen=True)
class Errors:
    """Standard deviations; but carbonate is the share of the base's alkalinity that it holds."""

    e0_mv: float = 0.3
    amount: float = 0.003
    titrant: float = 0.001
    carbonate: float = 0.005
    slope: float = 0.0
    drift_mv: float = 0.0  # from the first reading to the last


CLEAN, ORDINARY = Errors(0.0, 0.0, 0.0, 0.0), Errors()
DRIFTING = Errors(slope=0.001, drift_mv=0.2)
AS_DEFAULTS = Errors(0.5, 0.005, 0.002, 0.01, 0.002)  # the sizes that `[errors]` expects
TWICE_DEFAULTS = Errors(1.0, 0.01, 0.004, 0.02, 0.004)


@dataclass(frozen=True)
class System:
    components: tuple[str, ...]
    known: Mapping[Formula, float]  # log β of the species that are given as fixed
    truth: Mapping[Formula, float]
    runs: Sequence[tuple[tuple[float, ...], float, float]]  # mmol/L of all but H; first and last pH

    def name(self, formula: Formula) -> str:
        pairs = zip(self.components, formula, strict=True)
        return "".join(f"{k}{n if n != 1 else ''}" for k, n in pairs if n).replace("-", "_")

    def formula(self, numbers: Formula) -> dict[str, int]:
        return {k: n for k, n in zip(self.components, numbers, strict=True) if n}

    def species(self, refined: Mapping[Formula, float]) -> dict[str, Any]:
        fixed = {self._hydroxide: LOG_KW, **self.known}
        return {
            self.name(f): {"formula": self.formula(f), "log_beta": log_beta, "fixed": f in fixed}
            for f, log_beta in (fixed | dict(refined)).items()
        }

    def arrays(self) -> tuple[Floats, Floats]:
        """The stoichiometry and ln β."""
        species, k = {self._hydroxide: LOG_KW, **self.known, **self.truth}, len(self.components)
        return np.vstack([np.eye(k), list(species)]), LN10 * np.r_[np.zeros(k), [*species.values()]]

    def at_ph(self, totals: Floats, ph: Floats) -> Floats:
        """The concentrations, rows by species. The total of H is not used."""
        ln_given = np.full((len(ph), len(self.components)), np.nan)
        ln_given[:, -1] = -LN10 * ph
        return speciate(*self.arrays(), np.broadcast_to(totals, ln_given.shape), ln_given).c

    @property
    def _hydroxide(self) -> Formula:
        return (0,) * (len(self.components) - 1) + (-1,)


def titrations(system: System, errors: Errors, seed: int) -> Study:
    """The true model, with one emf titration for each of the system's runs."""
    random = np.random.default_rng(seed)
    data = {
        f"t{n}": titration(system, *_planned(system, *run), errors, random)
        for n, run in enumerate(system.runs, 1)
    }
    return {"components": system.components, "species": system.species(system.truth), "data": data}


def _planned(
    system: System, millimolar: tuple[float, ...], first: float, last: float
) -> tuple[Floats, float, Floats]:
    """The mmol in the vessel, the titrant's H, and volumes that are fairly even in pH."""
    molar, ph = np.r_[millimolar, 0.0] / 1e3, np.linspace(first, last, 200)
    acid = system.at_ph(molar, ph) @ system.arrays()[0][:, -1]
    burette = float(f"{(acid[-1] - acid[0]) * V0 / 2.5:.1g}")
    volume = V0 * (acid[0] - acid) / (acid - burette)
    path = np.r_[0.0, np.cumsum(np.hypot(np.diff(volume) / volume[-1], 0.5 / len(ph)))]
    volumes = np.unique(np.interp(np.linspace(0.0, path[-1], 55), path, volume).round(2))
    return np.r_[molar[:-1], acid[0]].round(7) * V0, burette, volumes


def titration(
    system: System,
    mmol: Floats,
    burette: float,
    volumes: Floats,
    errors: Errors,
    random: np.random.Generator,
) -> dict[str, Any]:
    k, (a, ln_beta) = len(mmol), system.arrays()
    v = np.abs(volumes + random.normal(0.0, 0.002, len(volumes)) * (volumes > 0))
    true_burette = burette * random.normal(1.0, errors.titrant)
    amounts = mmol * random.normal(1.0, errors.amount, k) + np.outer(
        v, np.eye(k)[-1] * true_burette
    )
    carbon = 0.5 * errors.carbonate * max(-true_burette, 0.0) * v
    # CO₂ joins the components, and HCO₃⁻ and CO₃²⁻ the species.
    co2, proton = np.eye(k + 1)[-1], np.eye(k + 1)[-2]
    padded = np.pad(a, ((0, 0), (0, 1)))
    a = np.vstack([padded[:k], co2, padded[k:], co2 - proton, co2 - 2 * proton])
    ln_beta = np.r_[0.0, ln_beta, -LN10 * 6.15, -LN10 * 16.1]
    totals = np.column_stack([amounts, carbon]) / (V0 + v)[:, None]
    log_h = speciate(a, ln_beta, totals).ln_c[:, k - 1] / LN10
    emf = random.normal(E0, errors.e0_mv) + SLOPE * random.normal(1.0, errors.slope) * log_h
    emf += random.normal(0.0, errors.drift_mv) * np.linspace(0.0, 1.0, len(v))
    return {
        "kind": "emf",
        "file": pl.DataFrame({"v": volumes, "e": (emf + random.normal(0.0, 0.1, len(v))).round(2)}),
        "columns": {"volume": "v", "emf": "e"},
        "v0_ml": V0,
        "vessel_mmol": dict(zip(system.components, mmol.tolist(), strict=True)),
        "burette_molar": {"H": burette},
        "e0_mv": E0,
        "slope_mv": SLOPE,
        "sigma_emf_mv": 0.1,
        "sigma_volume_ml": 0.002,
    }


def host_and_guest(log_beta: float, host: float, guest: Floats, **data: Any) -> Study:
    return {
        "components": ["Host", "G"],
        "species": {"HG": {"formula": {"Host": 1, "G": 1}, "log_beta": log_beta}},
        "data": {"run": {"totals": {"Host": host, "G": guest.tolist()}, **data}},
    }


def bound(log_beta: float, host: Floats | float, guest: Floats) -> Floats:
    """The concentration of a 1:1 complex."""
    b = host + guest + 10.0**-log_beta
    return 2.0 * host * guest / (b + np.sqrt(b**2 - 4.0 * host * guest))


def spectra(random: np.random.Generator) -> Study:
    """log β = 3.5, in 24 solutions at 30 wavelengths. Each spectrum is off by some 0.3%."""
    guest = np.linspace(0.0, 1.0, 24) ** 2 * 3e-3
    complex_ = bound(3.5, 5e-5, guest)
    bands = [[12e3], [20e3]] * np.exp(-(((np.linspace(0, 1, 30) - [[0.4], [0.6]]) / 0.25) ** 2))
    absorbance = np.column_stack([5e-5 - complex_, complex_]) @ bands
    absorbance = absorbance * random.normal(1.0, 0.003, (24, 1)) + random.normal(0, 3e-4, (24, 30))
    table = pl.DataFrame(absorbance, schema=[str(400 + 5 * n) for n in range(30)])
    keys = {"kind": "absorbance", "active": ["Host", "HG"], "non_negative": False}
    return host_and_guest(3.5, 5e-5, guest, file=table, **keys)


def shifts(random: np.random.Generator) -> Study:
    """log β = 3, from three nuclei. The stocks are off by 0.3%, and each addition by 1%."""
    guest = np.linspace(0.0, 1.0, 14) ** 1.5 * 0.01
    true_host = 1e-3 * random.normal(1.0, 0.003)
    true_guest = guest * random.normal(1.0, 0.003) * random.normal(1.0, 0.01, len(guest))
    share = bound(3.0, true_host, true_guest) / true_host
    ppm = (
        np.array([7.1, 8.0, 3.5])
        + np.outer(share, [1.2, -0.4, 0.15])
        + random.normal(0, 5e-4, (14, 3))
    )
    table = pl.DataFrame(ppm, schema=["NH", "ArH", "CH2"])
    return host_and_guest(3.0, 1e-3, guest, file=table, kind="nmr", observed="Host")


def saturated(log_beta: float, random: np.random.Generator) -> Study:
    """A complex so strong that the curve is two straight lines. The study starts from 6."""
    guest = np.linspace(0.0, 2.5e-5, 14)
    signal = 0.1 + 4e4 * bound(log_beta, 1e-5, guest) + random.normal(0.0, 0.002, len(guest))
    table = pl.DataFrame({"F": signal})
    return host_and_guest(6.0, 1e-5, guest, file=table, kind="absorbance", active=["Host", "HG"])
