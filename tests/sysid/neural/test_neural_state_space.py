import numpy as np
import pytest
from scipy.optimize import approx_fprime

from myofuse import MyofuseError
from myofuse.sysid import OE, NeuralStateSpace
from myofuse.sysid.neural.search import NetworkSearch, Weights
from tests.support import assert_sound_block


def tanks(seed, samples=700, levels=(1.0, 1.0)):
    """Two simulated tanks in series, each draining by the root of its level, behind a delay."""
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(0.4, 1.6, samples // 20), 20)
    y = np.empty((samples, 2))
    for t in range(samples):
        y[t] = levels
        flows = np.sqrt(y[t])
        levels = y[t] + 0.3 * np.array([u[max(t - 3, 0)] - flows[0], flows[0] - flows[1]])
    return u, y, y + 0.005 * rng.standard_normal(y.shape)


@pytest.fixture(scope="module")
def model():
    u, _, y = tanks(0)
    y[100:130, 0] = np.nan
    return NeuralStateSpace(order=2, units=4, nk=3, max_iterations=40).fit(u, y)


def test_it_follows_new_data_far_better_than_a_linear_model(model):
    u, clean, _ = tanks(1)
    linear = OE(nk=4).fit(*tanks(0)[::2])
    error = np.std(model.simulate(u) - clean, axis=0)
    assert np.all(error < 0.2 * np.std(linear.simulate(u) - clean, axis=0))


def test_it_streams_and_saves(model):
    assert_sound_block(model, tanks(1)[0][:, None])


def test_the_first_outputs_set_the_state(model):
    u, clean, y = tanks(2, 100, levels=(2.0, 1.8))
    assert np.abs(model.simulate(u) - clean).max() > 0.5
    assert np.abs(model.simulate(u, initial=y[:10]) - clean).max() < 0.05


def test_it_stays_bounded_far_outside_its_training_range(model):
    assert np.abs(model.step(np.full((5000, 1), 20.0), None)[0]).max() < 1e3


def test_the_descent_is_the_slope_of_the_cost():
    rng = np.random.default_rng(0)
    centre = Weights(*(0.3 * rng.standard_normal(shape) for shape in [(3, 4), (4, 7), (2, 2)]))
    centre.outer[0, 0] = 1.05  # so that the penalty on growth counts too
    spread = centre.of(rng.uniform(0.5, 1, len(centre.vector)))
    inputs = list(rng.standard_normal((2, 20, 1)))
    targets = list(rng.standard_normal((2, 20, 2)))
    targets[0][5:9, 1] = np.nan
    search = NetworkSearch(inputs, targets, centre, spread, 0.1)
    point = 0.02 * rng.standard_normal(len(centre.vector))
    slope = approx_fprime(point, search.cost, 1e-7)
    search.cost(point)
    descent = search.normal_equations(point)[1]
    assert -2 * descent == pytest.approx(slope, abs=1e-4 * np.abs(slope).max())


def test_delays_are_not_searched():
    with pytest.raises(MyofuseError, match="searches no delays"):
        NeuralStateSpace(nk=range(3)).fit(*tanks(0)[::2])
