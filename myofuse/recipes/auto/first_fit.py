"""Shortens the first fit after installing, most of which is spent on compiling.

numba compiles one function at a time in a process. So a second process compiles the networks'
loops into the cache on disk, while this one compiles the front end and fits the other candidates.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from myofuse.signals.progress import report
from myofuse.signals.threads import one_blas_thread
from myofuse.sysid.learned.recurrent import Recurrent

_REHEARSAL = """
import numpy
from myofuse.sysid import Recurrent
x = numpy.arange(16.0)
Recurrent(units=16, steps=2).fit(x, x).simulate(x)
"""
_PATIENCE_SECONDS = 120  # then this process compiles them itself, as it does if the other fails


@contextmanager
def compiling_aside(families: Iterable[object]) -> Iterator[Callable[[object], None]]:
    """Start the second process if that helps, and end it with the block.

    Yields a function to call with each family before its fit, which waits for what that needs.
    """
    process = _start() if any(isinstance(family, Recurrent) for family in families) else None

    def wait_for(family: object) -> None:
        if process is not None and isinstance(family, Recurrent):
            from myofuse.signals.jit import COMPILING

            report(COMPILING, 0, 1)
            with suppress(subprocess.TimeoutExpired):
                process.wait(_PATIENCE_SECONDS)
            report(COMPILING, 1, 1)

    try:
        yield wait_for
    finally:
        if process is not None:
            process.kill()
            process.wait()


def _start() -> subprocess.Popen[bytes] | None:
    from myofuse.signals.jit import awaits_caching
    from myofuse.sysid.learned._recurrent_kernels import gradient

    # In a frozen program, or in one that embeds Python, the executable is that program.
    runs_python = Path(sys.executable or "").name.startswith("python")
    with one_blas_thread() as cores:
        if cores == 1 or not runs_python or not awaits_caching(gradient):
            return None
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _REHEARSAL],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return None
