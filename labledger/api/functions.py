"""What the API offers without a ledger."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from labledger import limits
from labledger.api.arguments import listed, number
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
    """Write a commented study with simulated data, to start from. Gives the files.

    Args:
        name: One of `list_examples`.
        folder: Where to write it.
    """
    if name not in list_examples():
        raise InputError(f"there is no example '{name}'", suggest(name, list_examples()))
    shipped = sorted((files("labledger.examples") / name).iterdir(), key=lambda file: file.name)
    return write_new_files(Path(folder), {f.name: f.read_text(encoding="utf-8") for f in shipped})


def convert(
    file: FilePath, folder: FilePath, read: Mapping[str, object] | None = None
) -> list[Path]:
    """Turn another program's file into `study.toml` and its tables. Gives the files.

    Args:
        file: That file. For a bare data file, the study holds what the file states, and the rest is
            marked to fill in.
        folder: Where to write them.
        read: How to read a data file, in the keys of a data set's `read`. The study keeps them.
    """
    from labledger import formats
    from labledger.study import document
    from labledger.tables import ReadOptions, read_file

    def beside(name: str) -> bytes | None:
        path = Path(file).parent / name
        is_there = os.path.isfile(path)  # noqa: PTH113 (Path.is_file raises for an impossible name)
        return read_file(path, limits.FILE_BYTES) if is_there else None

    options = document.convert(read or {}, ReadOptions, "read")
    content = read_file(Path(file), limits.FILE_BYTES)
    made, warnings = formats.study_for(content, str(file), options, beside)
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
    """Clasen's general problem: minimise Σ x·(c + d·ln x) subject to A·x = b.

    Args:
        a: The matrix A, with a row for each constraint.
        b: One number for each row.
        c, d: One of each for each unknown. No d may be zero.
        estimate: Positive amounts to start from.
    """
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


class Root(Result):
    """`distance` is that from the exact root, in accuracies. It is at most 1 if `converged`."""

    converged: bool
    values: dict[str, float]
    misfits: tuple[float, ...]
    distance: float


def solve_equations(
    equations: Sequence[str], start: Mapping[str, float], accuracy: ArrayLike = 1e-9
) -> Root:
    """Solve as many equations as there are unknowns, by Usikov's method.

    Args:
        equations: Each as "x*y = 1", or as a formula that is to be zero.
        start: A first value for each unknown.
        accuracy: How near the root each unknown must come: one number, one for each unknown, or
            his matrix Σ, with their squares on its diagonal.
    """
    import numpy as np

    from solvers.errors import Undefined
    from solvers.minimise.usikov.equations import solve_equations
    from solvers.models.expression import Expression

    values = {name: number(value, name) for name, value in start.items()}
    try:
        sides = [
            Expression.parse("({}) - ({})".format(*text.split("=", 1)) if "=" in text else text)
            for text in map(str, listed(equations))
        ]
        unknowns = {name for side in sides for name in side.names}
        if unknowns != values.keys() or len(sides) != len(values) or not sides:
            raise ValueError(
                f"{len(sides)} equations in {', '.join(sorted(unknowns)) or 'nothing'}: give as "
                "many equations as unknowns, and a start for each unknown"
            )
        sigma = np.asarray(accuracy, dtype=float)
        if sigma.shape not in ((), (len(sides),), (len(sides),) * 2):
            raise ValueError("give one accuracy, one for each unknown, or a square matrix")
        if sigma.ndim < 2:
            sigma = np.eye(len(sides)) * sigma * np.abs(sigma)
        if not (np.isfinite(sigma).all() and np.linalg.eigvalsh(sigma).min() > 0):
            raise ValueError("accuracies must be positive, and their matrix positive definite")
        found = solve_equations(sides, values, sigma)
    except Undefined:
        raise InputError(
            "the equations have no finite value at the start", "start from other values"
        ) from None
    except (ValueError, TypeError) as error:
        raise InputError(str(error)) from None
    solved = dict(zip(values, found.x.tolist(), strict=True))
    return Root(found.converged, solved, tuple(found.misfits.tolist()), found.distance**0.5)
