"""What else may explain a misfit, as a fit records it."""

from labledger.history.records import Record

_SLIGHT = 1e-4  # in log β


class Suspicion(Record):
    """One suspect of a fit, weighed against the same species with only the ordinary errors."""

    cause: str  # its sort, as "constant" or "junction"
    what: str  # in words, with its size
    size: dict[str, float]
    odds: float
    explains: float  # the part of U that it removes
    shifts: dict[str, float]  # how each refined constant would move, the most σ first
    matters: bool  # whether any would move by more than twice its σ
    check: str  # what to do at the bench, and which key of the study allows for it

    def effect(self) -> str:
        """On the constants, in words."""
        (name, shift), *others = self.shifts.items()
        if abs(shift) < _SLIGHT:
            return "would hardly move the constants"
        words = f"would move {name} by {shift:+.2g}"
        return f"{words}, and the other constants by fewer σ" if others else words
