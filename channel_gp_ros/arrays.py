"""Names for the array types that the package passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Names = NDArray[np.object_]
"""Python strings. Unlike fixed-width text, one long name does not widen every row."""

Rows = slice | Ints | Bools
"""A selection along the first axis that keeps that axis."""
