"""Events of the study as a whole."""

from collections.abc import Iterable
from typing import ClassVar

from msgspec.structs import replace

from labledger.history.event import Change, Event
from labledger.history.model import LOG_KSP, Study
from labledger.history.state import State


class StudyDescribed(Change):
    TYPE: ClassVar[str] = "study_described"

    study: Study

    def apply(self, state: State, event: Event) -> State:
        if _bearing_on_fits(state.study, state) == _bearing_on_fits(self.study, state):
            return replace(state, study=self.study)
        return state.changed(study=self.study)

    def describe(self) -> str:
        components = ", ".join(self.study.components)
        text = f"described study {self.study.name}" + (f" of {components}" if components else "")
        if database := self.study.database:
            text += f", with constants from {database.name} (SHA-256 {database.sha256[:12]})"
        return text

    def blobs(self) -> Iterable[str]:
        return [self.study.database.extract] if self.study.database else []


class StudyLoaded(Change):
    """Closes a load. The next load of the study appends only what differs from `declared`."""

    TYPE: ClassVar[str] = "study_loaded"

    file: str
    format: str
    declared: str
    original: str | None = None
    release: str = ""  # of labledger

    def apply(self, state: State, event: Event) -> State:
        return replace(state, loaded=self.declared)

    def describe(self) -> str:
        return f"loaded {self.file}"

    def blobs(self) -> Iterable[str]:
        return filter(None, (self.declared, self.original))


def _bearing_on_fits(study: Study, state: State) -> object:
    """Naming a temperature that the state's study had left unsaid changes no result."""
    solids = [s.formula for name, s in study.solids.items() if LOG_KSP + name in state.parameters]
    medium = study.activity, study.charges, study.gases, study.medium, study.ionic_strength
    temperature = None if state.study.temperature_c is None else study.temperature_c
    settings = study.components, study.proton, study.derived, study.absolute_sigma
    return settings, solids, medium, temperature
