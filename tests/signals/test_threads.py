import threading

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

from myofuse.signals.threads import map_on_cores, one_blas_thread


def blas_threads():
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


def test_overlapping_fits_leave_the_limit_as_they_found_it():
    np.ones((2, 2)) @ np.ones(2)
    with threadpool_limits(2):
        first, second = one_blas_thread(), one_blas_thread()
        assert (first.__enter__(), second.__enter__()) == (2, 2)
        first.__exit__(None, None, None)
        assert blas_threads() == 1
        second.__exit__(None, None, None)
        assert blas_threads() == 2


def test_a_limit_of_one_starts_no_thread():
    with threadpool_limits(1):
        assert map_on_cores(lambda i: (i, threading.get_ident()), [0, 1]) == [
            (i, threading.get_ident()) for i in range(2)
        ]
