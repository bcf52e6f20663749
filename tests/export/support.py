"""What the tests of the export share."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from shutil import which

import numpy as np
import pytest

import myofuse as mf
from benchmarks.device.host import Library
from myofuse.datasets import simulate_gait

RELEASED = Path(__file__).parents[1] / "recipes" / "models_v1"
EMG = ["emg1", "emg3"]
GYRO = ["gyro_thigh_y", "gyro_shank_z"]


def needs(*tools):
    missing = [tool for tool in tools if not which(tool)]
    return pytest.mark.skipif(bool(missing), reason=f"{', '.join(missing)} is not on the path")


@cache
def released(name):
    return mf.load(RELEASED / f"{name}.myofuse")


@cache
def walk(seed=3, duration=6):
    """Simulated, and rounded to single precision so that the C and Python get the same."""
    trial = simulate_gait(seed=seed, duration=duration)
    return mf.Recording({n: replace(s, values=s.values.astype("f4")) for n, s in trial.items()})


def assert_near(ours, python, tolerance):
    """Each column is within `tolerance` of its standard deviation, RMS, with the same NaN."""
    python = np.reshape(python, (len(python), -1))
    assert ours.shape == python.shape
    np.testing.assert_array_equal(np.isnan(ours), np.isnan(python))
    error = np.sqrt(np.nanmean((ours - python) ** 2, axis=0))
    np.testing.assert_array_less(error, tolerance * np.nanstd(python, axis=0) + 1e-30)


def assert_streams_alike(model, library: Library, recording, *, level=0.9, tolerance=1e-3):
    """The C gives a stream's estimates, intervals and faults. Returns both."""
    inputs = {name: recording[name].values for name in model.inputs}
    stream = model.stream(level=level)
    stream.push(inputs)
    python = stream.latest
    ours = library.run(inputs)
    np.testing.assert_array_equal(ours["frame"], np.arange(len(python.values)))
    np.testing.assert_array_equal(ours["fault"], python.faults)
    assert_near(ours["estimate"], python.values, tolerance)
    assert_near(ours["low"], python.low, tolerance)
    assert_near(ours["high"], python.high, tolerance)
    return ours, python
