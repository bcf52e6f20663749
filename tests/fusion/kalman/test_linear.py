import filterpy.kalman
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from myofuse.fusion.kalman.linear import Belief, KalmanFilter
from myofuse.signals import InvalidValueError
from myofuse.signals.storable import decode, encode
from tests.support import assert_close

SCALAR = {"transition": 1, "observation": 1, "process_noise": 0, "measurement_noise": 1}


def random_problem(states, sensors, seed):
    rng = np.random.default_rng(seed)
    q, r = rng.standard_normal((states, states)), rng.standard_normal((sensors, sensors + 2))
    kalman = KalmanFilter(
        transition=0.95 * np.linalg.qr(rng.standard_normal((states, states)))[0],
        observation=rng.standard_normal((sensors, states)),
        process_noise=q @ q.T,
        measurement_noise=r @ r.T,
        control=rng.standard_normal((states, 2)),
    )
    z = np.where(rng.random((40, sensors)) < 0.3, np.nan, rng.standard_normal((40, sensors)))
    return kalman, Belief(rng.standard_normal(states), 3), z, rng.standard_normal((40, 2))


@given(states=st.integers(1, 4), sensors=st.integers(1, 4), seed=st.integers(0, 999))
@example(states=1, sensors=1, seed=0)
def test_it_matches_filterpy_with_correlated_noise_and_missing_sensors(states, sensors, seed):
    kalman, start, z, u = random_problem(states, sensors, seed)
    track, x, p = kalman.run(start, z, u), start.mean, start.covariance
    for k, seen in enumerate(np.isfinite(z)):
        x, p = filterpy.kalman.predict(
            x, p, kalman.transition, kalman.process_noise, u[k], kalman.control
        )
        if seen.any():
            noise = kalman.measurement_noise[np.ix_(seen, seen)]
            x, p = filterpy.kalman.update(x, p, z[k, seen], noise, kalman.observation[seen])
        assert_close(track.mean[k], x)
        assert_close(track.covariance[k], p)


@pytest.mark.parametrize("size", [1, 3])
def test_single_steps_chunks_and_stored_copies_agree_and_change_nothing(size):
    kalman, start, z, u = random_problem(size, size, 1)
    belief, arrays = start, []
    for measured, control in zip(z, u, strict=True):
        belief = kalman.update(kalman.predict(belief, control), measured)
    middle = kalman.run(start, z[:17], u[:17]).last
    stored = decode(encode(kalman, arrays), arrays)
    for track in (stored.run(start, z, u), kalman.run(middle, z[17:], u[17:])):
        assert_close(track.mean[-1], belief.mean)
        assert_close(track.variance[-1], belief.covariance.diagonal())
    np.testing.assert_array_equal(start.covariance, 3 * np.eye(size))


@pytest.mark.parametrize("noises", [[1e-12], [1e-12, 4e-12]])
def test_a_vague_prior_and_variances_in_volts_give_the_weighted_mean(noises):
    z = np.random.default_rng(0).normal(1e-5, 1e-6, (50, len(noises)))
    sensors = {"observation": np.ones(len(noises)), "measurement_noise": noises}
    track = KalmanFilter(**SCALAR | sensors).run(Belief(0, 1e6), z)
    weights = 1 / np.array(noises)
    assert_close(track.mean[-1, 0], np.average(z.mean(axis=0), weights=weights))
    assert_close(track.variance[-1, 0], 1 / (50 * weights.sum()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transition": np.ones((2, 3))}, "must have shape"),
        ({"observation": [[1, 2]]}, r"observation must have shape \(1, 1\)"),
        ({"process_noise": -1e-20}, "positive semi-definite"),
        ({"measurement_noise": 0}, "positive definite"),
        ({"transition": np.nan}, "finite"),
    ],
)
def test_bad_matrices_are_refused(options, message):
    with pytest.raises(InvalidValueError, match=message):
        KalmanFilter(**SCALAR | options)


def test_data_that_does_not_fit_the_filter_is_refused():
    kalman, start, z, u = random_problem(2, 2, 0)
    with pytest.raises(InvalidValueError, match="Time is axis 0"):
        kalman.run(start, z.T, u)
    with pytest.raises(InvalidValueError, match=r"u must have shape \(40, 2\)"):
        kalman.run(start, z)
    with pytest.raises(InvalidValueError, match="belief has 1 state"):
        kalman.run(Belief(0, 1), z, u)
