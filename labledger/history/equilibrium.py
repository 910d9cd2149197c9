"""A problem of minimising free energy, and its solution."""

from msgspec.structs import replace

from labledger.history.records import Record

Amounts = dict[str, dict[str, float]]  # by compartment, then species


class Substance(Record):
    c: float
    formula: dict[str, float]


class EquilibriumProblem(Record):
    totals: dict[str, float]
    compartments: dict[str, dict[str, Substance]]

    def numbers(self) -> dict[str, float]:
        """What a sweep can vary, by name: "totals.H", or "c.gas.H2"."""
        totals = {f"totals.{row}": total for row, total in self.totals.items()}
        return totals | {
            f"c.{compartment}.{name}": substance.c
            for compartment, members in self.compartments.items()
            for name, substance in members.items()
        }

    def with_number(self, number: str, value: float) -> "EquilibriumProblem":
        if (row := number.removeprefix("totals.")) != number:
            return replace(self, totals=self.totals | {row: value})
        for compartment, members in self.compartments.items():
            if (name := number.removeprefix(f"c.{compartment}.")) != number and name in members:
                changed = members | {name: replace(members[name], c=value)}
                return replace(self, compartments=self.compartments | {compartment: changed})
        raise KeyError(number)


class Solution(Record):
    """Amounts with their proof. The last four numbers are all near zero at an equilibrium."""

    converged: bool
    free_energy: float
    amounts: Amounts
    multipliers: dict[str, float]
    iterations: int
    balance_residual: float
    duality_gap: float
    dual_violation: float
    mass_action_error: float

    @property
    def sums(self) -> dict[str, float]:
        return {part: sum(members.values()) for part, members in self.amounts.items()}

    @property
    def fractions(self) -> Amounts:
        """Zero throughout an absent compartment."""
        return {
            part: {name: x / (total or 1.0) for name, x in self.amounts[part].items()}
            for part, total in self.sums.items()
        }
