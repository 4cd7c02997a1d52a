"""Names for the kinds of array that the solvers take."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
#: A NumPy array of any other type, or of one that only its values will tell.
Array = NDArray[Any]
#: A 2-D NumPy array of floats, with any strides, or a SciPy sparse array. SciPy
#: declares no types, so a union of the two would only mislead a checker.
DenseOrSparse: TypeAlias = Any
