"""Writing TOML, in which users' text stays text."""

import re

TO_FILL = "FILL IN"  # stands for a value that only the user knows


def entry(name: str, value: object, comment: str = "") -> str:
    return f"{key(name)} = {_value(value)}" + (f"  # {one_line(comment)}" if comment else "")


def key(name: str) -> str:
    return name if re.fullmatch("[A-Za-z0-9_-]+", name) else _value(name)


def one_line(text: str) -> str:
    """Text that cannot end the string or comment that holds it."""
    return "".join(character if character.isprintable() else " " for character in text)


def _value(value: object) -> str:
    match value:
        case str():
            return '"' + one_line(value).replace("\\", "\\\\").replace('"', '\\"') + '"'
        case bool():
            return str(value).lower()
        case dict() if value:
            return "{ " + ", ".join(entry(*item) for item in value.items()) + " }"
        case list() | tuple():
            return "[" + ", ".join(map(_value, value)) + "]"
    return repr(value)
