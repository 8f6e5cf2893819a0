"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, cache between jobs, and release the GIL for dask's threads.

    There is no fast-math: it would let draws differ between the processors of a cluster.
    """
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
