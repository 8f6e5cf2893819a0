"""The decorator that compiles numerical kernels with Numba."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, cache between jobs, and release the GIL for dask's threads.

    There is no fast-math: it would let draws differ between the processors of a cluster.
    """
    compile_ = partial(numba.njit, nogil=True, error_model="numpy")
    try:
        return cast(Function, compile_(cache=True)(function))
    except RuntimeError:  # No cache folder is writable, as in a container, so each job compiles.
        return cast(Function, compile_()(function))
