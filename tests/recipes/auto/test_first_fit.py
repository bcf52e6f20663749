import sys

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from myofuse.recipes.auto import first_fit
from myofuse.signals import jit, on_progress
from myofuse.sysid import Laguerre, Recurrent


@pytest.fixture
def marker(tmp_path, monkeypatch):
    """On two cores with nothing compiled, the second process writes this file instead."""
    path = tmp_path / "compiled"
    script = f"import myofuse, time; time.sleep(0.2); open({str(path)!r}, 'w').close()"
    monkeypatch.setattr(first_fit, "_REHEARSAL", script)
    monkeypatch.setattr(jit, "awaits_caching", lambda kernel: True)
    with threadpool_limits(2):
        yield path


def test_only_the_networks_wait_for_the_second_process_and_say_so(marker):
    tasks = []
    with (
        on_progress(lambda *event: tasks.append(event)),
        first_fit.compiling_aside([Laguerre(), Recurrent()]) as wait_for,
    ):
        wait_for(Laguerre())
        assert not tasks
        wait_for(Recurrent())
        assert marker.exists()
    assert tasks == [(jit.COMPILING, 0, 1), (jit.COMPILING, 1, 1)]


def test_a_fit_that_fails_ends_the_second_process(marker, monkeypatch):
    process = first_fit._start()
    monkeypatch.setattr(first_fit, "_start", lambda: process)
    with pytest.raises(KeyError), first_fit.compiling_aside([Recurrent()]):
        raise KeyError
    assert process.returncode


@pytest.mark.parametrize("executable", ["/opt/lab/recorder", "/nowhere/python", None])
def test_none_is_started_without_an_interpreter(marker, monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    assert first_fit._start() is None


def test_none_is_started_on_one_core(marker):
    with threadpool_limits(1):
        assert first_fit._start() is None


def test_the_rehearsal_compiles_what_a_fit_needs():
    from myofuse.sysid.learned._recurrent_kernels import adam, free_run, gradient

    exec(first_fit._REHEARSAL, {})
    rehearsed = [kernel.signatures for kernel in (adam, free_run, gradient)]
    u = np.random.default_rng(0).random((60, 2))
    Recurrent(steps=2).fit(u, u).simulate(u)
    assert [kernel.signatures for kernel in (adam, free_run, gradient)] == rehearsed
    assert not jit.awaits_caching(gradient)
