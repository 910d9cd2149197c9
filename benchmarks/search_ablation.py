"""What each move and rule of `screen` is worth: `python -m benchmarks.search_ablation [PART...]`.

Each part is switched off in turn, by patching it from outside, and the same blind searches are run
again. A part that makes no search worse by going needs another reason to stay. The searches of one
study share their trial fits, so a part costs time only where it changes the path.
"""

import importlib
import json
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from benchmarks.harness import CASES, Results
from benchmarks.search_systems import DEVELOPMENT, UNSEEN, blind
from benchmarks.studies import Study, state_of
from labledger.history.model import formula_text
from labledger.search.candidates import candidates
from labledger.search.selection import search_space
from solvers.selection import Space, Trial, conclusion, fit, space

# The package has a function of the same name.
screen = importlib.import_module("solvers.selection.screen")

SEED = 7
LABORATORY_SEED = 61  # one at which molybdate is hard
LABORATORY = ("cu-glygly", "zn-citrate", "fe-ssa-uv", "molybdate")
HIDDEN = (
    ("nmr-21", "none"),
    ("uv-12", "none"),
    ("nmr-0", "medium"),
    ("nmr-dim", "design"),
    ("cu-dimer", "design"),
    ("zn-mal", "pka"),
    ("cu-ala", "junction"),
    ("cu-ala", "metal"),
)
CROWDED = ("copper, a hydroxy acid", "lead", "beryllium", "a dialkyltin", "tungstate")


def nothing(*_: object) -> list:
    return []


def only_those_that_could_win(fitted: space.FittedModels, winner: dict) -> list[dict]:
    return [entry for entry in fitted.best if entry["species"] != winner["species"]]


# For each part: what holds it, its name there, and what stands in for it.
PARTS: dict[str, tuple[Any, str, Any]] = {
    "families": (screen, "families", nothing),
    "shifts": (screen, "shifts", nothing),
    "associations": (screen, "associations", nothing),
    "undone": (screen, "_additions_without_errors", nothing),
    "leap": (screen, "_leap", lambda *_: 0),
    "suspects": (screen, "suspicions", nothing),
    "exchanges": (screen, "_EXCHANGES", 0),
    "barred": (space.FittedModels, "rivals_of", only_those_that_could_win),
    "factors": (conclusion, "_without_each_factor", lambda *_: {}),
    "large": (fit, "_LARGE_ERROR", float("inf")),
}


class Outcome(NamedTuple):
    is_exact: bool
    is_established: bool
    fits: int

    @property
    def merit(self) -> int:
        """Right and established is best, and wrong and established worst."""
        return (1 + self.is_established) * (1 if self.is_exact else -1)

    def __str__(self) -> str:
        words = {2: "established", 1: "exact", -1: "wrong", -2: "MISLED"}[self.merit]
        return f"{words} after {self.fits} fits"


def studies(folder: Path) -> Iterator[tuple[str, Study, list[dict[str, int]]]]:
    """Each one's title, and the formulas that made its data."""
    sys.path.insert(0, str(CASES.parent))
    laboratory, hidden = map(importlib.import_module, ("lab_systems", "hidden_errors"))
    for system, fault in HIDDEN:
        hidden.write(own := folder / f"{system}-{fault}", system, fault, SEED)
        truth = json.loads((own / "truth.json").read_text())["species"]
        yield own.name, own / "study.toml", [species["formula"] for species in truth]
    for name in CROWDED:
        case = (DEVELOPMENT | UNSEEN)[name]
        formulas = [dict(zip(case.system.components, f, strict=True)) for f in case.system.truth]
        yield name, blind(case, SEED), formulas
    for system in LABORATORY:
        (own := folder / system).mkdir()
        truth = laboratory.write(own, system, "lab", LABORATORY_SEED).values()
        yield system, own / "study.toml", [species["formula"] for species in truth]


def space_of(study: Study) -> Space:
    state, materials = state_of(study)
    selection = state.study.selection
    assert selection
    return search_space(state, materials, selection, candidates(selection, state))


def search(where: Space, truth: set[str], known: dict, part: str | None) -> Outcome:
    """`known` holds the trial fits so far, by their starts."""
    refit_all = fit.refit_all
    fits = 0

    def remembering(setting: fit.Setting, trials: Sequence[Trial], *shots: int) -> list:
        nonlocal fits
        fits += len(trials)
        keys = [(setting.holds_errors, shots, *sorted(trial.values.items())) for trial in trials]
        new = {key: trial for key, trial in zip(keys, trials, strict=True) if key not in known}
        known.update(zip(new, refit_all(setting, [*new.values()], *shots), strict=True))
        return [known[key] for key in keys]

    with ExitStack() as patches:
        for module in (fit, space, screen):
            patches.enter_context(patch.object(module, "refit_all", remembering))
        if part:
            patches.enter_context(patch.object(*PARTS[part]))
        *_, last = screen.screen(where)
    found = {formula_text(f) for name, f in last.species.items() if name not in where.protected}
    return Outcome(found == truth, not last.conclusion.doubts, fits)


def main(*parts: str) -> None:
    parts = parts or tuple(PARTS)
    worse: Counter[str] = Counter()
    better: Counter[str] = Counter()
    fits: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for title, study, formulas in studies(Path(folder)):
            case = (space_of(study), set(map(formula_text, formulas)), {})
            whole = search(*case, None)
            print(f"{title}: {whole}", flush=True)
            fits["whole"] += whole.fits
            for part in parts:
                found = search(*case, part)
                fits[part] += found.fits
                worse[part] += found.merit < whole.merit
                better[part] += found.merit > whole.merit
                if found.merit != whole.merit:
                    print(f"    without {part}: {found}", flush=True)
    results = Results()
    for part in parts:
        ratio = fits[part] / fits["whole"]
        title = f"without {part}: {ratio:.2f} times the fits, {better[part]} better; worse"
        results.note(title, worse[part])


if __name__ == "__main__":
    main(*sys.argv[1:])
