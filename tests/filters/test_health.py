import numpy as np
import pytest

from myofuse.datasets import simulate_grip
from myofuse.datasets.faults import inject_fault
from myofuse.filters.fault import Fault
from myofuse.filters.health import SensorHealth
from myofuse.signals import run
from tests.support import assert_sound_block

KINDS = ["flat", "saturation", "noise", "hum", "dropout"]


def matrix(recording):
    return np.column_stack([recording[name].values for name in recording.match("emg*")])


@pytest.fixture(scope="module")
def trial():
    return simulate_grip(seed=1, duration=6)


@pytest.fixture(scope="module")
def check():
    return SensorHealth().fit(matrix(simulate_grip(seed=0, duration=10)), rate=2000)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("mains", [50, 60])
def test_a_fault_is_named_on_its_channel_and_released(check, trial, kind, mains):
    x = matrix(inject_fault(trial, "emg2", kind, start=2, stop=4, mains=mains))
    verdicts = run(check, x)
    assert not verdicts[:, [0, 4]].any()
    assert not verdicts[:100, 2].any()
    assert not verdicts[102:200, 3].any()
    assert (verdicts[115:200, 2] == Fault[kind.upper()]).all()
    assert verdicts[225:, 3].all()
    assert_sound_block(check, x)


@pytest.mark.parametrize("gains", [[10, 10, 10], [1, 10, 1]])
def test_a_strong_contraction_is_no_fault(check, trial, gains):
    x = matrix(trial)
    x[4000:] = (x[4000:] - x.mean(axis=0)) * gains + x.mean(axis=0)
    assert not run(check, x)[:, ::2].any()


def test_where_emg_is_white_noise_must_stand_out_from_the_other_channels():
    rng = np.random.default_rng(0)
    effort = 1.1 + np.sin(np.arange(4000) / 100)[:, None]
    check = SensorHealth().fit(effort * rng.standard_normal((4000, 4)), rate=200)
    fresh = effort * rng.standard_normal((4000, 4))
    assert not run(check, 8 * fresh)[:, ::2].any()
    fresh[:, 0] += 20 * rng.standard_normal(4000)
    assert (run(check, fresh)[25:, ::2] == [Fault.NOISE, 0, 0, 0]).all()


def test_a_channel_that_is_silent_whenever_it_rests_is_not_flat():
    effort = np.maximum(np.sin(np.arange(20_000) / 300 + 3.2), 0)
    x = effort * np.random.default_rng(0).standard_normal(20_000)
    assert not run(SensorHealth().fit(x, rate=1000), x)[:, 0].any()


@pytest.mark.parametrize("kind", KINDS)
def test_a_fault_throughout_training_is_named(trial, kind):
    check = SensorHealth().fit(matrix(inject_fault(trial, "emg3", kind)), rate=2000)
    assert check.throughout == (0, 0, Fault[kind.upper()])


@pytest.mark.parametrize("kind", KINDS)
def test_a_passing_fault_in_training_does_not_become_normal(trial, kind):
    x = matrix(inject_fault(trial, "emg1", kind, start=2, stop=3.5))
    check = SensorHealth().fit(x, rate=2000)
    assert check.throughout == (0, 0, 0)
    assert run(check, x)[115:175, 0].all()


@pytest.mark.parametrize("gain", [1e-4, 5, 1e4])
@pytest.mark.parametrize("switched", [0, 4000])
def test_a_change_of_scale_in_all_channels_is_no_fault(check, trial, gain, switched):
    x = matrix(trial)
    x[switched:] = gain * (x[switched:] - x.mean(axis=0)) + x.mean(axis=0)
    settled = switched // 40 + 25 * bool(switched)
    assert not run(check, x)[settled:, ::2].any()
    assert_sound_block(check, x)


@pytest.mark.parametrize("kind", ["noise", "hum"])
def test_a_fault_is_still_found_on_another_scale(check, trial, kind):
    verdicts = run(check, 1000 * matrix(inject_fault(trial, "emg2", kind, start=3)))
    assert not verdicts[:, [0, 4]].any()
    assert (verdicts[250:, 2] == Fault[kind.upper()]).all()
