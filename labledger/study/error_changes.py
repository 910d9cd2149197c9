"""What a load changes in the sizes of errors, since their defaults differ between releases."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from labledger.history.ranges import brief
from labledger.history.state import State
from labledger.kinds import error_sizes


def changed_errors(old: State, new: State, file: str) -> Iterator[str]:
    """Sizes that have gone to their defaults, and vessels whose H has become exact."""
    changes = defaultdict[str, list[str]](list)
    for name, data in new.data.items():
        if not (data.errors and name in old.data and (before := old.data[name].errors)):
            continue
        for key, usual in error_sizes(new, data, {}).items():
            if data.errors[key] == usual and _text(before.get(key, usual)) != _text(usual):
                words = f"{key} takes its default of {_text(usual)}, and was {_text(before[key])}"
                changes[words].append(name)
        acid = new.parameter_name(name, f"{data.options.get('vessel')}.{new.study.proton}")
        was, now = old.priors.get(acid), new.parameters.get(acid)
        if was and was.from_errors and now and now.fixed and was.value == now.value == 0.0:
            changes[f"the vessel's {new.study.proton} is now exactly 0"].append(name)
    for words, names in changes.items():
        yield f"{file}: in {brief(names)}, {words}"


def _text(size: Any) -> str:
    if isinstance(size, dict):
        return " or ".join(dict.fromkeys(map(_text, size.values())))
    return f"{size:g}" if isinstance(size, float) else str(size)
