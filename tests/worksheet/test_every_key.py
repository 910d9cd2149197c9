import copy
import tomllib

import pytest

from labledger.errors import InputError, collected_warnings
from labledger.study.keys import ANY_ITEM, ANY_NAME, every_key
from labledger.toml import TO_FILL
from labledger.worksheet.browsing import page_at
from labledger.worksheet.components import remove_component, rename_component
from labledger.worksheet.document import put, value_at

SAMPLES = ("0.5 mM", "0.5 mmol", "2 mL", "0.5", "2", "2; 3", "word", "organic")
NAMING = """
components = ["X", "L", "H"]
charges = { X = 2, L = -1, H = 1, Cl = -1 }
title = "X"
reagents = { X = "X" }
sources = { "t.vessel_mmol.X" = "X" }
derived = { a = "t.scale.X / stocks.s.X" }
ties = { "t.burette_molar.X" = "2 * activity.epsilon.X.Cl" }
shared = { vessel_mmol.X = ["t"], "scale.X" = ["t"] }
errors = { amount_percent = { X = 1 } }
stocks = { s = { X = 0.1, refine = ["X"], prior_sigma = { X = 0.01 } } }
activity = { model = "sit", epsilon = { X.Cl = 0.1, "Cl.X" = 0.1 }, refine = ["epsilon.Cl.X"] }
database = { file = "d.dat", ions = { X = "X" }, salt = ["X"] }
species = { XL = { formula = { X = 1, L = 1 }, log_beta = "t.scale.X" } }
solids = { S = { formula = { X = 1 } } }
selection = { candidates = { X = [1, 2] }, where = "X <= 2*L", guesses = { "X=1 L=2" = 3 } }
[data.t]
kind = "emf"
ion = "X"
vessel_mmol = { X = 1 }
burette_molar = { X = 1 }
refine = ["scale.X", "e0_mv"]
prior_sigma = { scale.X = 0.1, "vessel_mmol.X" = 0.1 }
[data.X]
kind = "nmr"
totals = { X = "X" }
p_free = { X = 7 }
units = { X = "mM" }
observed = "X"
active = ["X", "XL"]
same_signal = { XL = "X", X = { L = 1 }, L = { X = 1 } }
"""


@pytest.mark.long
def test_every_key_is_reached_from_the_top_and_can_be_written():
    for placed in every_key():
        document, at = {}, ()
        for step in placed.path:
            page = page_at(document, at)
            if step in (ANY_NAME, ANY_ITEM):
                page.adding.write(document, "one")
                step = 0 if step == ANY_ITEM else "one"
                if at == ("data",):
                    put(document, ("data", "one", "kind"), placed.kind)
                page = page_at(document, at)
            at = (*at, step)
            (entry,) = (entry for entry in page.entries if entry.path == at)
            assert entry.has_page or len(at) == len(placed.path), at
        assert entry.help, at
        assert entry.has_page or entry.field, at
        if entry.field:
            samples = entry.field.choices or SAMPLES
            assert any(_is_kept(document, entry.field, text) for text in samples), at


def _is_kept(document, field, text):
    changed = copy.deepcopy(document)
    try:
        field.write(changed, text)
    except InputError:
        return False
    return value_at(changed, field.path) not in (None, TO_FILL)


def test_renaming_a_component_reaches_every_key_that_names_it_and_no_other():
    document = tomllib.loads(NAMING)
    rename_component(document, "X", "Cu")
    expected = NAMING.replace("XL", "§L").replace("X", "Cu").replace("§L", "XL")
    for other in ('title = "Cu"', '" = "Cu"', '{ Cu = "Cu"', "data.Cu", 'Cu = "mM"'):
        expected = expected.replace(other, "X".join(other.rsplit("Cu", 1)))
    assert document == tomllib.loads(expected)


def test_each_key_that_is_defined_to_name_a_component_follows_it():
    for placed in every_key():
        if placed.key.about.names in ("component", "solute", "species"):
            path = tuple("one" if step == ANY_NAME else step for step in placed.path)
            document = {"components": ["X"], "data": {"one": {"kind": placed.kind}}}
            put(document, path, {"X": 1})
            rename_component(document, "X", "Y")
            assert value_at(document, path) == {"Y": 1}, path


def test_a_removed_component_takes_its_species_and_amounts_along():
    document = tomllib.loads(NAMING)
    with collected_warnings() as warnings:
        remove_component(document, "X")
    assert warnings == ["XL has gone with X", "S has gone with X"]
    assert document["components"] == ["L", "H"]
    assert document["data"]["t"]["refine"] == ["e0_mv"]
    assert document["data"]["t"]["vessel_mmol"] == {}
