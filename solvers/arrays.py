"""Names for the array types that the numerics share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]

LN10 = float(np.log(10.0))
EPSILON = float(np.finfo(float).eps)
