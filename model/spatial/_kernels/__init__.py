"""Compiled loops on bare arrays.

numba's cache does not notice an edit to another file, so a kernel calls only kernels of its own file.
Kernels write only to the arguments that their docstrings name.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar, cast

import numba

# fastmath lets sums vectorise. The kernels use large finite numbers where infinity would be natural.
# A kernel that another calls is inlined. Otherwise a fresh process would call its first compiled copy, and a later
# process the copy in the cache, whose sums run in another order.
_compile = partial(numba.njit, nogil=True, fastmath=True, error_model="numpy", forceinline=True)
F = TypeVar("F", bound=Callable[..., object])


def kernel(function: F) -> F:
    """Compile on first use, and keep the result on disk if any folder is writable."""
    try:
        return cast(F, _compile(function, cache=True))
    except RuntimeError:
        return cast(F, _compile(function))


def inline(function: F) -> F:
    """A scalar helper that becomes part of its caller's loop."""
    return cast(F, _compile(function))
