import filterpy.kalman
import numpy as np
import pytest

from myofuse.fusion.kalman.gyroscope import Gate, GyroKalman
from myofuse.fusion.kalman.joint_rate import PAPER_RATE
from myofuse.signals import InvalidValueError
from tests.support import assert_sound_block

RNG = np.random.default_rng(0)
TRUE_RATE = 150 * np.sin(np.arange(6000) / 18)
ANGLE = np.cumsum(TRUE_RATE) / 100
RATE, ESTIMATE = RNG.normal(TRUE_RATE, 10), RNG.normal(ANGLE, 5)  # so q² = 0.01 and r² = 25


def fit(rate=100, **options):
    return GyroKalman(**options).fit(ESTIMATE, RATE, ANGLE, rate=rate)


def rmse(angle, part=slice(None)):
    return np.sqrt(np.mean((angle - ANGLE)[part] ** 2))


def test_it_matches_filterpy():
    fitted = fit(process_noise=2, measurement_noise=30, warm_up=0)
    estimate = np.where(np.arange(300) % 4, np.nan, ESTIMATE[:300])
    track, x, p = fitted.track(estimate, RATE[:300]), ANGLE.mean(), ANGLE.var()
    for k, z in enumerate(estimate):
        x, p = filterpy.kalman.predict(x, p, Q=0.02, u=RATE[k], B=0.01)
        x, p = filterpy.kalman.update(x, p, None if np.isnan(z) else z, 30)
        assert (track.angle[k], track.variance[k]) == pytest.approx((x, p), rel=1e-9)


def test_the_learned_variances_are_the_true_ones_and_predict_the_error():
    fitted = fit()
    assert fitted.measurement_noise == pytest.approx(25, rel=0.05)
    assert 0.005 < fitted.step_variance < 0.02
    track = fitted.track(ESTIMATE, RATE)
    assert rmse(track.angle, slice(200, None)) == pytest.approx(track.variance[-1] ** 0.5, rel=0.25)


def test_the_printed_constants_give_the_papers_gain_and_threshold():
    fitted = GyroKalman.as_printed(Gate()).fit(ESTIMATE, RATE, ANGLE, rate=PAPER_RATE)
    assert "gain 0.463" in str(fitted)
    assert (fitted.gate_length, round(fitted.gate_limit, 1)) == (15, 25.0)


def test_the_gate_follows_the_windowed_distance():
    fitted = fit(gate=Gate(window=0.05, patience=60), warm_up=0)
    track = fitted.track(ESTIMATE, RATE)
    predicted = np.r_[fitted.start_angle, track.angle[:-1]] + RATE / 100
    variance = np.r_[fitted.start_variance, track.variance[:-1]] + fitted.step_variance
    squares = (ESTIMATE - predicted) ** 2 / (variance + fitted.measurement_noise)
    passes = np.convolve(squares, np.ones(5))[:6000] < 11.0705
    np.testing.assert_array_equal(track.corrected, passes)
    assert passes.mean() == pytest.approx(0.95, abs=0.02)


def test_the_gate_shuts_out_an_artefact_and_opens_after_it():
    spoilt = ESTIMATE.copy()
    spoilt[1000:1080] += 40
    plain, gated = (fit(gate=gate).track(spoilt, RATE) for gate in (None, Gate()))
    assert rmse(gated.angle, slice(1000, 1200)) < 0.15 * rmse(plain.angle, slice(1000, 1200))
    assert not gated.corrected[1000:1080].any()
    assert gated.corrected[1080:1200].mean() > 0.85


def test_the_gate_opens_again_when_the_gyroscope_was_at_fault():
    knocked = RATE.copy()
    knocked[1000] += 100 * 60
    track = fit(gate=Gate(patience=0.5)).track(ESTIMATE, knocked)
    assert track.corrected[1000:].argmax() == 50
    assert rmse(track.angle, slice(1500, 2000)) < 1.5


def test_errors_during_the_warm_up_are_forgotten():
    spoilt = ESTIMATE + 40 * (np.arange(6000) < 30)
    assert rmse(fit().track(spoilt, RATE).angle, slice(60, 160)) < 2
    assert rmse(fit(warm_up=0).track(spoilt, RATE).angle, slice(60, 160)) > 4


def test_either_input_may_go_missing_and_the_variance_says_so():
    estimate, rate = ESTIMATE.copy(), RATE.copy()
    estimate[1000:1300] = rate[2000:2300] = estimate[3000:3010] = rate[3000:3010] = np.nan
    fitted = fit(gate=Gate(window=0.04))
    track = fitted.track(estimate, rate)
    assert np.flatnonzero(np.isnan(track.angle)).tolist() == list(range(3000, 3010))
    assert rmse(track.angle, slice(1000, 1300)) < 4
    assert rmse(track.angle, slice(2000, 2300)) < 5
    assert min(track.variance[[1299, 2299]]) > 3 * track.variance[999]
    assert_sound_block(fitted, np.c_[estimate, rate])


def test_bad_input_is_refused():
    with pytest.raises(InvalidValueError, match="level"):
        Gate(level=95)
    with pytest.raises(InvalidValueError, match="same length"):
        GyroKalman().fit(ESTIMATE, RATE[1:], ANGLE, rate=100)
    with pytest.raises(InvalidValueError, match="one rate"):
        fit().track(ESTIMATE, RATE[::2])
