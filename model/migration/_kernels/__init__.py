"""Compiled loops on bare arrays.

numba's cache does not notice an edit to another file, so a kernel calls only kernels of its own file.
Kernels write only to the arguments that their docstrings name.
"""

from collections.abc import Callable
from typing import Any

import numba

# fastmath lets sums vectorise. The kernels use large finite numbers where infinity would be natural.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the result on disk if any folder is writable."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Any:
    """A scalar helper that becomes part of its caller's loop."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)
