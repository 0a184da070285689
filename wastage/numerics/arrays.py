"""Array type names, and the decorators for compiled loops.

Beside `compiler.py`, these rest on three things that Numba does not document as stable: the option `_nrt`,
a dispatcher's `py_func`, and the qualified name's place in the key of its cache.
tests/numerics/test_arrays.py fails if one changes.
"""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. The flags that assume away NaN and infinity stay off.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def compiled(function: Function) -> Function:
    """Compile with Numba, cached on disk and free of the GIL so that `threads.map_threads` scales."""
    return _compile(function, inline="never")


def inlined(function: Function) -> Function:
    """Like `compiled`, for a small helper that is to be inlined into the loop that calls it."""
    return _compile(function, inline="always")


def uncounted(function: Function) -> Function:
    """Like `compiled`, for a function that makes no arrays, and so can skip counting references to them."""
    return _compile(function, inline="never", _nrt=False)


def _files_of_callees(function: Callable[..., Any]) -> set[str]:
    """Of the compiled functions that this one can reach, by name or through a closure."""
    from numba.core.dispatcher import Dispatcher

    reached: set[Callable[..., Any]] = set()
    pending = [function]
    while pending:
        caller = pending.pop()
        names = [*caller.__globals__.values(), *(cell.cell_contents for cell in caller.__closure__ or ())]
        new = {value.py_func for value in names if isinstance(value, Dispatcher)} - reached
        reached |= new
        pending += new
    return {callee.__code__.co_filename for callee in reached}


def _compile(function: Function, **extra: Any) -> Function:
    import numba

    from wastage.numerics.compiler import Kernel

    # Numba's cache watches only the function's own file, but the name is part of its key. So put into
    # the name a checksum of the other files whose compiled functions this one can call.
    if files := _files_of_callees(function) - {function.__code__.co_filename}:
        function.__qualname__ += (
            f"_{zlib.crc32(b''.join(Path(name).read_bytes() for name in sorted(files))):x}"
        )
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", **extra}
    if extra["inline"] == "always":
        # It has no code of its own to cache.
        return cast(Function, numba.njit(**options)(function))
    return cast(Function, Kernel(function, options))
