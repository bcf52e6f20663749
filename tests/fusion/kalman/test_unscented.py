import math
from dataclasses import replace

import numpy as np
import pytest
from filterpy import kalman
from scipy import special, stats

from myofuse.fusion.kalman.state_space import StateSpace
from myofuse.fusion.kalman.unscented import UnscentedKalmanFilter, UnscentedParticleFilter
from myofuse.signals import MyofuseError
from tests.support import assert_close

PENDULUM = StateSpace(
    transition=lambda x, u: (u[0] - 9 * math.sin(x[2]), x[1] + 0.02 * x[0], x[2] + 0.02 * x[1]),
    measurement=lambda x, u: (x[2] + 0.3 * x[2] ** 2, x[1] * math.cos(x[2])),
    process_noise=[[0.1, 0.005, 0], [0.005, 0.01, 0], [0, 0, 0.001]],
    measurement_noise=[[0.02, 0.01], [0.01, 0.05]],
    initial_mean=[0, 0, 0.5],
    initial_covariance=[1, 0.1, 0.1],
    n_inputs=1,
)
A, C = np.array([[0.9, 0.2], [-0.1, 0.8]]), np.array([[1, 0.5], [0, 1]])
LINEAR = StateSpace(
    transition=lambda x, u: (0.9 * x[0] + 0.2 * x[1], 0.8 * x[1] - 0.1 * x[0]),
    measurement=lambda x, u: (x[0] + 0.5 * x[1], x[1]),
    process_noise=[[0.3, 0.1], [0.1, 0.2]],
    measurement_noise=[[0.5, -0.2], [-0.2, 0.8]],
    initial_mean=[1, -1],
    initial_covariance=[2, 1],
)


def trial(model, count=100):
    rng = np.random.default_rng(0)
    x, u, y = model.initial_mean, rng.standard_normal((count, model.n_inputs)), []
    for inputs in u:
        x = rng.multivariate_normal(model.transition(x, inputs), model.process_noise)
        y.append(rng.multivariate_normal(model.measurement(x, inputs), model.measurement_noise))
    return np.array(y), u


def with_gaps(y):
    y = y.copy()
    y[::3, 0] = y[40:45] = np.nan
    return y


def exact(y):
    """filterpy's Kalman filter on the rows that were measured."""
    x, p, rows = LINEAR.initial_mean, LINEAR.initial_covariance, []
    for z in y:
        x, p = kalman.predict(x, p, A, LINEAR.process_noise)
        seen, likelihood = np.isfinite(z), 0.0
        if seen.any():
            noise = LINEAR.measurement_noise[np.ix_(seen, seen)]
            spread = C[seen] @ p @ C[seen].T + noise
            likelihood = stats.multivariate_normal.logpdf(z[seen], C[seen] @ x, spread)
            x, p = kalman.update(x, p, z[seen], noise, C[seen])
        rows.append((x, p, likelihood))
    return map(np.array, zip(*rows, strict=True))


@pytest.mark.parametrize(("alpha", "beta", "kappa"), [(1, 2, 0), (0.1, 2, 0), (0.8, 0, 1)])
def test_the_kalman_filter_agrees_with_filterpy(alpha, beta, kappa):
    y, u = trial(PENDULUM)
    y[50:53] = np.nan
    ours = UnscentedKalmanFilter(alpha=alpha, beta=beta, kappa=kappa).run(PENDULUM, y, u)
    peer = kalman.UnscentedKalmanFilter(
        3,
        2,
        None,
        lambda x: PENDULUM.measurement(x, None),
        lambda x, dt, u: PENDULUM.transition(x, u),
        kalman.MerweScaledSigmaPoints(3, alpha, beta, kappa),
    )
    peer.x, peer.P = PENDULUM.initial_mean, PENDULUM.initial_covariance
    peer.Q, peer.R = PENDULUM.process_noise, PENDULUM.measurement_noise
    for k, z in enumerate(y):
        peer.predict(u=u[k])
        peer.update(None if np.isnan(z).any() else z)
        assert_close(ours.mean[k], peer.x)
        assert_close(ours.covariance[k], peer.P)


def test_the_kalman_filter_is_exact_on_a_linear_model_with_gaps():
    y = with_gaps(trial(LINEAR)[0])
    ours = UnscentedKalmanFilter().run(LINEAR, y)
    for actual, expected in zip(vars(ours).values(), exact(y), strict=True):
        assert_close(actual, expected)


@pytest.mark.parametrize("carry", [False, True])
def test_the_particle_filter_converges_on_the_exact_kalman_answer(carry):
    y = with_gaps(trial(LINEAR)[0])
    mean, covariance, likelihood = exact(y)
    few, many = (
        UnscentedParticleFilter(particles=count, carry_covariance=carry).run(LINEAR, y)
        for count in (100, 10_000)
    )
    assert np.std(many.mean - mean) < min(0.02, np.std(few.mean - mean) / 4)
    assert np.abs(many.covariance - covariance).mean() < 0.015
    assert many.log_likelihood.sum() == pytest.approx(likelihood.sum(), abs=0.6)


def test_the_particle_filter_keeps_both_modes_of_a_squared_state():
    model = StateSpace(
        transition=lambda x, u: 0.5 * x,
        measurement=lambda x, u: x**2,
        process_noise=[0.5],
        measurement_noise=[0.3],
        initial_mean=[0.4],
        initial_covariance=[4],
    )
    grid = np.linspace(-8, 8, 4001)
    density = stats.norm.pdf(grid, 0.2, 1.5**0.5) * stats.norm.pdf(2, grid**2, 0.3**0.5)
    mean = np.average(grid, weights=density)
    cloud = UnscentedParticleFilter(particles=50_000).run(model, [2.0])
    assert cloud.mean[0, 0] == pytest.approx(mean, abs=0.06)
    assert cloud.variance[0, 0] == pytest.approx(
        np.average((grid - mean) ** 2, weights=density), rel=0.05
    )


@pytest.mark.parametrize(
    "spec",
    [
        UnscentedKalmanFilter(),
        UnscentedParticleFilter(),
        UnscentedParticleFilter(carry_covariance=True),
    ],
)
def test_chunks_give_the_very_numbers_of_a_batch_and_leave_the_state_alone(spec):
    y, u = trial(PENDULUM, 300)
    state, pieces = None, []
    for rows in np.split(np.arange(300), [1, 2, 9, 250]):
        spec.step(PENDULUM, y[rows], u[rows], state)
        piece, state = spec.step(PENDULUM, y[rows], u[rows], state)
        pieces.append(piece.mean)
    np.testing.assert_array_equal(np.vstack(pieces), spec.run(PENDULUM, y, u).mean)


def test_the_seed_sets_the_particles():
    y = trial(LINEAR)[0]
    first, other = (UnscentedParticleFilter(seed=seed).run(LINEAR, y).mean for seed in (1, 2))
    assert 0 < np.std(first - other) < 0.2


@pytest.mark.parametrize("spec", [UnscentedKalmanFilter(), UnscentedParticleFilter(particles=20)])
def test_plain_python_in_tiny_units_gives_the_same_answer(spec):
    y = trial(LINEAR, 20)[0]
    names = ("process_noise", "measurement_noise", "initial_covariance")
    noise = {name: 1e-18 * getattr(LINEAR, name) for name in names}
    tiny = replace(LINEAR, compiled=False, initial_mean=1e-9 * LINEAR.initial_mean, **noise)
    assert_close(1e9 * spec.run(tiny, 1e-9 * y).mean, spec.run(LINEAR, y).mean)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"transition": lambda x, u: (x[0],)}, "returns 1 value"),
        ({"transition": lambda x, u: x + u[0]}, "Check its arguments"),
        ({"measurement": lambda x, u: x[0]}, "tuple or a vector"),
        ({"process_noise": [1, 1, 1]}, r"shape \(2, 2\)"),
        ({"process_noise": [[1, 2], [2, 1]]}, "positive semi-definite"),
        ({"measurement_noise": [1, 0]}, "positive definite"),
        ({"process_noise": [1, 0], "compiled": False}, "For a particle filter"),
        ({"transition": lambda x, u: special.softmax(x)}, "compiled=False"),
        ({"transition": lambda x, u: x * np.nan, "compiled": False}, "not finite from sample 0"),
        ({"n_inputs": 1, "compiled": False}, "takes 1 input"),
    ],
)
def test_a_faulty_model_is_explained(change, message):
    with pytest.raises(MyofuseError, match=message):
        UnscentedParticleFilter(particles=5).run(replace(LINEAR, **change), np.zeros((3, 2)))
