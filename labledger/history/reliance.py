"""The fixed constant on which a fit rests most, as the fit records it."""

from labledger.history.records import Record

ORDINARY_ERROR = 0.05  # in a stepwise log K from a table, or from another medium


class Reliance(Record):
    species: str  # that which the fixed step forms
    constant: str  # the refined parameter that would move by the most σ
    shift: float  # of that, were the step's log K higher by the ordinary error
