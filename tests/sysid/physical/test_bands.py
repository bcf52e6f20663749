import numpy as np
import pytest
from scipy.signal import lfilter

from myofuse.signals.errors import InvalidValueError
from myofuse.sysid import ARX, FIR, OE, LinearModel, TransferFunction, confidence_bands
from tests.support import assert_close
from tests.sysid.physical.plants import noise, respond, steps

U = steps(400, 0)
NEW = steps(100, 1)
FREQUENCIES = np.geomspace(0.01, 2, 10)


def holds(band, truth):
    return np.mean((band.low.ravel() <= np.ravel(truth)) & (np.ravel(truth) <= band.high.ravel()))


def test_the_bands_of_a_line_are_the_textbook_ones():
    u = noise(4000, 0) + 3
    y = 2 * u + 1 + 0.5 * noise(4000, 1)
    band = confidence_bands(FIR(nb=1).fit(u, y), u, y).simulate([3.0, 4, 6])
    expected = 1.96 * 0.5 * np.sqrt((1 + np.array([0, 1, 9])) / 4000)
    np.testing.assert_allclose(band.high - band.values, expected, rtol=0.25)


@pytest.mark.parametrize("family", [OE(nb=1, nf=1, nk=1), ARX(na=1, nb=1, nk=1)], ids=repr)
def test_the_bands_of_a_discrete_model_hold_the_truth(family):
    plant = LinearModel(([0.2],), ([1, -0.8],), (1,), offset=3.0, rate=10)
    response = plant.frequency_response(FREQUENCIES)
    inside = []
    for seed in range(40):
        y = plant.simulate(U + 5) + 0.1 * noise(400, seed, pole=0.8)
        bands = confidence_bands(family.fit(U + 5, y, rate=10), U + 5, y)
        magnitude, phase = bands.bode(FREQUENCIES)
        pairs = (
            (magnitude, response.magnitude),
            (phase, response.phase),
            (bands.step_response(3), plant.step_response(3).values),
            (bands.simulate(NEW + 5), plant.simulate(NEW + 5)),
        )
        inside.append([holds(*pair) for pair in pairs])
    assert np.mean(inside, axis=0) == pytest.approx(0.94, abs=0.059)


def test_the_band_of_an_integrator_matches_the_scatter():
    clean = lfilter([0, 0.1], [1, -1], U)
    ends = []
    margins = []
    for seed in range(25):
        y = clean + 0.05 * noise(400, seed)
        model = OE(nb=1, nf=1, nk=1).fit(U + 1, y)
        band = confidence_bands(model, U + 1, y).simulate(NEW + 1, initial=[0.0])
        ends.append(band.values[-1])
        margins.append(band.high[-1] - band.values[-1])
    assert np.median(margins) == pytest.approx(1.96 * np.std(ends), rel=0.5)


def test_intervals_and_bands_of_a_transfer_function_hold_the_truth():
    clean = respond([2], [0.8, 1], 0.25, U, 10)
    truth = np.array([2, 0.8, 0.25, 0])
    inside = []
    for seed in range(25):
        y = clean + 0.1 * noise(400, seed, pole=0.8)
        model = TransferFunction(initial_state="settled").fit(U, y, rate=10)
        low, high = model.uncertainty.intervals.T
        run = holds(confidence_bands(model).simulate(NEW), respond([2], [0.8, 1], 0.25, NEW, 10))
        inside.append([np.mean((low < truth) & (truth < high)), run])
    assert np.mean(inside, axis=0) == pytest.approx(0.93, abs=0.069)


def test_a_parameter_gets_its_own_interval_even_beside_a_delay_of_zero():
    y = respond([2], [0.8, 1], 0, U, 10) + 0.1 * noise(400, 0)
    model = TransferFunction(initial_state="settled").fit(U, np.roll(y, -1), rate=10)
    assert model.parameters["delay"] == 0
    bands = confidence_bands(model)
    gain = bands.of(lambda m: m.gains)
    assert_close([gain.low[0], gain.high[0]], model.uncertainty.intervals[0], 1e-6)
    assert_close(bands.step_response(20).high[-1], gain.high, 1e-6)


def test_a_model_with_no_covariance_is_refused():
    y = lfilter([1, 0.5], 1, U) + 0.1 * noise(400, 0)
    with pytest.raises(InvalidValueError, match="training data"):
        confidence_bands(FIR(nb=2).fit(U, y))
    with pytest.raises(InvalidValueError, match="not for Regularised FIR"):
        confidence_bands(FIR(nb=2, regularised=True).fit(U, y), U, y)
