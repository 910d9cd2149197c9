"""The numbers of a free-format file, each with the line that it stands on."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from labledger import limits
from labledger.errors import InputError
from labledger.formats.foreign import Formula
from labledger.tables.cells import fortran_number, plain_spelling
from labledger.tables.notes import quote


@dataclass(frozen=True)
class FilePlace:
    source: str
    line: int | str  # or the path of a key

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

    def flag(self, field: str, what: str) -> bool:
        if (value := self.number(field, what)) not in (0, 1):
            raise self.unsupported(f"{field} as {what}", "1 refines it, and 0 holds it")
        return bool(value)

    def __str__(self) -> str:
        return (
            f"{self.source}, line {self.line}"
            if isinstance(self.line, int)
            else f"{self.source}: {self.line}"
        )


@dataclass(frozen=True)
class InputLine:
    place: FilePlace
    text: str

    def fields(self, what: str, *counts: int) -> list[str]:
        fields = self.text.split()
        if len(fields) not in counts:
            expected = " or ".join(map(str, counts))
            raise self.place.error(f"expected {what} ({expected} numbers), not {quote(self.text)}")
        return fields

    def numbers(self, what: str, count: int) -> list[float]:
        return [self.place.number(field, what) for field in self.fields(what, count)]


def lines_of(text: str, source: str) -> Iterator[InputLine]:
    return (
        InputLine(FilePlace(source, n), line.strip()) for n, line in enumerate(text.split("\n"), 1)
    )
