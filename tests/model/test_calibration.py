import numpy as np
import pytest

from myofuse.model.calibration import Calibration
from myofuse.model.protocol import Estimates


def efforts(seed, n=20_000):
    """Simulated: mostly rest, and an error that grows fivefold from rest to full effort."""
    rng = np.random.default_rng(seed)
    values = rng.random(n) * (rng.random(n) < 0.3)
    return Estimates(values), values + (1 + 4 * values) * rng.normal(0, 0.02, n)


@pytest.fixture(scope="module")
def calibration():
    estimates, y = efforts(0)
    return Calibration.measure([estimates], [y], held_out=True)


def test_the_level_holds_during_effort_as_at_rest(calibration):
    estimates, y = efforts(1)
    inside = np.abs(y - estimates.values) <= calibration.half_width(estimates, 0.9)
    assert inside.mean() == pytest.approx(0.9, abs=0.01)
    assert inside[estimates.values == 0].mean() < 0.95
    assert inside[estimates.values > 0.2].mean() > 0.8


def test_what_unfamiliar_inputs_add_is_not_narrowed_at_rest(calibration):
    widening = np.full(2, 1000.0)
    estimates = Estimates(np.array([0.0, 1]), spread=np.hypot(1, widening), widening=widening)
    expected = 1000 * calibration.quantile(0.9)
    assert calibration.half_width(estimates, 0.9) == pytest.approx(expected, rel=1e-4)


def test_caution_widens_most_where_the_data_are_fewest(calibration):
    estimates, y = efforts(0)
    cautious = Calibration.measure([estimates], [y], held_out=True, caution=5000)
    growth = cautious.factors / calibration.factors
    assert 1 < growth[0] < 1.1 < 1.2 < growth[-1]


@pytest.mark.parametrize("gain", [9.81, -2.0])
def test_it_follows_its_target_to_another_scale(calibration, gain):
    values = np.linspace(-0.5, 1.5, 9)
    moved = Estimates(gain * values + 7, spread=np.full(9, abs(gain)))
    rescaled = calibration.rescaled(np.array([gain]), np.array([7.0]))
    expected = abs(gain) * calibration.half_width(Estimates(values), 0.9)
    assert rescaled.half_width(moved, 0.9) == pytest.approx(expected)
    assert rescaled.rmse == pytest.approx(abs(gain) * calibration.rmse)


def test_each_target_has_its_own_curve(calibration):
    estimates, y = efforts(0)
    both = Estimates(np.outer(estimates.values, [1, -3]))
    joint = Calibration.measure([both], [np.outer(y, [1, -3])], held_out=True)
    expected = np.outer(calibration.half_width(estimates, 0.9), [1, 3])
    assert joint.half_width(both, 0.9) == pytest.approx(expected)


@pytest.mark.parametrize(("values", "width"), [([0.0, 1], 0), ([0.5, 0.5], 0.5)])
def test_a_perfect_or_a_constant_estimate_has_a_finite_interval(values, width):
    estimates = Estimates(np.array(values))
    calibration = Calibration.measure([estimates], [np.array([0.0, 1])], held_out=True)
    assert calibration.half_width(estimates, 0.9) == pytest.approx(width)
