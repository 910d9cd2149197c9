"""Where a study comes from: a TOML file, another program's file, or a Python mapping."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labledger import limits
from labledger.errors import InputError
from labledger.history.model import DatabaseFile
from labledger.history.records import digest
from labledger.history.state import State
from labledger.study.document import read_toml
from labledger.tables import read_file

if TYPE_CHECKING:
    from labledger.formats import Converted

Study = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class StudySource:
    label: str  # for messages
    stem: str
    format: str
    document: Mapping[str, Any]
    folder: Path = Path()
    original: bytes | None = None
    held: Mapping[str, bytes] = field(default_factory=dict)  # files that are not on the disk
    warnings: tuple[str, ...] = ()
    confined: bool = False  # whether its files must lie within its folder
    is_stored: bool = False  # whether it comes from a ledger, and so has only the files it holds
    database: DatabaseFile | None = None  # of a stored study: what stands for its database

    @classmethod
    def of(cls, study: Study | StudySource) -> StudySource:
        if isinstance(study, StudySource):
            return study
        if isinstance(study, Mapping):
            return cls("study", "study", "python", study)
        return cls.parse(read_file(Path(study), limits.STUDY_BYTES), Path(study))

    @classmethod
    def parse(cls, content: bytes, path: Path) -> StudySource:
        label = printable(str(path))
        stem = printable(path.stem).replace("~", "-").lstrip("- ")
        if label.lower().endswith(".toml") or not (foreign := _converted(content, label)):
            return cls(label, stem, "toml", read_toml(content, label), path.parent, content)
        document = read_toml(foreign.files["study.toml"].encode(), label)
        return cls(
            label,
            stem,
            foreign.format,
            document,
            original=content,
            held={name: text.encode() for name, text in foreign.files.items()},
            warnings=foreign.warnings,
        )

    @property
    def name(self) -> str:
        name = self.document.get("name")
        return name if isinstance(name, str) else self.stem

    def continues(self, state: State) -> bool:
        """Whether this is the state's study: it has its name, and its components or a data file."""
        components, data = self.document.get("components", []), self.document.get("data")
        if self.name != state.study.name:
            return False
        if components in (state.study.components, list(state.study.components)):
            return True
        tables = data.values() if isinstance(data, Mapping) else ()
        names = [table.get("file") for table in tables if isinstance(table, Mapping)]
        names += [name for listed in names if isinstance(listed, list) for name in listed]
        known = {f.original for data_set in state.data.values() for f in data_set.files.values()}
        return any(digest(self.read(name)[1]) in known for name in names if isinstance(name, str))

    def has(self, name: str) -> bool:
        if name in self.held or self.is_stored:
            return name in self.held
        path = self.folder / name.replace("\\", "/")
        return os.path.isfile(path)  # noqa: PTH113 (Path.is_file raises for an impossible name)

    def read(self, name: str) -> tuple[str, bytes]:
        """A file that the study names: its label for messages, and its bytes."""
        if name in self.held:
            return f"{self.label} ({name})", self.held[name]
        path = self.folder / name.replace("\\", "/")
        if self.confined and not Path(os.path.realpath(path)).is_relative_to(self.folder.resolve()):
            hint = "copy it there, or run the study from a terminal"
            raise InputError(f"{self.label}: the file '{name}' is outside the study's folder", hint)
        return printable(str(path)), read_file(path, limits.FILE_BYTES)


def _converted(content: bytes, label: str) -> Converted | None:
    """None for a study file, whatever it is called."""
    from labledger import formats

    if formats.is_foreign(content, label):
        return formats.convert(content, label)
    formats.refuse_if_no_study(content, label)
    return None


def printable(name: str) -> str:
    """File names can hold bytes that are not text."""
    return name.encode(errors="replace").decode()
