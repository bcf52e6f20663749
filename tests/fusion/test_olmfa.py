import random
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from myofuse import MyofuseError
from myofuse.fusion.olmfa import OLMFA
from myofuse.fusion.protocol import Members
from myofuse.fusion.weighted import WeightedSum
from myofuse.signals import run
from myofuse.sysid.linear.model import LinearModel
from tests.support import assert_close, assert_sound_block

DENOMINATORS = ([1, -1.2, 0.5], [1, -0.7], [1, -0.3, -0.2])
DELAYS = (0, 2, 1)
INSIDE = ([1, -0.9, 0.6], [-2, -1], [0.5, 0.1, -0.2])  # a conjugate pair, and real zeros
OUTSIDE = ([1, -2.5, 1], *INSIDE[1:])
PLAIN = OLMFA(regularisation=0)


def responses(numerators, u):
    parts = zip(numerators, DENOMINATORS, DELAYS, u.T, strict=True)
    return [signal.lfilter(np.r_[np.zeros(nk), b], f, x) for b, f, nk, x in parts]


def experiment(numerators, noise=0.3):
    rng = np.random.default_rng(0)
    u = rng.standard_normal((2000, 3))
    u -= u.mean(axis=0)  # so that a start from the mean is a start from rest
    return u, 5 + sum(responses(numerators, u)) + noise * rng.standard_normal(len(u))


def members_for(u, y):
    pairs = zip(DENOMINATORS, DELAYS, strict=True)
    models = tuple(LinearModel(([1.0],), (f,), (nk,)) for f, nk in pairs)
    members = Members.from_estimates(u, y)
    return replace(members, models=models, inputs=members.estimates, columns=((0,), (1,), (2,)))


def least_squares_error(u, y):
    lags = [responses([np.eye(3)[lag]] * 3, u) for lag in range(3)]
    columns = [lags[lag][i] for i, f in enumerate(DENOMINATORS) for lag in range(len(f))]
    design = np.column_stack([np.ones(len(y)), *columns])
    return np.std(y - design @ np.linalg.lstsq(design, y)[0]) / y.std()


def error(fitted, u, y):
    return np.sqrt(np.mean((y - run(fitted, u)) ** 2)) / y.std()


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_it_nears_the_least_squares_bound_and_never_beats_it(seed):
    u, y = experiment(INSIDE)
    fitted, bound = replace(PLAIN, seed=seed).fit(members_for(u, y)), least_squares_error(u, y)
    assert bound <= error(fitted, u, y) <= 1.005 * bound
    assert fitted.bound == pytest.approx(bound)
    assert fitted.history[-1] == pytest.approx(error(fitted, u, y))
    assert (np.diff(fitted.history) <= 0).all()
    assert fitted.model.termination.reason == "converged"
    assert_close(np.concatenate(fitted.model.b), np.concatenate(INSIDE), 0.02)


def test_zeros_stay_inside_the_unit_circle_and_poles_stay_put():
    u, y = experiment(OUTSIDE)
    fitted = PLAIN.fit(members_for(u, y))
    assert np.abs(fitted.model.zeros).max() <= 1 + 1e-6
    assert error(fitted, u, y) > 1.5 * fitted.bound
    np.testing.assert_array_equal(np.concatenate(fitted.model.f), np.concatenate(DENOMINATORS))
    assert fitted.model.nk == DELAYS


def test_the_seed_decides_and_the_global_generator_is_left_alone():
    members, short = members_for(*experiment(INSIDE)), OLMFA(generations=5)
    before = random.getstate()
    first, again, other = (replace(short, seed=seed).fit(members) for seed in (1, 1, 2))
    assert random.getstate() == before
    np.testing.assert_array_equal(first.history, again.history)
    assert first.history[-1] != other.history[-1]
    assert (len(first.history), first.model.termination.reason) == (6, "iterations")


def test_units_and_offsets_do_not_matter():
    u, y = experiment(INSIDE)
    moved = u * [1e-6, 1, 1e4] + [0, 100, -3e4]
    expected = run(OLMFA().fit(members_for(u, y)), u)
    assert_close(run(OLMFA().fit(members_for(moved, 1e3 * y)), moved), 1e3 * expected, 1e-6)


def test_trials_gaps_and_a_dead_sensor():
    u, y = experiment(([1, -0.9, 0.6], [0], [0.5, 0.1, -0.2]), noise=0)
    u[:, 1] = 3
    gapped = np.where(np.arange(len(y)) % 500 < 100, np.nan, y)
    fitted = PLAIN.fit(members_for([u, u[:700]], [gapped, gapped[:700]]))
    assert error(fitted, u, y) < 0.01
    assert not fitted.model.b[1].any()
    assert_sound_block(fitted, u)


def test_regularisation_stops_near_copies_from_cancelling():
    rng = np.random.default_rng(1)
    common, difference = rng.standard_normal((2, 500))
    u, y = np.column_stack([common, common + 1e-3 * difference]), common + 0.1 * difference
    members = replace(
        Members.from_estimates(u, y),
        models=(LinearModel(([1.0],), ([1.0],), (0,)),) * 2,
        inputs=[u],
        columns=((0,), (1,)),
    )
    assert np.abs(PLAIN.fit(members).model.gains).min() > 90
    np.testing.assert_allclose(OLMFA().fit(members).model.gains, 0.5, atol=0.02)


def test_a_slow_path_does_not_carry_an_odd_first_sample_through_the_trial():
    u, y = experiment(INSIDE)
    fitted, odd = OLMFA(generations=20).fit(members_for(u, y)), u.copy()
    odd[0] = 10
    pulse = run(replace(fitted.model, rest=np.zeros(3), offset=0.0), odd - u)
    assert_close(run(fitted, odd) - run(fitted, u), pulse)


def test_bad_members_are_named():
    u, y = experiment(INSIDE)
    with pytest.raises(MyofuseError, match=r"linear models only.*'member1' is a WeightedSum"):
        OLMFA().fit(replace(members_for(u, y), models=(WeightedSum([1]),) * 3))
    with pytest.raises(MyofuseError, match="needs the members' models"):
        OLMFA().fit(Members.from_estimates(u, y))
    with pytest.raises(MyofuseError, match="8 measured samples, too few"):
        OLMFA().fit(members_for(u[:8], y[:8]))
