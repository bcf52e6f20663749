import numpy as np
import pytest
from sklearn.neural_network import MLPRegressor

from myofuse.signals import InvalidValueError
from myofuse.sysid.learned.perceptron import Perceptron
from tests.support import assert_close, assert_sound_block

RNG = np.random.default_rng(0)
U, FRESH = RNG.standard_normal((2, 1500, 3))


def teacher(u):
    return 3 + 2 * np.tanh(u[:, 0] - u[:, 1] + 0.5) - np.tanh(2 * u[:, 2] + u[:, 1])


Y = teacher(U) + 0.2 * RNG.standard_normal(len(U))


def test_it_recovers_a_network_of_its_own_kind_exactly():
    fitted = Perceptron(hidden=3, weight_decay=0, max_iterations=200).fit(U, teacher(U))
    assert_close(fitted.simulate(FRESH), teacher(FRESH), 1e-6)
    assert fitted.n_parameters == 16


def test_it_finds_the_same_penalised_optimum_as_scikit_learn():
    z, target = (U - U.mean(0)) / U.std(0), (Y - Y.mean()) / Y.std()
    peer = MLPRegressor(
        hidden_layer_sizes=(2,), activation="tanh", solver="lbfgs", alpha=0.01 * len(z), tol=1e-9
    )
    peer.set_params(random_state=0, max_iter=2000).fit(z, target)
    fitted = Perceptron(hidden=2, weight_decay=0.01).fit(z, target)
    assert_close(fitted.simulate(FRESH), peer.predict(FRESH), 2e-3)
    assert fitted.termination.reason == "converged"


def test_units_offsets_and_flat_inputs_do_not_matter():
    def estimate(gain, offset):
        u = np.c_[U, np.zeros(len(U))] * gain + offset
        return Perceptron().fit(u, gain * Y + offset).simulate(u)

    assert_close((estimate(1e-3, 7.1) - 7.1) / 1e-3, estimate(1, 0), 1e-7)


def test_unmeasured_samples_and_trial_borders_are_ignored():
    gappy = np.r_[Y[:900], np.full(600, np.nan)]
    fitted = Perceptron().fit([U[:400], U[400:]], [gappy[:400], gappy[400:]])
    assert_close(fitted.simulate(FRESH), Perceptron().fit(U[:900], Y[:900]).simulate(FRESH))
    assert_sound_block(fitted, FRESH)


def test_thinning_draws_on_the_whole_of_the_data():
    u = np.linspace(-3, 3, 5000)
    assert_close(
        Perceptron(weight_decay=0, max_samples=60).fit(u, np.sin(u)).simulate(u), np.sin(u), 0.01
    )


def test_the_seed_alone_decides_the_start():
    a, b, c = (Perceptron(seed=seed, max_iterations=2).fit(U, Y) for seed in (1, 1, 2))
    np.testing.assert_array_equal(a.hidden_weights, b.hidden_weights)
    assert not np.allclose(a.hidden_weights, c.hidden_weights)
    assert "limit on iterations" in str(a)


@pytest.mark.parametrize("options", [{"hidden": 0}, {"weight_decay": -1}, {"max_samples": 1}])
def test_bad_options_are_refused(options):
    with pytest.raises(InvalidValueError, match=next(iter(options))):
        Perceptron(**options)
