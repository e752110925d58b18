"""How kernels are compiled, and the conventions that all of them share.

Time is counted in steps and flow in vehicles a step. A *series* is a float32 array over the steps, and
kernels work on whole series at once, which the processor does many steps at a time. The last step of a
series stands for all later time, when the roads are free. A *target* is a set of nodes at any of which a
trip may end: one exit, or all the shelters.
"""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

from evac_pyomo.arrays import Floats

Function = TypeVar("Function", bound=Callable[..., Any])

ZERO, ONE = np.float32(0), np.float32(1)


# Kernels allocate nothing, so they need no reference counts and their slices are free.
OPTIONS = {"fastmath": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


@cache
def _inner_digest() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return f"{zlib.crc32(b''.join(source for source in sources if b'@inner' in source)):08x}"


def kernel(function: Function) -> Function:
    """Compile a function for Python to call. Threads run it side by side."""
    # numba renews its cache only when a kernel's own file changes, but the cache's name follows this one.
    function.__qualname__ += f"_{_inner_digest()}"
    try:
        return numba.njit(cache=True, nogil=True, **OPTIONS)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return numba.njit(nogil=True, **OPTIONS)(function)


def inner(function: Function) -> Function:
    """Mark a function that kernels call. It compiles sooner than a kernel, having no entry from Python."""
    # Called, not inlined, it could be another kernel's copy, whose sums round differently once it is cached.
    return register_jitable(forceinline=True, **OPTIONS)(function)


@inner
def fill(series: Floats, value: np.floating) -> None:
    for step in range(len(series)):
        series[step] = value


@inner
def add(series: Floats, other: Floats) -> None:
    for step in range(len(series)):
        series[step] += other[step]


@inner
def overwrite(series: Floats, other: Floats) -> float:
    """Copy `other` over `series`, and return the change as a share of the new total."""
    change, total = ZERO, np.float32(1e-3)
    for step in range(len(series)):
        change += abs(other[step] - series[step])
        total += other[step]
        series[step] = other[step]
    return float(change / total)


@inner
def greatest(series: Floats) -> float:
    """The maximum of values that are not negative. They sort as their bits do, which is quicker."""
    bits, most = series.view(np.int32), np.int32(0)
    for step in range(len(bits)):
        most = max(most, bits[step])
    return float(np.int32(most).view(np.float32))
