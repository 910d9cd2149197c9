"""Names for the types that the numerics share."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
Values = Mapping[str, float]  # of parameters, by name

LN10 = float(np.log(10.0))
EPSILON = float(np.finfo(float).eps)

# For columns of unit length, a weaker direction counts as undetermined. Each is a little above the
# error of the columns: that of a speciation, or that of finite differences.
RANK_TOLERANCE, DIFFERENCED_RANK_TOLERANCE = 1e-10, 1e-7


def side_by_side(values: Sequence[float | Floats]) -> Floats:
    """A vector; or, if any value has a number for each row, a matrix with a column for each."""
    rows = next((value for value in values if isinstance(value, np.ndarray)), None)
    if rows is None:
        return np.array(values, dtype=float)
    table = np.empty((len(values), len(rows)))
    for column, value in zip(table, values, strict=True):
        column[:] = value
    return table.T
