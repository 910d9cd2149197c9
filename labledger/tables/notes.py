"""What the reader decided and doubted, and messages that point at a line."""

from dataclasses import dataclass, field

from labledger.errors import InputError


@dataclass
class Notes:
    source: str
    line_name: str = "line"
    how: dict[str, str | float | bool] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # from a line of them, by column
    warnings: list[str] = field(default_factory=list)

    def warn(self, line: int, doubt: str, cure: str) -> None:
        self.warnings.append(f"{self._at(line)}: {doubt}; {cure}")

    def error(self, line: int, cause: str, cure: str) -> InputError:
        return InputError(f"{self._at(line)}: {cause}", cure)

    def _at(self, line: int) -> str:
        return f"{self.source}, {self.line_name} {line}"


def setting(key: str, value: str | int) -> str:
    """The words that tell a user to give one `read` key. `value` is spelled as in TOML."""
    return f"give the data set read = {{ {key} = {value} }}"


def quote(text: str) -> str:
    """A piece of a file, made short and printable for a message."""
    plain = "".join(c if c.isprintable() else " " for c in " ".join(text[:200].split()))
    return f"'{plain[:37]}...'" if len(plain) > 40 else f"'{plain}'"
