"""The types of arrays that pass between the layers."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
# Unsigned, so that compiled code need not check for negative indices.
Indices = NDArray[np.uint32]
Flags = NDArray[np.bool_]
# A CasADi expression, or a column of them. CasADi publishes no types that mypy could check.
Symbols: TypeAlias = Any


class Box(NamedTuple):
    """A lower and an upper bound for each of some values, such as the controls."""

    lower: Floats
    upper: Floats
