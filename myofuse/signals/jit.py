"""Compilation of per-sample recursions.

numba is slow to import, so kernels live in ``_*_kernels`` modules that are imported on first use.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.errors import NumbaError
from numba.extending import register_jitable

from myofuse.signals.progress import report

COMPILING = "Compiling for this computer, which is done only once"
"""The task that is reported as progress."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Announcer(event.Listener):  # type: ignore[misc]
    """Reports the compilation of each kernel. numba sends no such event for one from its cache."""

    def on_start(self, event: Any) -> None:
        self._report(event, 0)

    def on_end(self, event: Any) -> None:
        self._report(event, 1)

    def _report(self, event: Any, done: int) -> None:
        compiled = event.data["dispatcher"]
        if compiled.__module__.startswith("myofuse.") and compiled.targetoptions.get("nogil"):
            report(COMPILING, done, 1)


event.register("numba:compile", _Announcer())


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


def awaits_caching(compiled: Any) -> bool:
    """Return whether a `kernel` has a cache on disk, and no code there for its present source."""
    folder = compiled.stats.cache_path
    if folder is None:
        return False
    source = Path(compiled.py_func.__code__.co_filename)
    indexes = Path(folder).glob(f"{source.stem}.{compiled.__name__}-*.nbi")
    return all(index.stat().st_mtime < source.stat().st_mtime for index in indexes)


def subroutine(function: _Function) -> _Function:
    """Let kernels call `function`. With no entry from Python, it compiles sooner than a kernel."""
    return cast("_Function", register_jitable(error_model="numpy")(function))
