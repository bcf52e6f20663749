import numpy as np
import pytest
from filterpy import kalman

from myofuse.fusion import (
    Belief,
    GyroKalmanModel,
    KalmanFilter,
    StateSpace,
    UnscentedKalmanFilter,
    UnscentedParticleFilter,
)
from myofuse.signals import InvalidValueError
from tests.support import assert_close

F, H = np.array([[0.9, 0.2], [-0.1, 0.8]]), np.array([[1, 0.5]])
Q = np.array([[0.3, 0.1], [0.1, 0.2]])
Z, U = np.random.default_rng(0).standard_normal((2, 60))
GAPPY = np.where(np.arange(60) % 7 < 3, np.nan, Z)


def test_the_linear_smoother_is_filterpys():
    ours = KalmanFilter(transition=F, observation=H, process_noise=Q, measurement_noise=0.5)
    filtered, track = (method(Belief([1, -1], 2), GAPPY) for method in (ours.run, ours.smooth))
    mean, covariance, *_ = kalman.rts_smoother(
        filtered.mean, filtered.covariance, [F] * 60, [Q] * 60
    )
    assert_close(track.mean, mean)
    assert_close(track.covariance, covariance)
    assert_close(
        ours.smooth(Belief([1, -1], 2), Z[:1]).mean, ours.run(Belief([1, -1], 2), Z[:1]).mean
    )


def test_without_process_noise_it_is_the_least_squares_line_and_a_known_state_stays():
    line = KalmanFilter(
        transition=[[1, 1e-6, 0], [0, 1, 0], [0, 0, 1]],
        observation=[[1, 0, 1]],
        process_noise=0,
        measurement_noise=1,
    )
    track, time = line.smooth(Belief([0, 0, 5], [1e6, 1e18, 0]), Z), np.arange(60)
    assert_close(track.mean[:, 0] + 5, np.polyval(np.polyfit(time, Z, 1), time), 1e-3)
    assert (track.mean[:, 2] == 5).all()


@pytest.mark.parametrize("compiled", [True, False])
def test_the_unscented_smoother_is_filterpys(compiled):
    def swing(x, u):
        return (x[0] + 0.1 * x[1], 0.95 * x[1] - 0.9 * np.sin(x[0]))

    noises = {"process_noise": Q, "measurement_noise": 0.5, "initial_covariance": 1}
    model = StateSpace(
        transition=swing,
        measurement=lambda x, u: (x[0],),
        initial_mean=[1, 0],
        compiled=compiled,
        **noises,
    )
    ours = UnscentedKalmanFilter(alpha=0.8, kappa=1)
    filtered, track = ours.run(model, GAPPY), ours.smooth(model, GAPPY)
    points = kalman.MerweScaledSigmaPoints(2, alpha=0.8, beta=2, kappa=1)
    theirs = kalman.UnscentedKalmanFilter(
        2, 1, 1, lambda x: x[:1], lambda x, dt: np.array(swing(x, dt)), points
    )
    theirs.Q = Q
    mean, covariance, _ = theirs.rts_smoother(filtered.mean, filtered.covariance)
    assert_close(track.mean, mean)
    assert_close(track.covariance, covariance)


def test_with_an_input_all_three_solve_the_same_least_squares_problem():
    q, r, known = 0.1, 0.5, np.isfinite(GAPPY)
    steps = np.diff(np.eye(61), axis=0) / q**0.5
    rows = np.vstack([np.eye(61)[:1] / 2**0.5, steps, np.eye(61)[1:][known] / r**0.5])
    expected = np.linalg.lstsq(rows, np.r_[1 / 2**0.5, U / q**0.5, GAPPY[known] / r**0.5])[0][1:]
    noises = {"process_noise": q, "measurement_noise": r}
    linear = KalmanFilter(transition=1, observation=1, control=1, **noises)
    functions = {"transition": lambda x, u: x + u, "measurement": lambda x, u: x, "compiled": False}
    model = StateSpace(initial_mean=[1], initial_covariance=2, n_inputs=1, **functions, **noises)
    angle = GyroKalmanModel(10.0, q, 9.0, r, 1.0, 2.0).smooth(GAPPY, 10 * U)
    assert_close(linear.smooth(Belief(1, 2), GAPPY, U).mean[:, 0], expected)
    assert_close(UnscentedKalmanFilter().smooth(model, GAPPY, U).mean[:, 0], expected)
    assert_close(angle.angle, expected)
    assert_close(angle.variance, np.linalg.inv(rows.T @ rows).diagonal()[1:])


@pytest.mark.parametrize("prior", [1e2, 1e7, 1e11])
def test_a_vague_prior_leaves_the_variances_of_the_least_squares_line(prior):
    time = np.arange(1, 61) * 0.01
    line = np.column_stack([np.ones(60), time])
    exact = np.linalg.inv(line.T @ line / 1e-4 + np.eye(2) / prior)
    speed = KalmanFilter(
        transition=[[1, 0.01], [0, 1]],
        observation=[[1, 0]],
        process_noise=0,
        measurement_noise=1e-4,
    )
    track = speed.smooth(Belief([0, 0], prior), 3 + 2 * time + 0.01 * Z)
    np.testing.assert_allclose(track.variance[:, 1], exact[1, 1], rtol=1e-3)
    np.testing.assert_allclose(track.variance[:, 0], np.vecdot(line @ exact, line), rtol=1e-3)


def test_matrices_that_vary_by_step_give_the_least_squares_answer():
    f, h, q, r, b = np.random.default_rng(1).uniform(0.5, 1.5, (5, 60))
    known = np.isfinite(GAPPY)
    steps = (np.eye(61)[1:] - f[:, None] * np.eye(61)[:-1]) / q[:, None] ** 0.5
    rows = np.vstack([np.eye(61)[:1], steps, (np.eye(61)[1:] * (h / r**0.5)[:, None])[known]])
    mean = np.linalg.lstsq(rows, np.r_[1, b * U / q**0.5, (GAPPY / r**0.5)[known]])[0][1:]
    variance = np.linalg.inv(rows.T @ rows).diagonal()[1:]

    noises = {"process_noise": q.reshape(-1, 1, 1), "measurement_noise": r.reshape(-1, 1, 1)}
    matrices = zip(("transition", "observation", "control"), (f, h, b), strict=True)
    linear = KalmanFilter(**{name: x.reshape(-1, 1, 1) for name, x in matrices}, **noises)
    model = StateSpace(
        transition=lambda x, u: u[0] * x + u[1],
        measurement=lambda x, u: u[2] * x,
        initial_mean=[1],
        initial_covariance=1,
        n_inputs=3,
        compiled=False,
        **noises,
    )
    inputs = np.column_stack([f, b * U, h])
    unscented = UnscentedKalmanFilter()
    for track in linear.smooth(Belief(1, 1), GAPPY, U), unscented.smooth(model, GAPPY, inputs):
        assert_close(track.mean[:, 0], mean)
        assert_close(track.variance[:, 0], variance)

    belief = linear.at(slice(59)).run(Belief(1, 1), GAPPY[:59], U[:59]).last
    last = linear.at(59)
    assert_close(last.update(last.predict(belief, U[59]), GAPPY[59]).mean, mean[-1:])
    state = unscented.step(model, GAPPY[:20], inputs[:20])[1]
    assert_close(unscented.step(model, GAPPY[20:], inputs[20:], state)[0].mean[-1], mean[-1:])
    with pytest.raises(InvalidValueError, match="given for 60 steps"):
        linear.run(belief, GAPPY[20:], U[20:])


@pytest.mark.parametrize(
    "spec", [None, UnscentedKalmanFilter(), UnscentedParticleFilter()], ids=str
)
def test_an_angle_that_wraps_is_followed_as_if_it_did_not(spec):
    angle = 170 + 40 * np.arange(1, 61) + 5 * GAPPY
    noises = {"process_noise": 4, "measurement_noise": 25}

    def follow(sensor, periods):
        turns = np.full(60, 40)
        if spec is None:
            linear = KalmanFilter(transition=1, observation=1, control=1, periods=periods, **noises)
            return linear.smooth(Belief(170, 400), sensor(angle), turns).mean
        model = StateSpace(
            transition=lambda x, u: x + u,
            measurement=lambda x, u: sensor(x),
            initial_mean=[170],
            initial_covariance=400,
            n_inputs=1,
            compiled=False,
            periods=periods,
            **noises,
        )
        return spec.run(model, sensor(angle), turns).mean

    assert_close(follow(lambda x: (x + 180) % 360 - 180, 360), follow(lambda x: x, 0))
