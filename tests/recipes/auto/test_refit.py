import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import myofuse as mf
from myofuse.datasets import simulate_grip
from myofuse.evaluation import nrmse
from myofuse.recipes import Auto, Candidate
from myofuse.recipes.auto.memory import Memory
from myofuse.sysid import Kernel, Laguerre

pytestmark = pytest.mark.filterwarnings("ignore::myofuse.MyofuseWarning")
QUICK = Auto(candidates=[Candidate("Laguerre", Laguerre()), Candidate("kernel", Kernel())])


def bent(seed, duration):
    """A sitting in which the same EMG gives another force, as no gain can undo."""
    recording = simulate_grip(seed=seed, duration=duration)
    force = recording["force"]
    values = 12 * np.sqrt(np.abs(force.values)) - 30
    return mf.Recording({**recording, "force": mf.Signal(values, force.rate, force.unit)})


def test_a_loaded_model_is_refitted_without_its_recordings(tmp_path):
    old = mf.fit(simulate_grip(seed=0, duration=20), target="force", emg="emg*", recipe=QUICK)
    old.save(tmp_path / "m")
    adapted, trial = mf.load(tmp_path / "m").adapt(bent(1, 10)), bent(2, 10)
    assert "refitted on 20 s of earlier data and 10 s of new" in adapted.summary()
    assert nrmse(trial["force"], adapted.predict(trial)) < 0.7 * nrmse(
        trial["force"], old.predict(trial)
    )


@given(st.lists(st.integers(100, 9000), min_size=2, max_size=6), st.integers(1, 300))
def test_the_memory_is_bounded_true_and_keeps_the_latest_day(lengths, columns):
    def day(number, length):
        x = np.random.default_rng(number).random((length, 1)) * np.arange(1, columns + 1)
        return [x], [np.c_[np.full(length, number), x[:, 0]]], 50

    memory = Memory.of(*day(0, lengths[0]))
    for number, length in enumerate(lengths[1:], 1):
        memory = memory.including(*day(number, length))
        x, y = np.vstack(memory.inputs), np.vstack(memory.targets)
        assert x.size <= max(160_000, 750 * columns)
        assert y[0, 0] < y[-1, 0] == number
        assert np.abs(x[:, 0] - y[:, 1]).max() < 2e-3


def test_the_memory_keeps_a_target_that_is_seldom_measured():
    x = np.random.default_rng(0).random((40_000, 40))
    y = np.c_[x[:, 0], np.full(len(x), np.nan)]
    y[31_100:31_300, 1] = 1
    assert np.isfinite(np.vstack(Memory.of([x], [y], 50).targets)[:, 1]).sum() >= 100
