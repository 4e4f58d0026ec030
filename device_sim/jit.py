"""Numba's `njit`, with its machine code kept on disk wherever that can be done."""

from contextlib import suppress
from functools import partial
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class _Cache(FunctionCache):
    """Loads machine code without first importing all that Numba needs to compile.

    That is a third of a short command's time, and a compilation imports it anyway.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def jit(function: Any = None, **options: Any) -> Any:
    """Compile a function with Numba, cached if possible. Use it bare or with `njit`'s options."""
    if function is None:
        return partial(jit, **options)
    compiled = numba.njit(**options)(function)
    # Raised if neither the package nor the home can be written, as for a container's plain user. A
    # cache is run as code, so the shared temporary folder is no place for it.
    with suppress(RuntimeError):
        compiled._cache = _Cache(function)
    return compiled
