from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize
from scipy.signal import lfilter

from benchmarks import sysid_accuracy
from myofuse.sysid import (
    DeadZone,
    HammersteinWiener,
    PiecewiseLinear,
    Polynomial,
    Saturation,
    Sigmoid,
    Spline,
    UnitGain,
    WienerHammerstein,
)
from myofuse.sysid.blocks.block_search import Cascade, CascadeSearch
from myofuse.sysid.blocks.curve import basis_of, refitted, slope_of, starting_curves
from myofuse.sysid.linear.search.path import Path
from myofuse.sysid.linear.stacked_trials import Orders, StackedTrials
from tests.support import assert_close, assert_sound_block

B, F = [0, 0.2, 0.1], [1, -1.2, 0.5]
TRUTHS = {  # a function for each class, and the error that the class can reach on it
    UnitGain(): (lambda x: x, 1e-6),
    Saturation(): (lambda x: np.clip(x, -0.5, 0.7), 1e-6),
    DeadZone(): (lambda x: x - np.clip(x, -0.2, 0.4), 1e-6),
    Polynomial(): (lambda x: x + 0.3 * x**2 + 0.2 * x**3, 1e-4),
    Sigmoid(): (lambda x: np.tanh(2 * x), 2e-3),
    PiecewiseLinear(segments=16): (lambda x: np.maximum(x, 0.3 * x), 2e-2),
    Spline(): (lambda x: np.exp(x / 2), 1e-3),
}
every_class = pytest.mark.parametrize("kind", TRUTHS, ids=lambda kind: type(kind).__name__)


def uniform(*shape, seed=0):
    return np.random.default_rng(seed).uniform(-2, 2, shape)


def new_data_error(family, system, shape=(1000,)):
    u, new = uniform(*shape), 0.7 * uniform(*shape, seed=1)
    model = family.fit(u, system(u))
    assert_sound_block(model, new)
    return np.sqrt(np.mean((model.simulate(new) - system(new))[50:] ** 2)) / system(new).std()


@every_class
def test_recovers_each_class_at_the_input(kind):
    truth, bound = TRUTHS[kind]
    family = HammersteinWiener(nk=1, input_nonlinearity=kind, output_nonlinearity=UnitGain())
    assert new_data_error(family, lambda u: lfilter(B, F, truth(u))) < bound


@every_class
def test_recovers_each_class_at_the_output(kind):
    truth, bound = TRUTHS[kind]
    family = HammersteinWiener(nk=1, input_nonlinearity=UnitGain(), output_nonlinearity=kind)
    assert new_data_error(family, lambda u: truth(lfilter(B, F, u))) < bound


def test_recovers_an_even_function_that_a_linear_model_cannot_see():
    assert new_data_error(HammersteinWiener(nk=1), lambda u: lfilter(B, F, u**2)) < 1e-3


def test_recovers_opposing_inputs_with_curves_on_both_sides():
    def system(u):
        pull = lfilter(B, F, np.exp(u[:, 0] / 2)) - lfilter([0, 0.3], [1, -0.7], u[:, 1] ** 3 / 4)
        return np.tanh(pull / 2)

    assert new_data_error(HammersteinWiener(nk=1), system, (1000, 2)) < 5e-3


def test_finds_the_corners_and_the_delay_from_trials_with_different_initial_states():
    inputs = [uniform(n, seed=n) for n in (300, 120, 200)]
    targets = [lfilter([0, 0, *B], F, np.clip(u, -0.5, 0.7))[30:] for u in inputs]
    sides = {"input_nonlinearity": Saturation(), "output_nonlinearity": UnitGain()}
    model = HammersteinWiener(nk=range(6), **sides).fit([u[30:] for u in inputs], targets)
    assert model.linear.nk == (3,)
    np.testing.assert_allclose(model.input_curves[0].limits, [-0.5, 0.7], atol=1e-6)
    np.testing.assert_allclose([*model.linear.b[0], *model.linear.f[0]], [*B[1:], *F], atol=1e-6)


def test_a_polynomial_goes_on_in_a_straight_line():
    u = uniform(500)
    model = HammersteinWiener(nk=1, input_nonlinearity=Polynomial()).fit(u, lfilter(B, F, u**3))
    [curve] = model.input_curves
    assert (curve.low, curve.high) == pytest.approx((u.min(), u.max()))
    for inside, end in (
        (curve.high - 0.1 * np.ptp(u), curve.high),
        (curve.low + 0.1 * np.ptp(u), curve.low),
    ):
        steps = np.diff(curve(inside + (end - inside) * np.arange(50)))
        np.testing.assert_allclose(steps, steps[0])


def test_wiener_hammerstein_puts_each_pole_in_its_block():
    u = uniform(2000)
    y = lfilter([0.3], [1, -0.7], np.tanh(lfilter(B, F, u)))
    model = WienerHammerstein(order=3).fit(u[100:], y[100:])
    np.testing.assert_allclose(model.first.f[0], F, atol=1e-3)
    np.testing.assert_allclose(model.second.f[0], [1, -0.7], atol=1e-3)
    assert np.abs(model.simulate(u) - y)[50:].max() < 2e-3


def bent(kind, x, rng):
    curve = starting_curves(kind, x)[-1]
    parameters = curve.parameters + 0.05 * rng.standard_normal(len(curve.parameters))
    return type(curve)(kind, curve.low, curve.high, curve.knots, parameters)


@every_class
def test_a_curves_derivatives_match_finite_differences_outside_its_range_too(kind):
    curve, x = bent(kind, uniform(100), np.random.default_rng(0)), 2 * uniform(40, seed=1)
    assert_close(slope_of(curve, x), (curve(x + 1e-7) - curve(x - 1e-7)) / 2e-7, 1e-6)
    for row, change in zip(basis_of(curve, x), 1e-7 * np.eye(len(curve.parameters)), strict=True):
        moved = type(curve)(kind, curve.low, curve.high, curve.knots, curve.parameters + change)
        np.testing.assert_allclose(row, (moved(x) - curve(x)) / 1e-7, atol=1e-5)


@every_class
def test_a_curve_survives_a_change_of_its_range(kind):
    curve, x = bent(kind, uniform(100), np.random.default_rng(0)), 1 + uniform(100) / 4
    assert_close(refitted(curve, x)(x), curve(x), 2e-2)  # knots move with the range


def test_a_rig_that_was_switched_on_at_rest_is_simulated_so():
    u, new = (lfilter([0.2], [1, -0.8], uniform(600, seed=seed)) for seed in (0, 1))
    model = HammersteinWiener(nk=1).fit(u, np.tanh(lfilter(B, F, u)))
    new = np.r_[0.5, new[1:] / 2]
    assert_close(model.simulate(new), np.tanh(lfilter(B, F, new)), 5e-3)


@pytest.mark.parametrize("with_tail", [False, True])
def test_the_cascades_derivatives_match_finite_differences(with_tail):
    rng = np.random.default_rng(0)
    inputs, targets = [uniform(80, 2).cumsum(0), uniform(50, 2)], [uniform(80), uniform(50, seed=3)]
    targets[0][10:20] = np.nan
    stack = StackedTrials.of(inputs, targets, [Orders(2, 2, 2)])

    def path(nk):
        return Path(rng.normal(0, 0.3, 2), np.array(F, float), nk, rng.standard_normal((2, 2)))

    curves = [bent(Sigmoid(), stack.u[0], rng), bent(Spline(), stack.u[1], rng)]
    middle, tail = bent(Polynomial(degree=3), uniform(50), rng), path(0) if with_tail else None
    search = CascadeSearch(stack, Cascade(curves, [path(2), path(0)], middle, tail, 0.1), 0.5)
    slopes = optimize.approx_fprime(search.start, search.cost, 1e-7)
    search.cost(search.start)
    assert_close(-2 * search.normal_equations(search.start)[1], slopes, 1e-5)


def test_the_circuit_benchmark_from_a_tenth_of_its_data(data):
    """On this stretch the best linear model wastes a pole, which must change blocks."""
    family = WienerHammerstein(order=6)
    assert sysid_accuracy.circuit(data / "sysid", family, slice(40000, 50000)) <= 0.30


@pytest.mark.parametrize("inputs", [1, 2])
@pytest.mark.parametrize("output", [UnitGain(), Saturation(), Polynomial(degree=3)], ids=repr)
def test_n_parameters_is_the_rank_of_the_jacobian(inputs, output):
    u = np.random.default_rng(0).uniform(-1, 1, (400, inputs))
    inner = sum(lfilter([0.4], [1, -0.6 + 0.3 * i], x + 0.4 * x**2) for i, x in enumerate(u.T))
    model = HammersteinWiener(
        nb=1, nf=1, input_nonlinearity=Polynomial(degree=2), output_nonlinearity=output
    ).fit(u, np.clip(inner, -0.3, 0.6))
    curves, linear = [*model.input_curves, model.output_curve], model.linear
    parts = [*(c.parameters for c in curves), *linear.b, *(f[1:] for f in linear.f)]
    ends = np.cumsum([len(part) for part in parts])

    def estimate(p):
        *own, [offset] = np.split(p, ends)
        *shapes, last = (replace(c, parameters=q) for c, q in zip(curves, own, strict=False))
        b, f = own[-2 * inputs : -inputs], [np.r_[1, f] for f in own[-inputs:]]
        block = replace(linear, b=b, f=f, offset=offset)
        return replace(model, input_curves=shapes, linear=block, output_curve=last).simulate(u)

    jacobian = optimize.approx_fprime(np.r_[*parts, linear.offset], estimate)
    # Only where the resting level has died away, and the curve is not continued by a line.
    x = linear.simulate(np.column_stack([c(x) for c, x in zip(curves, u.T, strict=False)]))
    inside = (np.arange(len(u)) > 40) & (x > curves[-1].low + 1e-3) & (x < curves[-1].high - 1e-3)
    assert model.n_parameters == np.linalg.matrix_rank(jacobian[inside], rtol=1e-6)
