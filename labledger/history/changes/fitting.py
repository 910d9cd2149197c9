"""Events of a fit: its start, its shots, its end, and later studies of its errors."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

from msgspec.structs import replace

from labledger.history.event import Change, Event
from labledger.history.model import Parameter
from labledger.history.results import Fit, Outcome, Recipe, Run, Uncertainty, Weighting
from labledger.history.state import State


class FitStarted(Change):
    TYPE: ClassVar[str] = "fit_started"

    recipe: Recipe
    u: float
    rules: dict[str, str]  # each data set's residual and weights, in words
    versions: dict[str, str]

    def apply(self, state: State, event: Event) -> State:
        return state.changed(run=Run(event.id, self.recipe, self.u), verdict=state.verdict)

    def describe(self) -> str:
        return f"started a fit by {self.recipe.method}, from U = {self.u:.7g}"


class Shot(Change):
    TYPE: ClassVar[str] = "shot"

    started: str
    method: str
    number: int
    u: float
    note: str
    values: dict[str, float]
    memory: dict[str, Any]
    outcome: Outcome | None = None
    own_sigma: dict[str, float] = {}
    jump: bool = False  # to a lower minimum that a look further found, and not the method
    evaluations: int = 0  # by this shot and those before it
    seconds: float = 0.0
    weighting: Weighting | None = None  # a new one, by which `u` is already counted

    def apply(self, state: State, event: Event) -> State:
        if state.run is None:
            raise ValueError("no fit is under way")
        run = Run(
            self.started,
            state.run.recipe,
            self.u,
            self.number,
            self.note,
            self.memory,
            self.outcome,
            self.own_sigma,
            self.evaluations,
            self.seconds,
            self.weighting or state.run.weighting,
        )
        parameters = with_values(state.parameters, self.values)
        return state.changed(run=run, parameters=parameters, verdict=state.verdict)

    def describe(self) -> str:
        return f"shot {self.number}, U = {self.u:.7g}: {self.note}"


class FitFinished(Change):
    TYPE: ClassVar[str] = "fit_finished"

    fit: Fit

    def apply(self, state: State, event: Event) -> State:
        # A fit that only ran out of shots can be taken further.
        run = state.run if state.run and not state.run.outcome else None
        return state.changed(run=run, fit=self.fit, fit_event=event.id, verdict=state.verdict)

    def describe(self) -> str:
        fit = self.fit
        verdict = "converged" if fit.converged else "did not converge"
        shots = f"{fit.shots} shot{'s' * (fit.shots != 1)}"
        return f"fit by {fit.method} {verdict} in {shots}: U = {fit.u:.7g}, σ_y = {fit.sigma_y:.4g}"

    def blobs(self) -> Iterable[str]:
        return self.fit.blobs()


class UncertaintyEstimated(Change):
    TYPE: ClassVar[str] = "uncertainty_estimated"

    result: Uncertainty
    versions: dict[str, str]

    def apply(self, state: State, event: Event) -> State:
        return replace(state, uncertainties=state.uncertainties | {self.result.method: self.result})

    def describe(self) -> str:
        return f"uncertainty by {self.result.method}: {self.result.verdict}"


def with_values(
    parameters: dict[str, Parameter], values: Mapping[str, float]
) -> dict[str, Parameter]:
    """Refined values no longer come from any source."""
    refined = {
        name: replace(parameters[name], value=value, source=None) for name, value in values.items()
    }
    return parameters | refined
