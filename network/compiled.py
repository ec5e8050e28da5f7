"""The one way that kernels are compiled, and the array types that they share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Int32s = NDArray[np.int32]
Bools = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk, and release the GIL so that threads run side by side.

    numba's cache notices changes to the kernel's own file only: after editing a kernel that
    another file calls, delete ``network/__pycache__``.
    """
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither the install nor the home may be written: compile each time.
        return cast(_Function, numba.njit(nogil=True, **_OPTIONS)(function))


def subkernel(function: _Function) -> _Function:
    """A kernel that only other kernels call. With no entry from Python, it compiles sooner."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))
