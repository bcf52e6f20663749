"""Compilation of per-sample recursions.

numba is slow to import, so kernels live in ``_*_kernels`` modules that are imported on first use.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.core.errors import NumbaError
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])


def cached(compiler: Callable[..., Any], function: Callable[..., Any], **options: Any) -> Any:
    """Apply one of numba's decorators, with a cache on disk if any folder can be written."""
    try:
        # It has compiled nothing, so compiling it again only empties the function's cache.
        empty_cache = numba.njit(function, cache=True).recompile
    except RuntimeError:  # as in a read-only container
        return compiler(error_model="numpy", **options)(function)

    def from_sound_cache(compile_: Callable[[Any], Any], what: Any) -> Any:
        try:
            return compile_(what)
        except NumbaError:
            raise
        except Exception:  # a damaged cache fails in many ways; any other cause is raised again
            empty_cache()
            return compile_(what)

    compiled = from_sound_cache(compiler(cache=True, error_model="numpy", **options), function)
    compiled.compile = partial(from_sound_cache, compiled.compile)  # kernels compile when called
    return compiled


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call, and keep the machine code on disk."""
    return cast("_Function", cached(numba.njit, function, nogil=True, no_cfunc_wrapper=True))


def subroutine(function: _Function) -> _Function:
    """Let kernels call `function`. With no entry from Python, it compiles sooner than a kernel."""
    return cast("_Function", register_jitable(error_model="numpy")(function))
