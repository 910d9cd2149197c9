"""Simulated systems for blind searches. The constants only resemble those of real ones.

The search was developed on `DEVELOPMENT`, and not on `UNSEEN`, but for one move: the leap was added
when it missed copper with a hydroxy acid.
"""

from dataclasses import dataclass

from benchmarks import laboratory
from benchmarks.laboratory import DRIFTING, Errors, Formula, Study, System
from labledger.view.fields import SearchSummary


@dataclass(frozen=True)
class Blind:
    system: System
    ranges: tuple[tuple[int, int], ...]  # of the candidates' coefficients
    guess: dict[Formula, float]  # the start model


def blind(case: Blind, seed: int, errors: Errors = DRIFTING) -> Study:
    """A study that knows only the guess. By default its electrode drifts, which nothing names."""
    system = case.system
    return laboratory.titrations(system, errors, seed) | {
        "species": system.species(case.guess),
        "selection": {"candidates": dict(zip(system.components, case.ranges, strict=True))},
    }


def is_right(case: Blind, search: SearchSummary) -> bool:
    found = {tuple(f.get(k, 0) for k in case.system.components) for f in search.models[0].formulas}
    return found == case.system.truth.keys()


def complexes(acids: list[float], truth: dict[Formula, float], *runs: tuple) -> Blind:
    known = {(0, 1, n): log_beta for n, log_beta in enumerate(acids, 1)}
    first = round(truth.get((1, 1, 0), 5.0) - 1.0)
    system = System(("M", "L", "H"), known, truth, runs)
    return Blind(system, ((1, 3), (1, 3), (-4, 4)), {(1, 1, 0): first})


def protolysis(truth: dict[Formula, float], *runs: tuple) -> Blind:
    """Of a metal that loses protons, or a base that gains them."""
    sign = 1 if next(iter(truth))[1] > 0 else -1
    ranges = ((1, 8), (1, 12) if sign > 0 else (-12, -1))
    return Blind(System(("M", "H"), {}, truth, runs), ranges, {(1, sign): 7.0 * sign})


DEVELOPMENT = {
    "nickel, a diamine": complexes(
        [9.92, 17.03],
        {(1, 1, 0): 7.35, (1, 2, 0): 13.54, (1, 3, 0): 17.7},
        ((2, 2.2), 3.0, 7.0),
        ((2, 7), 3.0, 10.0),
        ((5, 11), 3.0, 8.0),
    ),
    "copper, histidine": complexes(
        [9.1, 15.15, 16.85],
        {(1, 1, 1): 14.1, (1, 1, 0): 10.16, (1, 2, 1): 23.8, (1, 2, 0): 18.1, (2, 2, -2): 8.0},
        ((1, 1.05), 2.6, 9.0),
        ((4, 4.2), 2.6, 9.0),
        ((2, 4.2), 2.6, 9.0),
        ((1.5, 6), 2.6, 9.0),
    ),
    "zinc, an aminocarboxylate": complexes(
        [9.65, 12.15, 13.95],
        {(1, 1, 0): 10.65, (1, 2, 0): 14.25, (1, 1, -1): 0.6},
        ((2, 2.1), 2.2, 11.0),
        ((2, 5), 2.2, 11.0),
        ((5, 5.2), 2.2, 11.0),
    ),
    "uranyl": protolysis(
        {(2, -2): -5.95, (3, -5): -16.3, (3, -4): -12.3},
        *(((mm,), 2.8, last) for mm, last in ((0.5, 5.6), (2, 5.3), (8, 5.0), (30, 4.6))),
    ),
    "lead": protolysis(
        {(1, -1): -7.8, (4, -4): -19.9, (3, -4): -23.2, (6, -8): -42.7},
        *(((mm,), 3.5, last) for mm, last in ((0.3, 9.0), (1, 8.6), (5, 8.2), (25, 7.8))),
    ),
    "a triprotic acid": protolysis(
        {(1, 1): 9.4, (1, 2): 14.9, (1, 3): 18.0}, ((2,), 2.5, 10.8), ((5,), 2.5, 10.8)
    ),
    "borate": protolysis(
        {(1, -1): -8.95, (3, -1): -7.0, (4, -2): -14.6},
        *(((mm,), 5.5, 9.6) for mm in (20, 100, 250, 500)),
    ),
}

UNSEEN = {
    "cobalt, an amino acid": complexes(
        [9.7, 12.0],
        {(1, 1, 0): 4.35, (1, 2, 0): 7.85, (1, 3, 0): 10.1},
        ((3, 3), 3.0, 8.3),
        ((2, 6), 3.0, 9.5),
        ((2, 14), 3.0, 10.0),
    ),
    "copper, a triamine": complexes(
        [9.85, 18.85, 23.1],
        {(1, 1, 0): 15.9, (1, 1, -1): 6.8, (1, 2, 0): 20.9, (1, 2, 1): 29.1},
        ((2, 2.05), 2.6, 10.8),
        ((2, 4.2), 2.6, 10.8),
        ((5, 15), 2.6, 10.8),
    ),
    "copper, a hydroxy acid": complexes(
        [4.7, 7.95],
        {(1, 1, 0): 3.6, (1, 1, 1): 6.7, (2, 2, -1): 4.9, (2, 2, -2): 0.1},
        ((1, 1.1), 2.4, 6.3),
        ((5, 5.5), 2.4, 6.3),
        ((12, 13), 2.4, 6.0),
        ((3, 10), 2.4, 6.5),
    ),
    "nickel, a tripeptide": complexes(
        [7.9, 11.15],
        {(1, 1, 0): 3.75, (1, 2, 0): 6.8, (1, 1, -2): -12.8},
        ((2, 2.1), 3.0, 10.0),
        ((2, 6), 3.0, 10.0),
        ((5, 11), 3.0, 10.0),
    ),
    "calcium, a polyphosphonate": complexes(
        [10.9, 17.8, 20.5],
        {(1, 1, 0): 6.1, (1, 1, 1): 14.0, (2, 1, 0): 10.3},
        ((1, 2), 3.0, 10.8),
        ((2, 2), 3.0, 10.8),
        ((6, 2.5), 3.0, 10.0),
    ),
    "silver, an amine": complexes(
        [9.3],
        {(1, 1, 0): 3.3, (1, 2, 0): 7.2},
        ((5, 5), 4.0, 8.3),
        ((3, 10), 4.0, 9.8),
    ),
    "aluminium, a catechol": complexes(
        [13.0, 22.25],
        {(1, 1, 0): 16.3, (1, 2, 0): 29.3, (1, 3, 0): 37.7, (1, 2, -1): 21.3},
        ((1, 2.1), 2.8, 9.5),
        ((1, 4), 2.8, 10.0),
        ((3, 10), 2.8, 10.0),
    ),
    "beryllium": protolysis(
        {(2, -1): -3.2, (3, -3): -8.7, (6, -8): -27.3},
        *(((mm,), 2.6, last) for mm, last in ((1, 6.0), (5, 5.8), (20, 5.6), (60, 5.4))),
    ),
    "a dialkyltin": protolysis(
        {(1, -1): -3.15, (1, -2): -8.4, (2, -2): -4.7, (2, -3): -9.6},
        *(((mm,), 2.2, 7.5) for mm in (0.7, 2, 6, 20)),
    ),
    "chromate": protolysis({(1, 1): 5.85, (2, 2): 13.7}, *(((mm,), 3.0, 8.0) for mm in (1, 5, 25))),
    "a tetramine": protolysis(
        {(1, 1): 9.8, (1, 2): 18.9, (1, 3): 25.5, (1, 4): 28.8},
        ((2,), 2.5, 11.0),
        ((3,), 2.5, 11.0),
    ),
    "tungstate": protolysis(
        {(6, 6): 49.0, (7, 8): 65.2, (7, 9): 70.0},
        *(((mm,), 4.4, 7.8) for mm in (1, 4, 15, 50)),
    ),
}
