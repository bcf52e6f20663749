import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import pearsonr
from sklearn import metrics as sk

from myofuse import MyofuseError, Signal
from myofuse.model import metrics


def pair(seed=0, n=200):
    rng = np.random.default_rng(seed)
    y = 3 + rng.standard_normal(n)
    return y, 0.8 * y + 0.5 * rng.standard_normal(n)


def test_metrics_agree_with_other_libraries():
    y, guess = pair()
    error = np.linalg.norm(y - guess)
    assert metrics.score(y, guess) == pytest.approx(
        {
            "r": pearsonr(y, guess).statistic,
            "rmse": sk.root_mean_squared_error(y, guess),
            "nrmse": sk.root_mean_squared_error(y, guess) / y.std(),
            "r2": sk.r2_score(y, guess),
            "fit_percent": 100 * (1 - error / np.linalg.norm(y - y.mean())),
            "relative_error": 100 * error / np.linalg.norm(y),
            "max_error": sk.max_error(y, guess),
        }
    )
    assert metrics.error_to_signal([3, 4], [3, 3]) == pytest.approx(20)


@given(st.integers(0, 99), st.floats(-9, 9), st.floats(-1e3, 1e3))
def test_normalised_metrics_ignore_unit_and_offset(seed, exponent, offset):
    y, guess = pair(seed)
    gain = 10**exponent
    for metric in (metrics.correlation, metrics.nrmse, metrics.r_squared, metrics.fit_percent):
        assert metric(gain * (y + offset), gain * (guess + offset)) == pytest.approx(
            metric(y, guess), abs=1e-8
        )


def test_unmeasured_samples_are_left_out_but_a_missing_estimate_shows():
    y, guess = pair()
    y[:50], guess[:50] = np.nan, np.nan
    assert metrics.score(y, guess) == pytest.approx(metrics.score(y[50:], guess[50:]))
    for bad in (np.nan, np.inf):
        guess[60] = bad
        assert np.isnan(list(metrics.score(y, guess).values())).all()


def test_undefined_metrics_are_nan():
    assert np.isnan(metrics.correlation([1, 2, 3], [0.1, 0.1, 0.1]))
    assert np.isnan(metrics.r_squared([0.1, 0.1, 0.1], [1, 2, 3]))
    assert np.isnan(metrics.relative_error([0, 0], [1, 2]))


def test_signals_are_matched_by_time():
    measured = Signal(np.arange(1000) / 100, 100, "N")
    estimate = Signal(2 + np.arange(121) / 30 + 0.5, 30, "N", start=2)
    assert metrics.max_error(measured.between(None, 6), estimate) == pytest.approx(0.5)
    assert metrics.rmse(measured.between(None, 6), estimate) == pytest.approx(0.5)


def test_trials_are_pooled():
    y, guess = pair()
    assert metrics.score([y[:30], y[30:]], [guess[:30], guess[30:]]) == metrics.score(y, guess)


def test_error_events():
    error = np.array([0, 11, -14, 12, 10, 0, 20, 0, 0, 13.0])
    events = metrics.error_events(np.zeros(10), error, threshold=10, rate=10)
    assert (events.count, events.longest, events.largest) == (3, 0.3, 20)
    signals = Signal(np.zeros(10), 10, start=5), Signal(error, 10, start=5)
    np.testing.assert_allclose(metrics.error_events(*signals, threshold=10).starts, [5.1, 5.6, 5.9])
    none = metrics.error_events(*signals, threshold=30)
    assert (none.count, none.longest, none.largest) == (0, 0, 0)


def test_events_end_with_the_trial_and_include_missing_estimates():
    y = np.zeros(3)
    assert metrics.error_events([y, y], [y + 2, y + 2], threshold=1, rate=1).count == 2
    events = metrics.error_events([0, 0, np.nan], [0, np.nan, 9], threshold=1, rate=1)
    assert (events.count, events.longest) == (1, 1)
    assert np.isnan(events.largest)


@pytest.mark.parametrize(
    ("measured", "estimate", "message"),
    [
        ([1, 2, 3], [1, 2], "3 measured samples but 2"),
        ([np.nan], [1], "Nothing was measured"),
        (Signal([1, 2], 1), Signal([1, 2], 1, start=9), "overlap"),
        (Signal([1, 2], 1), [1, 2], "two signals"),
        (Signal([1, 2], 1, "N"), Signal([1, 2], 1, "kg"), "'kg'"),
        ([[1, 2], [3, 4]], [[1, 2]], "2 measured trials"),
    ],
)
def test_bad_input_names_the_cause(measured, estimate, message):
    with pytest.raises(MyofuseError, match=message):
        metrics.rmse(measured, estimate)


def test_events_on_arrays_need_a_rate():
    with pytest.raises(MyofuseError, match="rate"):
        metrics.error_events([1, 2], [1, 2], threshold=1)
