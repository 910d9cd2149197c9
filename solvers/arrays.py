"""Names for the types that the numerics share."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
Values = Mapping[str, float]  # of parameters, by name

LN10 = float(np.log(10.0))
EPSILON = float(np.finfo(float).eps)
