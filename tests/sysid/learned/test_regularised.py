"""The families that validate themselves: Laguerre, kernel, lagged polynomial and trajectory."""

import numpy as np
import pytest
from scipy import signal
from sklearn.linear_model import Ridge

from myofuse import MyofuseError
from myofuse.signals import run
from myofuse.sysid.learned import ridge
from myofuse.sysid.learned.filter_bank import Compression, FilterBank
from myofuse.sysid.learned.kernel import Kernel
from myofuse.sysid.learned.laguerre import Laguerre
from myofuse.sysid.learned.polynomial import LaggedPolynomial
from myofuse.sysid.learned.trajectory import Trajectory
from myofuse.sysid.validation import Examples, validate
from tests.support import assert_close, assert_sound_block

RATE = 50
FAMILIES = [Laguerre(), Kernel(centres=60), LaggedPolynomial(), Trajectory()]


def lag(x, seconds=0.12):
    pole = np.exp(-1 / (RATE * seconds))
    return signal.lfilter([1 - pole], [1, -pole], x - x[0], axis=0) + x[0]


def efforts(seed, n=1500, columns=2):
    return np.abs(lag(np.random.default_rng(seed).standard_normal((n, columns)), 0.3)) * 4


def error(model, u, y):
    return np.std((model.simulate(u) - y)[100:]) / np.std(y[100:])


def test_ridge_and_its_held_out_estimates_match_scikit_learn(monkeypatch):
    monkeypatch.setattr(ridge, "_PENALTIES", np.array([0.05]))
    x = efforts(0, 300, 5)
    examples = Examples.check(x, x @ np.arange(5) + efforts(1, 300, 1)[:, 0], RATE, "test")
    fit, y = ridge.fit_ridge(x, examples), examples.y
    penalty = 0.05 * x.var(axis=0).sum()
    assert_close(x @ fit.weights + fit.offset, Ridge(penalty * 300).fit(x, y).predict(x))
    for train, test in examples.splits:
        peer = Ridge(penalty * train.sum()).fit(x[train], y[train])
        assert_close(fit.held_out[test], peer.predict(x[test]))


def test_the_bank_settles_to_plain_one_pole_cascades():
    u = efforts(0, 600, 1)
    states = run(FilterBank(Compression.fit([u], 1), (0.12,), 2, RATE), u)
    z = (u - u.mean()) / u.std()
    assert_close(states[300:], np.hstack([lag(z), lag(lag(z))])[300:])


def test_laguerre_recovers_opposing_muscles_and_an_output_curve():
    def system(u):
        return np.tanh(lag(np.sqrt(u[:, 0])) - lag(lag(np.sqrt(u[:, 1]), 0.06), 0.06))

    model = Laguerre().fit(efforts(0), system(efforts(0)), rate=RATE)
    assert error(model, efforts(1), system(efforts(1))) < 0.05


def test_the_kernel_learns_an_interaction_that_laguerre_cannot():
    def system(u):
        return np.prod(lag(np.sqrt(u)) - 0.7, axis=1)

    u, fresh = efforts(0, 3000), efforts(1)
    kernel, linear = (f.fit(u, system(u), rate=RATE) for f in (Kernel(), Laguerre()))
    assert error(kernel, fresh, system(fresh)) < 0.3 < 0.8 < error(linear, fresh, system(fresh))


def test_the_polynomial_is_exact_in_range_and_linear_beyond():
    u = np.random.default_rng(0).random(800)
    model = LaggedPolynomial(memory=0.1).fit(u, np.roll(u, 3) ** 2 - u, rate=RATE)
    fresh = np.random.default_rng(1).uniform(0.1, 0.9, 300)
    assert error(model, fresh, np.roll(fresh, 3) ** 2 - fresh) < 0.02
    far = [model.simulate(np.full(9, level))[-1] for level in (10, 20, 30)]
    assert far[2] - far[1] == pytest.approx(far[1] - far[0])


def test_the_trajectory_model_is_the_forward_algorithm():
    u = efforts(0, 120)
    model = Trajectory().fit(u, lag(u[:, 0]), rate=RATE)
    count, (levels, hops, _) = len(model.values), model._moves
    hops = hops.T
    moves = sum(p * np.eye(count, k=-k) for k, p in enumerate([0.25, 0.5, 0.25]))
    moves = moves + hops[np.ix_(levels, levels)] + model.jump / count
    belief, expected = np.full(count, 1 / count), []
    later = efforts(1, 80)
    later[30:50, 1] = np.nan
    for seen, present in zip(run(model.bank, later), ~np.isnan(later), strict=True):
        belief = moves @ belief * np.exp(-model.sharpness * (model.patterns - seen) ** 2 @ present)
        belief /= belief.sum()
        expected.append(belief @ model.values)
    assert_close(model.simulate(later), np.array(expected))


def test_the_trajectory_model_keeps_the_phase_through_silence_at_another_speed():
    def walk(period, seed):
        phase = np.arange(1000) / (RATE * period) % 1
        burst = 0.1 + np.exp(-(((phase - 0.2) / 0.08) ** 2))
        return burst * np.random.default_rng(seed).gamma(8, size=1000), np.sin(2 * np.pi * phase)

    assert error(Trajectory().fit(*walk(1.2, 0), rate=RATE), *walk(1.3, 1)) < 0.3


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: type(family).__name__)
class TestEveryFamily:
    def test_it_streams_stores_and_ignores_units_dead_inputs_and_gaps(self, family):
        u = efforts(0, 400)
        y = lag(u[:, 0] - u[:, 1])
        y[100:150] = np.nan
        u = np.c_[u, u[:, 0], np.zeros(400)]
        model = family.fit([u[:250], u[250:]], [y[:250], y[250:]], rate=RATE)
        assert_sound_block(model, u)
        rescaled = family.fit([1e-6 * u[:250], 1e-6 * u[250:]], [y[:250], y[250:]], rate=RATE)
        assert_close(rescaled.simulate(1e-6 * u), model.simulate(u), 1e-6)

    def test_its_held_out_estimates_do_not_explain_an_unrelated_target(self, family):
        examples = Examples.check(efforts(0), efforts(5)[:, 0], RATE, "test")
        assert np.std(validate(family, examples).held_out - examples.y) > 0.95 * examples.y.std()

    def test_it_asks_for_the_rate(self, family):
        with pytest.raises(MyofuseError, match="needs rate="):
            family.fit(efforts(0), efforts(0)[:, 0])
