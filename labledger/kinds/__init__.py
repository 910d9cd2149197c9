"""The kinds of data: their keys in a study file, and how each becomes a model for the solvers."""

from labledger.kinds.base import Kind
from labledger.kinds.calorimetry import Calorimetry
from labledger.kinds.electrode import Emf, Ph
from labledger.kinds.formation import Formation
from labledger.kinds.formula import Formula
from labledger.kinds.signals import Absorbance, Nmr
from labledger.kinds.solubility import Solubility

KINDS: dict[str, type[Kind]] = {
    "emf": Emf,
    "ph": Ph,
    "formation": Formation,
    "absorbance": Absorbance,
    "nmr": Nmr,
    "solubility": Solubility,
    "calorimetry": Calorimetry,
    "formula": Formula,
}
