"""Without the EMG priors, a family returns what the data say."""

import numpy as np
import pytest
from scipy import optimize
from scipy.signal import lfilter

from myofuse.evaluation import fit_percent
from myofuse.signals.errors import MyofuseWarning
from myofuse.sysid import (
    ARMAX,
    ARX,
    N4SID,
    OE,
    BoxJenkins,
    HammersteinWiener,
    LinearModel,
    Saturation,
    Spectral,
    UnitGain,
    WienerHammerstein,
    check_residuals,
    parameter_uncertainty,
)
from tests.support import assert_close, assert_sound_block

FIRST = {"nb": 1, "nk": 1}
ONE_STEP = [ARX(na=1, **FIRST), ARMAX(na=1, nc=1, **FIRST), N4SID(order=1, nk=1)]


def each(families):
    return pytest.mark.parametrize("family", families, ids=lambda family: type(family).__name__)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def switching(n, seed):
    return np.where(np.cumsum(np.random.default_rng(seed).random(n) < 0.1) % 2, 1.0, -1.0)


def closed_loop(pole, n, disturbance):
    setpoint, (u, y) = switching(n, 0), np.zeros((2, n))
    for t in range(1, n):
        y[t] = pole * y[t - 1] + 0.5 * u[t - 1] + disturbance[t]
        u[t] = setpoint[t] - y[t]
    return u, y


@each([OE(nf=1, **FIRST), BoxJenkins(nf=1, **FIRST), *ONE_STEP])
def test_an_integrator_with_offsets_is_found_and_simulates_new_data(family):
    def level(u):
        return 40 + lfilter([0, 0.1], [1, -1], u - 5)

    u, new = 5 + switching(1000, 0), 5 + switching(1000, 1)
    model = family.fit(u, level(u) + 1e-4 * noise(1000))
    assert model.poles == pytest.approx([1], abs=1e-5)
    assert model.input_offset == pytest.approx([5], abs=1e-3)
    assert fit_percent(level(new), model.simulate(new)) > 99.5
    assert fit_percent(level(new) - 30, model.simulate(new, initial=level(new)[:5] - 30)) > 99.5
    assert check_residuals(model, u, level(u) + 1e-4 * noise(1000)).lags[-1] == 25
    assert_sound_block(model, new)


def test_an_integrator_beside_a_lag_is_found_from_trials_that_start_at_different_levels():
    def plant(u):
        return lfilter([0, 0.1], [1, -1], u[:, 0]) + lfilter([0, 1], [1, -0.5], u[:, 1])

    inputs = [noise(n, 2, seed=n) for n in (300, 500)]
    model = OE(nf=1, **FIRST).fit(inputs, [plant(inputs[0]) + 3, plant(inputs[1]) - 8])
    assert_close(np.r_[model.poles, model.b[0], model.b[1]], np.array([1, 0.5, 0.1, 1]), 1e-6)
    new = noise(400, 2)
    assert_close(model.simulate(new, initial=plant(new)[:10]), plant(new), 1e-5)


def test_an_integrator_can_be_written_down():
    model = LinearModel(b=([0.1],), f=([1, -1.9, 0.9],), nk=(1,), offset=2)
    assert_close(model.simulate(np.ones(50)), 2 + lfilter([0, 0.1], [1, -1.9, 0.9], np.ones(50)))
    assert model.gains == [np.inf]
    assert len(model.step_response().time) < 100


def test_a_valve_that_saturates_before_a_tank():
    def level(u):
        return lfilter([0, 0.1], [1, -1], np.clip(u, -0.6, 0.8) - 0.1)

    u, new = noise(1000), noise(1000, seed=1)
    sides = {"input_nonlinearity": Saturation(), "output_nonlinearity": UnitGain()}
    model = HammersteinWiener(nf=1, **FIRST, **sides).fit(u, level(u) + 0.01 * noise(1000, seed=2))
    assert model.input_curves[0].limits == pytest.approx((-0.6, 0.8), abs=0.02)
    assert fit_percent(level(new), model.simulate(new)) > 95


@pytest.mark.parametrize("samples", [133, 600])
def test_a_step_test_gives_the_least_squares_time_constant(samples):
    def lag(gain, time_constant, u):
        pole = np.exp(-1 / time_constant)
        return lfilter([0, gain * (1 - pole)], [1, -pole], u)

    u = np.repeat([0.0, 1.0], [50, 550])
    y = lag(1, 10, lag(2, samples, u)) + 0.005 * noise(600)
    gain, time_constant, _ = optimize.least_squares(
        lambda p: lag(*p[:2], u) + p[2] - y, [1, 99, 0]
    ).x
    model = OE(nf=1, **FIRST).fit(u, y)
    assert [model.gains[0], -1 / np.log(model.poles[0])] == pytest.approx(
        [gain, time_constant], 1e-2
    )


@each(ONE_STEP)
def test_an_unstable_plant_is_found_in_closed_loop_and_predicts(family):
    u, y = closed_loop(1.1, 9000, 1e-4 * noise(9000))
    model = family.fit(u, y + 7)
    assert [model.poles[0], model.b[0][0]] == pytest.approx([1.1, 0.5], abs=1e-3)
    assert np.abs(model.predict(u, y + 7, horizon=3) - y - 7)[200:].max() < 5e-3
    with pytest.warns(MyofuseWarning, match="free run diverges"):
        model.simulate(u[:500])


def test_an_unstable_plant_is_searched_and_checked_by_its_one_step_error():
    u, y = closed_loop(1.1, 1500, 0.1 * noise(1500))
    search = ARX(na=range(1, 4), nb=1, nk=range(1, 4)).search(u, y)
    assert search.one_step
    assert search.table.loc[0, ["nf", "nk", "rmse"]].tolist() == pytest.approx([1, 1, 0.1], 0.05)
    assert check_residuals(search.best, u, y).white
    low, high = parameter_uncertainty(search.best, u, y, level=0.999).intervals[1]
    assert -1.12 < low < -1.1 < high < -1.08


def test_arx_is_plain_least_squares():
    u, y = closed_loop(1.05, 400, noise(400))
    design = np.column_stack([-y[2:-1], -y[1:-2], u[1:-2], u[:-3], np.ones(397)])
    model = ARX(na=2, nb=2, nk=2).fit(u, y)
    found = np.r_[model.f[0][1:], model.b[0], model.offset * model.f[0].sum()]
    assert_close(found, np.linalg.lstsq(design, y[3:])[0])


@each([ARX(na=1, emg_priors=True, **FIRST), N4SID(order=1, nk=1, emg_priors=True)])
def test_a_pole_that_the_priors_mirror_is_reported(family):
    model = family.fit(*closed_loop(1.1, 1000, np.zeros(1000)))
    assert model.poles == pytest.approx([1 / 1.1], abs=1e-3)
    assert "was moved to 0.909" in str(model)


@pytest.mark.parametrize(
    ("family", "pole"),
    [(OE(nf=1), 1.01), (BoxJenkins(nf=1), 1.01), (WienerHammerstein(order=1), 1)],
    ids=["OE", "BoxJenkins", "WienerHammerstein"],
)
def test_a_family_that_cannot_hold_the_plant_says_so(family, pole):
    u = noise(400)
    with pytest.warns(MyofuseWarning) as told:
        model = family.fit(u, lfilter([1], [1, -pole], u))
    assert any("not all that the data say" in str(warning.message) for warning in told)
    assert "Bound: " in str(model)


@each([OE(nb=5, nf=6, nk=1), Spectral(nb=5, nf=6, nk=1, points=400)])
def test_the_slowest_of_three_light_modes_is_found(family):
    angles, u = np.array([0.02, 0.06, 0.15]), noise(8000)
    modes = [np.poly(np.exp(np.array([1j - 0.01, -1j - 0.01]) * w)).real for w in angles]
    y = sum(lfilter([0, w**1.5], f, u) for w, f in zip(angles, modes, strict=True))
    model = family.fit(u, y + 0.05 * y.std() * noise(8000, seed=1))
    assert np.sort(np.angle(model.poles))[3:] == pytest.approx(angles, rel=0.01)
