from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from scipy.signal import lfilter

from benchmarks import sysid_accuracy, sysid_random_systems
from myofuse.sysid import ARX, FIR, OE
from myofuse.sysid.linear.search.pole_search import PoleSearch
from myofuse.sysid.linear.stacked_trials import Orders, StackedTrials
from tests.support import assert_close

B, F = [0.5, 0.3], [1, -1.5, 0.7]


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


@pytest.mark.parametrize("family", [OE, ARX])
@pytest.mark.parametrize("nk", [0, 1, 5])
def test_recovers_a_system_from_unequal_trials_with_different_initial_states(family, nk):
    inputs = [noise(n + 50, seed=n) + level for n, level in ((300, 0), (77, 3), (150, -1))]
    targets = [7 + lfilter([0] * nk + B, F, u)[50:] for u in inputs]
    model = family(nk=nk).fit([u[50:] for u in inputs], targets)
    np.testing.assert_allclose([*model.b[0], *model.f[0], model.offset], [*B, *F, 7], atol=1e-7)
    assert model.nk == (nk,)


def test_recovers_two_inputs_with_their_own_orders():
    u = noise(800, 2)
    y = lfilter([0, *B], F, u[:, 0]) + lfilter([0, 0, 0, -2], [1, 0.6], u[:, 1])
    model = OE(nb=(2, 1), nf=(2, 1), nk=(1, 3)).fit(u, y)
    np.testing.assert_allclose(np.concatenate(model.b + model.f), [*B, -2, *F, 1, 0.6], atol=1e-7)


def test_recovers_a_slow_system_whose_transients_fill_the_trials():
    inputs = [noise(400, seed=seed) for seed in range(3)]
    targets = [
        lfilter([0.1], [1, -0.99], u, zi=[start])[0]
        for u, start in zip(inputs, (5, -3, 0), strict=True)
    ]
    assert OE(nb=1, nf=1).fit(inputs, targets).poles == pytest.approx([0.99])


def test_slow_transients_do_not_stand_in_for_the_levels_of_trials():
    inputs = [noise(100, seed=seed) for seed in range(8)]
    clean = [lfilter([0.4], [1, -0.6], u) for u in inputs]
    targets = [y + level for y, level in zip(clean, np.linspace(-2, 2, 8), strict=True)]
    auto, estimate, settled = (
        OE(nb=1, nf=1, initial_state=choice, emg_priors=True).search(inputs, targets).rmse[0]
        for choice in ("auto", "estimate", "settled")
    )
    assert auto == settled > 1.5 * estimate


def test_under_the_priors_slow_poles_need_many_independent_errors():
    u = noise(600)
    clean = lfilter([0.1], [1, -0.99], u)
    wandering = lfilter([0.05], [1, -0.98], noise(600, seed=1))
    assert OE(nb=1, nf=1, emg_priors=True).fit(u, clean + 0.1 * noise(600, seed=1)).poles[0] > 0.985
    held, free = (OE(nb=1, nf=1, emg_priors=on).fit(u, clean + wandering) for on in (True, False))
    assert held.poles[0] == pytest.approx(np.exp(-15 / 600))
    assert "held to a time constant of 40 samples by the EMG priors" in str(held)
    assert free.poles[0] > 0.985
    assert not free.active_bounds


def test_reaches_the_minimum_that_scipy_finds_from_the_truth():
    u = noise(600)
    y = lfilter(B, F, u) + noise(600, seed=1)

    def errors(p):
        return y - p[4] - lfilter(p[:2], [1, *p[2:4]], u, zi=p[5:])[0]

    expected = optimize.least_squares(errors, [*B, *F[1:], 0, 0, 0]).x
    model = OE(initial_state="estimate").fit(u, y)
    np.testing.assert_allclose(
        [*model.b[0], *model.f[0][1:], model.offset], expected[:5], atol=1e-4
    )


@pytest.mark.parametrize(
    ("priors", "start"),
    [
        (True, "estimate"),
        (True, "settled"),
        (False, "estimate"),
        (False, "settled"),
        (False, "rest"),
    ],
)
def test_derivatives_match_finite_differences(priors, start):
    inputs, orders = (
        [noise(90, 2).cumsum(0), noise(60, 2, seed=1)],
        [Orders(2, 3, 2), Orders(1, 1, 0)],
    )
    targets = [noise(90, seed=2), noise(60, seed=3)]
    targets[0][3:20] = np.nan
    stack = replace(StackedTrials.of(inputs, targets, orders), priors=priors)
    rest = np.array([0.3, -1]) if start == "rest" else None
    search = PoleSearch(stack, orders, estimate_states=start == "estimate", rest=rest)
    point = search.reflections([np.poly([0.6 + 0.3j, 0.6 - 0.3j, -0.2]), np.array([1, -0.4])])
    slopes = optimize.approx_fprime(point, search.cost, 1e-7)
    assert_close(-2 * search.normal_equations(point)[1], slopes, 1e-4)


@given(seed=st.integers(0, 1000), nf=st.integers(1, 6), growth=st.floats(0.9, 1.05))
def test_under_the_priors_it_is_stable_even_when_the_system_is_not(seed, nf, growth):
    u = noise(120, seed=seed)
    for family in OE(nf=nf, max_iterations=10, emg_priors=True), ARX(na=nf, emg_priors=True):
        assert np.abs(family.fit(u, lfilter([1], [1, -growth], u)).poles).max() < 1


def test_a_rig_that_was_switched_on_at_rest_is_simulated_so():
    u, new = (lfilter([1], [1, -0.9], noise(500, seed=seed)) for seed in (0, 1))
    model = OE().fit(u + 10, lfilter(B, F, u))
    assert_close(model.simulate(new + 10), lfilter(B, F, new), 1e-6)


def test_search_finds_the_orders_and_the_delay():
    u = noise(1000)
    y = lfilter([0, 0, 0, *B], F, u) + 0.2 * noise(1000, seed=1)
    family = OE(nb=range(1, 4), nf=range(1, 4), nk=range(2, 5))
    table = family.search(u, y).table
    assert len(table) == 27
    assert table.loc[0, ["nb", "nf", "nk", "bic"]].tolist() == [2, 2, 3, 0]
    assert table.rmse[0] == pytest.approx(0.2, rel=0.05)
    assert table.bic.is_monotonic_increasing


def test_fir_is_least_squares():
    u = noise(200)
    y = np.roll(u, 1) + noise(200, seed=1)
    design = np.column_stack([u[3:-1], u[2:-2], u[1:-3], u[:-4], np.ones(196)])
    model = FIR(nb=4, nk=1).fit(u, y)
    assert_close(np.r_[model.b[0], model.offset], np.linalg.lstsq(design, y[4:])[0])


def test_random_systems_are_fitted_and_their_intervals_cover():
    study = sysid_random_systems.random_systems(count=48, samples=1000)
    assert study.reached >= 46 / 48
    assert 0.9 <= study.coverage <= 0.99


@pytest.mark.parametrize("kind", sysid_random_systems.KINDS[1:], ids=lambda kind: kind.__name__)
@pytest.mark.filterwarnings("ignore:The poles crowd", "ignore:In this OE model a pole is held")
def test_resonant_integrating_and_slow_systems_are_fitted(kind):
    assert sysid_random_systems.random_systems(kind, count=12, samples=4000).reached > 0.9


def test_hair_dryer(data):
    assert sysid_accuracy.dryer(data / "sysid") >= 91
