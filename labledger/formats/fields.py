"""The numbers of a free-format file, each with the line that it stands on."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from labledger import limits
from labledger.errors import InputError
from labledger.formats.draft import Formula
from labledger.tables.cells import fortran_number, plain_spelling
from labledger.tables.notes import quote


@dataclass(frozen=True)
class Place:
    source: str
    line: int

    def error(self, cause: str, hint: str | None = None) -> InputError:
        return InputError(f"{self}: {cause}", hint)

    def unsupported(self, what: str, hint: str | None = None) -> InputError:
        return self.error(f"{what} is not supported", hint)

    def number(self, text: str, what: str) -> float:
        if (value := fortran_number(plain_spelling(text))) is None:
            raise self.error(f"expected {what}, but {quote(text)} is not a number")
        return value

    def integer(self, field: str | float, what: str, low: int, high: int) -> int:
        value = self.number(field, what) if isinstance(field, str) else field
        if not value.is_integer() or not low <= value <= high:
            raise self.error(
                f"{what} must be a whole number from {low:,} to {high:,}, not {value:g}"
            )
        return int(value)

    def formula(self, counts: Iterable[str | float], earlier: Collection[Formula]) -> Formula:
        """The coefficients of a species that is to join the `earlier` ones."""
        most = limits.COEFFICIENT
        formula = tuple(self.integer(count, "a coefficient", -most, most) for count in counts)
        spelled = " ".join(map(str, formula))
        if not any(formula) or sum(map(abs, formula)) == sum(formula) == 1:
            raise self.error(f"the coefficients {spelled} are not those of a complex")
        if formula in earlier:
            raise self.error(f"a second species has the coefficients {spelled}")
        if len(earlier) >= limits.SPECIES:
            raise self.error(f"more species than the limit of {limits.SPECIES:,}")
        return formula

    def temperature(self, celsius: float) -> float:
        if not -273.15 < celsius < 1000:
            raise self.error(f"{celsius:g} is not a temperature in °C")
        return celsius

    def __str__(self) -> str:
        return f"{self.source}, line {self.line}"
