"""Array type names."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.int64]
Complexes = NDArray[np.complexfloating[Any, Any]]
Mask = NDArray[np.bool_]
