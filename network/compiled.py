"""The one way that kernels are compiled, and the array types that they share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Int32s = NDArray[np.int32]
Bools = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk, and release the GIL so that threads run side by side.

    numba's cache notices changes to the kernel's own file only: after editing a kernel that
    another file calls, delete ``network/__pycache__``.
    """
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
