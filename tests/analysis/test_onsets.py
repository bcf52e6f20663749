import numpy as np
import pytest

import myofuse as mf

BURSTS = [[1.0, 2.0], [3.5, 3.8], [6.0, 8.5]]


def emg(bursts=BURSTS, rate=1000, seconds=10, seed=0):
    time = np.arange(seconds * rate) / rate
    active = np.any([(start <= time) & (time < stop) for start, stop in bursts], axis=0)
    noise = np.random.default_rng(seed).standard_normal(len(time))
    return mf.Signal(np.where(active, 1, 0.05) * noise, rate)


def spans(table):
    return table[["start", "stop"]].to_numpy()


@pytest.mark.parametrize("rate", [200, 2000])
@pytest.mark.parametrize("seed", range(3))
def test_known_bursts_are_found_whatever_the_unit_and_offset(rate, seed):
    found = mf.find_onsets(1e-4 * emg(rate=rate, seed=seed) + 3)
    np.testing.assert_allclose(spans(found), BURSTS, atol=0.04)
    assert found["complete"].all()


def test_it_agrees_with_neurokit():
    neurokit = pytest.importorskip("neurokit2")
    values = neurokit.emg_simulate(duration=10, burst_number=3, random_state=0)
    envelope = neurokit.emg_amplitude(neurokit.emg_clean(values, 1000))
    _, theirs = neurokit.emg_activation(envelope, sampling_rate=1000)
    expected = np.column_stack([theirs["EMG_Onsets"], theirs["EMG_Offsets"]]) / 1000
    found = mf.find_onsets(mf.Signal(values, 1000))
    np.testing.assert_allclose(spans(found), expected, atol=0.05)


def test_rest_has_no_bursts():
    assert mf.find_onsets(emg([[0, 0]], seconds=60)).empty


def test_twitches_are_dropped_and_short_pauses_bridged():
    found = mf.find_onsets(emg([[1, 1.02], [3, 4], [4.1, 5]]))
    np.testing.assert_allclose(spans(found), [[3, 5]], atol=0.04)


def test_a_burst_that_is_cut_off_says_so():
    values = emg([[0, 1], [3, 4], [6, 8]]).values.copy()
    values[7000:7010] = np.nan
    assert mf.find_onsets(mf.Signal(values, 1000))["complete"].tolist() == [0, 1, 0, 0]


def test_an_envelope_meets_a_given_threshold_on_its_own_clock():
    envelope = mf.Signal(np.sin(np.pi * np.arange(400) / 400), 100, start=10)
    found = mf.find_onsets(envelope, threshold=0.5)
    np.testing.assert_allclose(spans(found), [[10 + 2 / 3, 10 + 10 / 3]], atol=0.011)
