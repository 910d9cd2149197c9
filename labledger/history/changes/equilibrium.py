"""Events of minimising free energy."""

from collections.abc import Iterable
from typing import ClassVar

from msgspec.structs import replace

from labledger.history.equilibrium import Amounts, EquilibriumProblem, Solution
from labledger.history.event import Change, Event
from labledger.history.state import State


class ProblemPosed(Change):
    TYPE: ClassVar[str] = "problem_posed"

    problem: EquilibriumProblem
    file: str
    original: str | None = None
    estimate: Amounts | None = None

    def apply(self, state: State, event: Event) -> State:
        return state.changed(problem=self.problem)

    def describe(self) -> str:
        compartments = self.problem.compartments
        count = sum(map(len, compartments.values()))
        return f"posed {self.file}: {count} species in {', '.join(compartments)}"

    def blobs(self) -> Iterable[str]:
        return [self.original] if self.original else []


class ProblemVaried(Change):
    """The next point of a sweep."""

    TYPE: ClassVar[str] = "problem_varied"

    name: str
    value: float

    def apply(self, state: State, event: Event) -> State:
        if state.problem is None:
            raise ValueError("no problem has been posed")
        return state.changed(problem=state.problem.with_number(self.name, self.value))

    def describe(self) -> str:
        return f"set {self.name} = {self.value:.8g}"


class Iterated(Change):
    TYPE: ClassVar[str] = "iteration"

    number: int
    stage: str
    free_energy: float
    balance_residual: float
    note: str

    def describe(self) -> str:
        return f"iteration {self.number} ({self.stage}), F = {self.free_energy:.12g}: {self.note}"


class EquilibriumFound(Change):
    TYPE: ClassVar[str] = "equilibrium_found"

    solution: Solution
    totals: dict[str, float]  # repeated, so that SQL can read them without a fold
    varied: tuple[str, float] | None = None

    def apply(self, state: State, event: Event) -> State:
        return replace(state, solution=self.solution)

    def describe(self) -> str:
        found = self.solution
        verdict = "equilibrium" if found.converged else "NO equilibrium"
        return f"{verdict} after {found.iterations} iterations: F = {found.free_energy:.12g}"
