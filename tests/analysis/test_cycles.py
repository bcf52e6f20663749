import numpy as np
import pytest

import myofuse as mf

RATE = 200
TIME = np.arange(10 * RATE) / RATE


def wave(noise=0.0, start=0.0):
    """Its period is 2 s, and it first rises through its middle at 0.5 s."""
    jitter = np.random.default_rng(0).normal(0, noise, len(TIME))
    return mf.Signal(50 - 30 * np.cos(np.pi * TIME) + jitter, RATE, "deg", start=start)


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 1e-3), (2, 0.03)])
def test_cycles_run_between_crossings_on_the_signals_clock(noise, tolerance):
    cycles = mf.find_cycles(wave(noise, start=7))
    np.testing.assert_allclose(cycles.starts, [7.5, 9.5, 11.5, 13.5], atol=tolerance)
    np.testing.assert_allclose(cycles.stops, [9.5, 11.5, 13.5, 15.5], atol=tolerance)


def test_the_level_and_the_direction_can_be_chosen():
    cycles = mf.find_cycles(wave(), level=0.25, rising=False)
    np.testing.assert_allclose(cycles.starts, 5 / 3 + 2 * np.arange(4), atol=2e-3)


def test_a_small_second_peak_starts_no_cycle():
    phase = TIME % 1
    knee = 60 * np.exp(-(((phase - 0.7) / 0.1) ** 2)) + 35 * np.exp(-(((phase - 0.2) / 0.07) ** 2))
    cycles = mf.find_cycles(mf.Signal(knee, RATE))
    np.testing.assert_allclose(cycles.stops - cycles.starts, np.ones(9), atol=1e-6)


def test_a_cycle_with_a_gap_is_left_out_and_told():
    gapped = mf.Signal(np.where(abs(TIME - 5.5) < 0.2, np.nan, wave().values), RATE)
    with pytest.warns(mf.MyofuseWarning, match="1 cycle"):
        cycles = mf.find_cycles(gapped)
    np.testing.assert_allclose(cycles.starts, [0.5, 2.5, 6.5], atol=0.01)


def test_resampling_agrees_with_pyomeca():
    pyomeca = pytest.importorskip("pyomeca")
    signal = wave(noise=1)
    cycles = mf.find_cycles(events=[0.25, 2.0, 5.125])
    ours = cycles.resample(signal)
    assert ours.shape == (2, 101)
    for row, start, stop in zip(ours, cycles.starts, cycles.stops, strict=True):
        part = signal.between(start, stop + 0.5 / RATE)
        theirs = pyomeca.Analogs(part.values[np.newaxis], time=part.time).meca.time_normalize(
            np.linspace(part.time[0], part.time[-1], 101)
        )
        np.testing.assert_allclose(row, theirs[0], atol=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mf.find_cycles(), "either"),
        (lambda: mf.find_cycles(wave().values), "needs a Signal"),
        (lambda: mf.find_cycles(wave() * 0), "no whole cycle"),
        (lambda: mf.find_cycles(wave().between(0, 2)), "no whole cycle"),
        (lambda: mf.find_cycles(wave(), level=1), "between 0 and 1"),
        (lambda: mf.find_cycles(events=[2, 1]), "later stop"),
        (lambda: mf.find_cycles(events=[2]), "later stop"),
    ],
)
def test_what_has_no_cycles_is_refused(call, message):
    with pytest.raises(mf.MyofuseError, match=message):
        call()


@pytest.mark.usefixtures("data")
def test_it_counts_the_extensions_of_real_knees():
    knees = mf.datasets.load_knee("1Nsen", "3Asen", "5Asen").recordings
    assert [len(mf.find_cycles(trial["knee"], rising=False)) for trial in knees] == [3, 3, 4]
