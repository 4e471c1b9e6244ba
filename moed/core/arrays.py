"""Array types."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
# Unsigned, so that compiled code need not check for negative indices.
Indices = NDArray[np.uint32]
Flags = NDArray[np.bool_]


class Box(NamedTuple):
    """A lower and an upper bound for each control."""

    lower: Floats
    upper: Floats
