"""What the API offers without a ledger."""

from __future__ import annotations

from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from labledger import limits
from labledger.api.base import FilePath
from labledger.errors import InputError, suggest, warn
from labledger.history.records import Result
from labledger.report.files import write_new_files

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def list_examples() -> dict[str, str]:
    """The shipped examples by name, each with what it shows."""
    folders = [f for f in files("labledger.examples").iterdir() if f.is_dir() and f.name[0] != "_"]
    return {
        folder.name: next(
            file.read_text(encoding="utf-8").splitlines()[0].removeprefix("# ")
            for file in folder.iterdir()
            if file.name in ("study.toml", "problem.toml")
        )
        for folder in sorted(folders, key=lambda folder: folder.name)
    }


def write_example(name: str, folder: FilePath) -> list[Path]:
    """Write a commented study with simulated data, to start from. Gives the files."""
    if name not in list_examples():
        raise InputError(f"there is no example '{name}'", suggest(name, list_examples()))
    shipped = sorted((files("labledger.examples") / name).iterdir(), key=lambda file: file.name)
    return write_new_files(Path(folder), {f.name: f.read_text(encoding="utf-8") for f in shipped})


def convert(file: FilePath, folder: FilePath) -> list[Path]:
    """Turn another program's file into `study.toml` and its tables. Gives the files.

    For a bare data file, the study holds what the file states, and the rest is marked to fill in.
    """
    from labledger import formats
    from labledger.tables import read_file

    made, warnings = formats.study_for(read_file(Path(file), limits.FILE_BYTES), str(file))
    written = write_new_files(Path(folder), made)
    warn(warnings)
    return written


class LinearLogarithmic(Result):
    """A stationary point. It is the one minimum if `convex`, which is when every d is positive."""

    converged: bool
    convex: bool
    objective: float
    amounts: tuple[float, ...]
    multipliers: tuple[float, ...]
    balance_residual: float


def solve_linear_logarithmic(
    a: ArrayLike, b: ArrayLike, c: ArrayLike, d: ArrayLike, estimate: ArrayLike | None = None
) -> LinearLogarithmic:
    """Clasen's general problem: minimise Σ x·(c + d·ln x) subject to A·x = b, with no d zero."""
    import numpy as np

    from solvers import gibbs

    try:
        arrays = [
            np.asarray(given, dtype=float) for given in (a, b, c, d, estimate) if given is not None
        ]
        found = gibbs.solve_linear_logarithmic(*arrays)
    except (ValueError, TypeError) as error:
        raise InputError(str(error)) from None
    amounts, multipliers = tuple(found.amounts.tolist()), tuple(found.multipliers.tolist())
    return LinearLogarithmic(
        found.converged, found.convex, found.objective, amounts, multipliers, found.balance_residual
    )
