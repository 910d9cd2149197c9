"""Species selection: which of many candidate formulas do the data call for?"""

from solvers.selection.round import Decision, Options, Rival, Round
from solvers.selection.screen import SCREEN
from solvers.selection.styre import STYRE

STRATEGIES = {"screen": SCREEN, "styre": STYRE}

__all__ = ["STRATEGIES", "Decision", "Options", "Rival", "Round"]
