"""Events of a search for species. Its decisions are species events, made before each round's."""

from collections.abc import Iterable
from typing import ClassVar

from msgspec.structs import replace

from labledger.history.changes.fitting import with_values
from labledger.history.event import Change, Event
from labledger.history.model import Formula, Selection
from labledger.history.records import Record
from labledger.history.results import Search, SearchVerdict, TrialModel
from labledger.history.state import State

SCORE = 2  # the version of the score and verdict by which a search is judged now


class SearchStarted(Change):
    TYPE: ClassVar[str] = "search_started"

    strategy: str
    selection: Selection
    candidates: dict[str, Formula]
    versions: dict[str, str]
    score: int = 1  # the version by which it was judged
    tries_deleted: bool = False  # whether species deleted from the study's file could come back

    def apply(self, state: State, event: Event) -> State:
        return state.changed(search=Search(event.id, self.strategy, self.selection))

    def as_searched(self, state: State) -> State:
        """The state as this search saw it. Earlier ones took a deletion for a rejection by hand."""
        if self.tries_deleted:
            return state
        deleted = {n: replace(r, by="hand") for n, r in state.rejected.items() if r.by == "study"}
        return replace(state, rejected=state.rejected | deleted)

    def describe(self) -> str:
        return f"started a search by {self.strategy} among {len(self.candidates)} candidates"


class SearchRound(Change):
    TYPE: ClassVar[str] = "search_round"

    search: Search
    u: float
    note: str
    values: dict[str, float]
    last: bool = False

    def apply(self, state: State, event: Event) -> State:
        parameters = with_values(state.parameters, self.values)
        return state.changed(parameters=parameters, search=None if self.last else self.search)

    def describe(self) -> str:
        return f"round {self.search.rounds} of the search, U = {self.u:.7g}: {self.note}"


class Screened(Record):
    formula: str
    predicted_fall: float  # in U, by the linear model


class CandidatesScreened(Change):
    """The candidates that a search ranked, and never thought worth a refit."""

    TYPE: ClassVar[str] = "candidates_screened"

    by: str
    candidates: dict[str, Screened]

    def describe(self) -> str:
        return f"{len(self.candidates)} candidates were screened, and not refitted"


class SearchConcluded(Change):
    TYPE: ClassVar[str] = "search_concluded"

    verdict: SearchVerdict
    compared: tuple[TrialModel, ...]  # all that shared the probability, the winner first
    plainest: TrialModel

    def apply(self, state: State, event: Event) -> State:
        return replace(state, verdict=self.verdict)

    def describe(self) -> str:
        if self.verdict.doubts:
            return "the selected model is not established"
        probability = self.verdict.models[0].probability
        return f"the selected model, with a probability of {probability:.0%}, is established"

    def links(self) -> Iterable[str]:
        return [model.event for model in self.verdict.models if model.event]


class Curves(Record):
    """The readings that each model predicts for a proposed experiment, in one signal."""

    axis: str
    quantity: str
    x: tuple[float, ...]
    readings: dict[str, tuple[float, ...]]  # by the model's branch, the winner first


class ExperimentProposed(Change):
    TYPE: ClassVar[str] = "experiment_proposed"

    experiment: str  # in words
    gain: str
    files: dict[str, str]  # the blob of each file that was written
    recipe: tuple[str, ...] = ()  # a sentence for each step
    curves: Curves | None = None

    def describe(self) -> str:
        return f"proposed {self.experiment}"

    def blobs(self) -> Iterable[str]:
        return self.files.values()
