"""Closed loops: the right plant where the data hold it, and a warning where they do not."""

import numpy as np
import pytest
from scipy.signal import lfilter

from myofuse.signals.errors import MyofuseWarning
from myofuse.sysid import ARX, NARX, OE, parameter_uncertainty

SAMPLES = 3000


def steps(rng, share=0.05):
    return np.where(np.cumsum(rng.random(SAMPLES) < share) % 2, 0.5, -0.5)


def loop(seed, *, wanted=steps, integral=0.0, late=0):
    """A simulated plant with gain 5 and a delay of 1, under a PI controller."""
    rng = np.random.default_rng(seed)
    disturbance = lfilter([1], [1, -0.9], 0.2 * rng.standard_normal(SAMPLES))
    set_point = wanted(rng)
    u, y = np.zeros((2, SAMPLES))
    state = summed = 0.0
    for t in range(SAMPLES):
        y[t] = state + disturbance[t]
        error = set_point[t] - y[t - late]
        summed += error
        u[t] = 0.5 * error + integral * summed
        state = 0.9 * state + 0.5 * u[t]
    return u, y


@pytest.mark.parametrize("seed", range(3))
def test_the_delay_is_found_in_a_closed_loop(seed):
    search = ARX(na=1, nb=1, nk=range(1, 6)).search(*loop(seed))
    assert search.one_step
    assert search.best.nk == (1,)
    assert search.best.gains == pytest.approx([5], rel=0.2)
    assert search.rmse[0] == pytest.approx(0.2, rel=0.05)


@pytest.mark.parametrize("family", [ARX(), ARX(na=1, nb=1, nk=range(4))], ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_the_controller_is_not_taken_for_a_direct_term(family, seed):
    with pytest.warns(MyofuseWarning, match="held to 1 or more"):
        model = family.fit(*loop(seed))
    assert model.nk == (1,)
    assert model.gains == pytest.approx([5], rel=0.2)


def test_a_gaussian_set_point_leaves_only_a_warning():
    data = loop(0, wanted=lambda rng: 0.2 * rng.standard_normal(SAMPLES))
    with pytest.warns(MyofuseWarning, match="give nk=1 or more"):
        assert ARX().fit(*data).nk == (0,)


@pytest.mark.parametrize("signal", [steps, lambda rng: rng.standard_normal(SAMPLES)])
def test_a_true_direct_term_is_kept_even_if_it_opposes_the_rest(signal):
    rng = np.random.default_rng(0)
    u = signal(rng)
    y = lfilter([-0.5, 1], [1, -0.7], u) + lfilter([0.1], [1, -0.7], rng.standard_normal(SAMPLES))
    assert ARX(na=1).fit(u, y).b[0] == pytest.approx([-0.5, 1], abs=0.03)


@pytest.mark.parametrize("family", [ARX(), ARX(na=1, nb=1, nk=1), OE(nb=1, nf=1, nk=1)], ids=str)
@pytest.mark.parametrize("controller", [{}, {"integral": 0.05}, {"late": 1}], ids=str)
def test_an_input_that_only_follows_the_output(family, controller):
    with pytest.warns(MyofuseWarning) as told:
        family.fit(*loop(0, wanted=lambda _: np.zeros(SAMPLES), **controller))
    assert any("exact function of the output" in str(each.message) for each in told)


@pytest.mark.parametrize("rest", [10, 30, 41])
def test_a_step_test_gives_its_three_numbers_however_wide_the_search(rest):
    u = np.r_[np.zeros(rest), np.full(450, 70.0)]
    pole = np.exp(-1 / 150)
    y = 23 + lfilter([0] * 16 + [0.7 * (1 - pole)], [1, -pole], u)
    y += 0.1 * np.random.default_rng(0).standard_normal(len(y))
    model = OE(nb=1, nf=1, nk=range(40)).fit(u, y)
    assert model.nk == (16,)
    assert model.gains == pytest.approx([0.7], rel=0.01)
    assert -1 / np.log(model.poles) == pytest.approx([150], rel=0.02)


@pytest.mark.parametrize("jitter", [0, 0.02])
def test_two_levels_cannot_show_a_curve(jitter):
    rng = np.random.default_rng(0)
    u = steps(rng, 0.3) + jitter * rng.standard_normal(SAMPLES)
    y = lfilter([0, 1], [1, -0.7], np.tanh(4 * u)) + 0.02 * rng.standard_normal(SAMPLES)
    NARX(nk=1, degree=1).fit(u, y)
    with pytest.warns(MyofuseWarning, match="cannot show a curve"):
        NARX(nk=1).fit(u, y)


@pytest.mark.parametrize(
    ("family", "cause"),
    [(ARX(nk=1), "needs white errors"), (OE(nb=1, nf=1, nk=1), "still explains")],
)
def test_intervals_of_a_biased_fit_come_with_a_warning(family, cause):
    u, noise = np.random.default_rng(0).standard_normal((2, 600))
    y = lfilter([0, 0.5, 0.3], [1, -1.5, 0.7], u) + 0.3 * noise
    with pytest.warns(MyofuseWarning, match=cause):
        parameter_uncertainty(family.fit(u, y), u, y)


def test_intervals_in_a_closed_loop_warn_only_for_the_family_that_it_biases():
    u, y = loop(0)
    low, high = parameter_uncertainty(ARX(na=1, nb=1, nk=1).fit(u, y), u, y).intervals.T
    assert np.all((low < [0.5, -0.9]) & (high > [0.5, -0.9]))
    with pytest.warns(MyofuseWarning, match="feedback"):
        model = OE(nb=1, nf=1, nk=1).fit(u, y)
    with pytest.warns(MyofuseWarning, match="biased.*feedback"):
        parameter_uncertainty(model, u, y)
