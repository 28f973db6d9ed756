"""The array types used throughout, and sums by label."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def sum_by(labels: Ints, values: Floats | Bools, size: int = 0) -> Floats:
    """Element `j` is the sum of the values labelled `j`. There are at least `size` elements."""
    return np.bincount(labels, values, size).astype(np.float64, copy=False)
