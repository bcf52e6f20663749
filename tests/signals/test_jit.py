import importlib.util
import math
import os
import sys
from pathlib import Path

import pytest

from myofuse.signals import on_progress
from myofuse.signals.jit import COMPILING, awaits_caching, kernel

SOURCE = """
import functools, numba
from myofuse.signals.jit import cached, kernel

@kernel
def double(x):
    return 2 * x

@kernel
def quadruple(x):
    return double(double(x))

halve = cached(functools.partial(numba.cfunc, "float64(float64)"), lambda x: x / 2)
"""


def test_a_kernel_compiles_where_no_cache_can_be_kept():
    without_a_file = eval("lambda x: 1 / x")
    assert kernel(without_a_file)(0.0) == math.inf


@pytest.mark.parametrize(("suffix", "share"), [("nbi", 0), ("nbi", 0.5), ("nbc", 0.5)])
def test_a_cache_that_was_cut_short_is_rebuilt(suffix, share, tmp_path, monkeypatch):
    source = tmp_path / "kernels.py"
    source.write_text(SOURCE)

    def imported():
        spec = importlib.util.spec_from_file_location("kernels", source)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "kernels", module)
        spec.loader.exec_module(module)
        assert (module.quadruple(1.0), module.halve.ctypes(1.0)) == (4, 0.5)
        return module

    files = list(Path(imported().quadruple.stats.cache_path).glob(f"*.{suffix}"))
    assert len(files) == 3
    for file in files:
        file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    assert not imported().quadruple.stats.cache_hits
    mended = imported()
    assert mended.quadruple.stats.cache_hits
    assert mended.halve.cache_hits


def test_compiling_is_reported_and_loading_from_the_cache_is_not(tmp_path, monkeypatch):
    source = tmp_path / "kernels.py"
    source.write_text(SOURCE.partition("@kernel\ndef quadruple")[0])
    for first in (True, False):
        spec = importlib.util.spec_from_file_location("myofuse.kernels", source)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, spec.name, module)
        spec.loader.exec_module(module)
        assert awaits_caching(module.double) == first
        events = []
        with on_progress(lambda *event, events=events: events.append(event)):
            module.double(1.0)
        assert events == ([(COMPILING, 0, 1), (COMPILING, 1, 1)] if first else [])
    os.utime(source, (0, source.stat().st_mtime + 3600))  # as an upgrade does
    assert awaits_caching(module.double)
