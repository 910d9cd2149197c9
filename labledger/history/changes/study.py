"""Events of the study as a whole."""

from collections.abc import Iterable
from typing import ClassVar

from msgspec.structs import replace

from labledger.history.event import Change, Event
from labledger.history.model import Study
from labledger.history.state import State


class StudyDescribed(Change):
    TYPE: ClassVar[str] = "study_described"

    study: Study

    def apply(self, state: State, event: Event) -> State:
        if _bearing_on_fits(state.study) == _bearing_on_fits(self.study):
            return replace(state, study=self.study)
        return state.changed(study=self.study)

    def describe(self) -> str:
        components = ", ".join(self.study.components)
        return f"described study {self.study.name}" + (f" of {components}" if components else "")


class StudyLoaded(Change):
    """Closes a load. The next load of the study appends only what differs from `declared`."""

    TYPE: ClassVar[str] = "study_loaded"

    file: str
    format: str
    declared: str
    original: str | None = None

    def apply(self, state: State, event: Event) -> State:
        return replace(state, loaded=self.declared)

    def describe(self) -> str:
        return f"loaded {self.file}"

    def blobs(self) -> Iterable[str]:
        return filter(None, (self.declared, self.original))


def _bearing_on_fits(study: Study) -> object:
    return study.components, study.proton, study.derived, study.absolute_sigma
