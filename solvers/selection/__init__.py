"""Species selection: which of many candidate formulas do the data call for?"""

from solvers.selection.prior import Odds
from solvers.selection.round import Conclusion, Decision, Rival, Round, SearchOptions, Trial
from solvers.selection.screen import screen
from solvers.selection.space import Space
from solvers.selection.styre import styre

__all__ = [
    "Conclusion",
    "Decision",
    "Odds",
    "Rival",
    "Round",
    "SearchOptions",
    "Space",
    "Trial",
    "screen",
    "styre",
]
