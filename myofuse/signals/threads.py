"""How a fit uses the processor's cores.

The matrices here are small, so BLAS threads gain little, and when two fits run at once their
busy waiting costs a great deal. So a fit holds BLAS to one thread, and spends the cores on whole
tasks instead. Whatever limits BLAS, such as ``OMP_NUM_THREADS=1``, limits those too.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_LOCK = threading.Lock()
_holders: list[tuple[Any, int]] = []  # the limit belongs to the process, so the last one lifts it


@contextmanager
def one_blas_thread() -> Iterator[int]:
    """Hold BLAS to one thread, and yield how many it was allowed before."""
    import scipy.linalg  # noqa: F401  (it has a BLAS of its own, and only a loaded one is limited)
    from threadpoolctl import threadpool_limits

    with _LOCK:
        if _holders:
            limit, cores = _holders[0]
        else:
            limit = threadpool_limits(1, "blas")
            cores = limit.get_original_num_threads()["blas"] or _allowed_cores()
        _holders.append((limit, cores))
    try:
        yield cores
    finally:
        with _LOCK:
            _holders.pop()
            if not _holders:
                limit.restore_original_limits()


def _allowed_cores() -> int:
    """Count the cores where threadpoolctl sees no BLAS, as with Apple's Accelerate."""
    from joblib import cpu_count

    asked = [os.environ.get(name, "") for name in ("OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")]
    return min([int(cpu_count()), *(int(n) for n in asked if n.isdecimal() and int(n))])


def map_on_cores(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """Return the result for each of a few items. `work` should release the interpreter's lock."""
    with one_blas_thread() as cores:
        if cores == 1 or len(items) == 1:
            return [work(item) for item in items]
        # With one thread more than cores, none idles while the odd item finishes.
        with ThreadPoolExecutor(cores + 1) as threads:
            return list(threads.map(work, items))
