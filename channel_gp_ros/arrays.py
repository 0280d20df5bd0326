"""Names for the array types that the package passes around."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    Floats = NDArray[np.floating[Any]]
    Ints = NDArray[np.integer[Any]]
    Points = NDArray[np.complexfloating[Any, Any]]  # x + iy
    Bools = NDArray[np.bool_]
    Names = NDArray[np.object_]  # Python strings, so that one long name does not widen every row
else:
    # Humble's NumPy cannot evaluate the expressions above.
    Floats = Ints = Points = Bools = Names = np.ndarray

Rows = slice | Ints | Bools
"""A selection along the first axis that keeps that axis."""

Point = tuple[float, float]
