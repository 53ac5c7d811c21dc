"""Names for the array types used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.integer]
Mask = NDArray[np.bool_]
Table = dict[str, Any]
"""Columns of equal length by name: `pandas.DataFrame` takes one as it is."""
