"""How the numerical kernels are compiled."""

import zlib
from collections.abc import Callable
from functools import cache, partial, wraps
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts and their slices are free.
OPTIONS = {"fastmath": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function for Python to call. Threads run it side by side."""
    # numba renews a cache only when the kernel's file changes. A new name renews it for its inner functions.
    function.__qualname__ += f"_{_inner_digest(Path(function.__code__.co_filename).parent)}"
    jit = partial(numba.njit, function, nogil=True, **OPTIONS)
    try:
        compiled = jit(cache=True)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return jit()

    @wraps(function)
    def run(*arguments: Any, **keywords: Any) -> Any:
        nonlocal compiled
        try:
            return compiled(*arguments, **keywords)
        except (OSError, EOFError, UnpicklingError):  # the disk is full, or the cache is damaged
            compiled = jit()
            return compiled(*arguments, **keywords)

    return cast(Function, run)


def inner(function: Function) -> Function:
    """Mark a function that only the kernels of its folder call. It compiles faster than a kernel."""
    # Unless it is inlined, a cached kernel may call another kernel's copy, whose sums round differently.
    return register_jitable(forceinline=True, **OPTIONS)(function)


@cache
def _inner_digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return f"{zlib.crc32(b''.join(source for source in sources if b'@inner' in source)):08x}"
