"""Array type names."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
"""A NumPy array of floating-point numbers, for type hints."""
Integers = NDArray[np.int64]
"""A NumPy array of 64-bit integers, for type hints."""
Complexes = NDArray[np.complexfloating[Any, Any]]
Mask = NDArray[np.bool_]
