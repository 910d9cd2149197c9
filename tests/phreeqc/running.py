"""PHREEQC itself, as the judge of what is read and written."""

import math
from importlib.resources import files
from pathlib import Path

import polars as pl
import pytest

phreeqc = pytest.importorskip("phreeqc", reason="the package phreeqc is not installed")
DATABASES = Path(str(files("phreeqc"))) / "databases"


def loaded(path):
    program = phreeqc.Phreeqc()
    assert program.LoadDatabase(str(path)) == 0, program.GetErrorString()
    return program


def calculated(program, totals, ph, celsius, expressions, phases=""):
    """BASIC expressions for one solution, after any reaction with phases."""
    lines = ["SOLUTION 1", "units mol/kgw", f"temp {celsius}", f"pH {float(ph)!r}"]
    lines += [f"{element} {total!r}" for element, total in totals.items()]
    lines += ["SELECTED_OUTPUT", "-reset false", "USER_PUNCH"]
    lines += ["-headings " + " ".join(f"c{n}" for n in range(len(expressions)))]
    lines += [f"{n} PUNCH {text}" for n, text in enumerate(expressions, 1)]
    assert program.RunString("\n".join([*lines, phases, "END"])) == 0, program.GetErrorString()
    columns = program.GetSelectedOutput().values()
    return dict(zip(expressions, (column[-1] for column in columns), strict=True))


def log_molalities(program, totals, ph, celsius, species, phases=""):
    found = calculated(program, totals, ph, celsius, [f'LM("{s}")' for s in species], phases)
    return dict(zip(species, found.values(), strict=True))


def speciated(ledger, study, **solution):
    """log c by species, and the pH, of one solution."""
    frame = ledger.speciate(study, bands=False, **solution)
    frame = frame.filter(point=1)
    amounts = zip(frame["species"], frame["concentration"], strict=True)
    return {name: math.log10(c) for name, c in amounts if c > 0}, frame["ph"][0]


def at_temperature(study, celsius, totals, ph, **more):
    """The study with one data set, whose only use is to name a solution."""
    first = study["components"][0]
    data = {
        "kind": "absorbance",
        "file": pl.DataFrame({"a": [0.1, 0.1, 0.1]}),
        "signals": ["a"],
        "active": [first],
        "totals": totals,
        "temperature_c": celsius,
        **({} if ph is None else {"p_free": {"H": ph}}),
    }
    return study | {"data": {"one": data | more}}
