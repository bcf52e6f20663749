from dataclasses import dataclass

import numpy as np
import pytest
from scipy import signal

from myofuse import MyofuseError
from myofuse.fusion.ensemble import Ensemble, Hybrid
from myofuse.fusion.olmfa import OLMFA
from myofuse.fusion.pafa import PAFA
from myofuse.fusion.weighted import WeightedSum
from myofuse.sysid.linear.oe import OE
from tests.support import assert_close, assert_sound_block

RNG = np.random.default_rng(0)
DRIVE = RNG.standard_normal(600)
U = DRIVE[:, None] + RNG.standard_normal((600, 3)) * [0.5, 0.5, 2]
Y = signal.lfilter([0.3], [1, -0.7], DRIVE)
LAG = OE(nb=1, nf=1)


class Average:
    """A user's rule, which keeps what it was given."""

    def fit(self, members):
        self.members = members
        return WeightedSum(np.full(len(members.names), 1 / len(members.names)))


@dataclass
class Level:
    value: float
    causal = True
    n_parameters = 1

    def step(self, u, state):
        return np.full(len(u), self.value), None


class Mean:
    """A user's family, whose estimate shows which targets it saw."""

    fits = 0

    def fit(self, u, y, *, rate=None):
        self.fits += 1
        return Level(np.nanmean(np.concatenate(y)))


def test_it_is_the_rule_over_models_fitted_one_by_one():
    fitted = Ensemble(model=LAG, fusion=Average()).fit(U, Y)
    alone = np.column_stack([LAG.fit(u, Y).simulate(u) for u in U.T])
    assert_close(fitted.simulate_members(U), alone)
    assert_close(fitted.simulate(U), alone.mean(axis=1))
    assert_close(fitted.errors, np.sqrt(np.mean((alone.T - Y) ** 2, axis=1)) / Y.std())
    assert fitted.weights == pytest.approx(dict.fromkeys(["u1", "u2", "u3"], 1 / 3))


def test_a_hybrid_nests_ensembles_and_joint_models():
    families = [Ensemble(model=LAG, fusion=PAFA()), Ensemble(model=LAG, fusion=OLMFA()), OE(nf=0)]
    fitted = Hybrid(models=families, fusion=PAFA()).fit(U, Y)
    assert fitted.names == ("OE 1", "OE 2", "OE 3")
    assert [model.n_parameters for model in fitted.models] == pytest.approx([3, 10, 7])
    assert fitted.errors.argmin() == 1  # only it has both the pole and every sensor
    assert_close(fitted.simulate_members(U)[:, 1], families[1].fit(U, Y).simulate(U))
    assert_sound_block(fitted, U)


def test_held_out_estimates_come_from_other_trials_and_are_lazy():
    rule, family = Average(), Mean()
    Ensemble(model=family, fusion=rule).fit([U[:50, 0]] * 4, [np.full(50, k) for k in range(4)])
    assert family.fits == 1
    assert [trial[0, 0] for trial in rule.members.held_out()] == pytest.approx([2, 5 / 3, 4 / 3, 1])
    rule.members.held_out()
    assert family.fits == 5


def test_one_trial_is_held_out_in_blocks():
    rule = Average()
    Ensemble(model=Mean(), fusion=rule).fit(U[:400, 0], np.repeat([0, 1, 2, 3], 100))
    assert_close(rule.members.held_out()[0][:, 0], np.repeat([2, 5 / 3, 4 / 3, 1], 100))


class Diverging:
    def fit(self, u, y, *, rate=None):
        return Level(np.inf)


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: Ensemble(model=OE, fusion=PAFA()), r"model must be an object such as OE\(\)"),
        (lambda: Ensemble(model=LAG, fusion="kic"), "fusion.*'kic'"),
        (lambda: Hybrid(models=[], fusion=PAFA()), "must list model families"),
        (lambda: Ensemble(model=Diverging(), fusion=PAFA()).fit(U, Y), "'u1'.*not finite"),
        (lambda: Ensemble(model=LAG, fusion=PAFA()).fit(U, Y).simulate(U[:, :2]), "takes 3"),
    ],
)
def test_bad_input_is_named(work, message):
    with pytest.raises(MyofuseError, match=message):
        work()
