import threading

import numpy as np
import pytest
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


@pytest.mark.parametrize(("asked", "expected"), [("", 8), ("3", 3), ("16", 8)])
def test_the_cores_are_counted_where_no_blas_is_seen(monkeypatch, asked, expected):
    monkeypatch.setattr("threadpoolctl.ThreadpoolController._load_libraries", lambda self: None)
    monkeypatch.setattr("joblib.cpu_count", lambda: 8)
    monkeypatch.setenv("OMP_NUM_THREADS", asked)
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    with one_blas_thread() as cores:
        assert cores == expected
