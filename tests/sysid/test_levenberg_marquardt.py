import numpy as np
import pytest
from scipy import optimize

from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import decode, encode
from myofuse.sysid.levenberg_marquardt import levenberg_marquardt

TIME = np.linspace(0, 4, 200)
DECAY = 3 * np.exp(-1.3 * TIME) + 0.05 * np.random.default_rng(0).standard_normal(200)


def error(p):
    return DECAY - p[0] * np.exp(-p[1] * TIME)


def cost(p):
    return error(p) @ error(p)


def normal_equations(p):
    slopes = np.zeros((len(TIME), len(p)))
    slopes[:, 0] = np.exp(-p[1] * TIME)
    slopes[:, 1] = -p[0] * TIME * slopes[:, 0]
    return slopes.T @ slopes, slopes.T @ error(p)


@pytest.mark.parametrize("scaled", [True, False])
def test_agrees_with_scipy(scaled):
    found = levenberg_marquardt(cost, normal_equations, [1, 0], scaled=scaled)
    expected = optimize.least_squares(error, [1, 0])
    np.testing.assert_allclose(found.parameters, expected.x, rtol=1e-5)
    assert found.cost == pytest.approx(2 * expected.cost)
    assert found.termination.reason == "converged"


def test_a_parameter_without_influence_stays_put():
    found = levenberg_marquardt(cost, normal_equations, [1, 0, 7])
    np.testing.assert_allclose(found.parameters, [3, 1.3, 7], rtol=0.02)


def test_never_enters_a_forbidden_region():
    found = levenberg_marquardt(lambda p: cost(p) if p[1] < 1 else np.inf, normal_equations, [1, 0])
    assert 0.99 < found.parameters[1] < 1


def test_records_why_it_stopped():
    steps = []
    ending = levenberg_marquardt(
        cost, normal_equations, [1, 0], max_iterations=2, on_step=steps.append
    ).termination
    assert (ending.reason, ending.iterations, steps) == ("iterations", 2, [1, 2])
    assert decode(encode(ending, []), []) == ending


def test_refuses_a_forbidden_start():
    with pytest.raises(InvalidValueError, match="cannot start"):
        levenberg_marquardt(lambda p: np.nan, normal_equations, [1, 0])


def test_slides_along_a_bound():
    found = levenberg_marquardt(
        cost, normal_equations, [1, 0], bounds=np.array([[-np.inf, -1], [np.inf, 1]])
    )
    expected = optimize.least_squares(error, [1, 0], bounds=(-np.inf, [np.inf, 1]))
    np.testing.assert_allclose(found.parameters, expected.x, rtol=1e-5)
