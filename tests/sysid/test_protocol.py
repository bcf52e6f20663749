"""What every fitted model offers: several outputs, a chosen start, prediction, and a file."""

import numpy as np
import pytest
from scipy.signal import lfilter

import myofuse as mf
from myofuse.datasets import simulate_grip
from myofuse.signals.errors import FileFormatError, InvalidValueError
from myofuse.sysid import (
    ARMAX,
    ARX,
    GRNN,
    OE,
    BoxJenkins,
    HammersteinWiener,
    LinearModel,
    Recurrent,
    WienerHammerstein,
    compare_fits,
    load,
)
from tests.support import assert_close, assert_sound_block

B, F = [0, 0.1, 0.05], [1, -1.7, 0.75]
U, OTHER, NOISE = np.random.default_rng(0).standard_normal((3, 800))
NONLINEAR = {
    OE(nk=1): lambda u: 2 + lfilter(B, F, u),
    HammersteinWiener(nk=1): lambda u: np.exp(0.2 * lfilter(B, F, u + 0.1 * u**2)),
    WienerHammerstein(nk=1): lambda u: lfilter(
        [0.2], [1, -0.8], np.tanh(lfilter([0, 0.2], [1, -0.9], u))
    ),
}


@pytest.mark.parametrize("family", NONLINEAR, ids=lambda family: type(family).__name__)
def test_a_run_starts_from_zero_or_from_the_first_outputs(family):
    plant = NONLINEAR[family]
    model = family.fit(U[100:], plant(U)[100:])
    u = np.r_[np.full(10, 0.6), 0.5 * OTHER[:200]]
    y = plant(u)
    assert_close(model.simulate(u, initial="zero"), y, 0.01)
    assert_close(model.simulate(u[10:], initial=y[10:25]), y[10:], 0.01)
    assert np.abs(model.simulate(u[10:]) - y[10:]).max() > 0.05


def test_inputs_that_are_still_on_their_way_count_as_state():
    model, y = LinearModel(([0.5, 0.3],), (F,), (4,)), lfilter([0, 0, 0, 0, 0.5, 0.3], F, U)
    first = y[100:120].copy()
    first[10:13] = np.nan
    assert_close(model.simulate(U[100:], initial=first), y[100:])


def test_arx_predicts_by_its_own_equation():
    y = 5 + lfilter(B, F, U) + lfilter([0.1], F, NOISE)
    model = ARX(nk=1).fit(U, y)
    (b1, b2), (_, a1, a2) = model.b[0], model.f[0]
    expected = (
        b1 * U[1:-1] + b2 * U[:-2] - a1 * y[1:-1] - a2 * y[:-2] + model.offset * (1 + a1 + a2)
    )
    assert_close(model.predict(U, y)[2:], expected)


@pytest.mark.parametrize("family", [ARMAX(nk=1), BoxJenkins(nk=1)], ids=["ARMAX", "BoxJenkins"])
@pytest.mark.parametrize("horizon", [1, 2, 7])
def test_prediction_is_ljungs_formula_and_reads_no_later_output(family, horizon):
    y = lfilter(B, F, U) + lfilter([0.1, 0.05], [1, -0.8], NOISE)
    model = family.fit(U, y)
    head = lfilter(model.c, model.d, np.eye(horizon)[0])
    errors = lfilter(np.convolve(head, model.d), model.c, y - model.simulate(U))
    assert_close(model.predict(U, y, horizon=horizon), y - errors)
    hidden = np.where(np.arange(800) > 500 - horizon, np.nan, y)
    assert model.predict(U, hidden)[500] == pytest.approx((y - errors)[500])


def test_a_model_without_a_noise_model_predicts_its_free_run():
    model = OE(nk=1).fit(U, y := lfilter(B, F, U) + 0.1 * NOISE)
    assert_close(model.predict(U, y, horizon=3), model.simulate(U))


@pytest.mark.parametrize("family", [ARX(nk=1), HammersteinWiener(nk=1)], ids=["ARX", "HW"])
def test_each_output_gets_the_model_that_it_would_get_alone(family, tmp_path):
    y = np.column_stack(
        [lfilter(B, F, U) + 0.01 * NOISE, 9 + lfilter([0, 3], [1, 0.4], U) + 0.1 * OTHER]
    )
    y[100:130, 1] = np.nan
    u, ys = np.split(U, [500]), np.split(y, [500])
    model, alone = family.fit(u, ys), family.fit(u, [part[:, 1] for part in ys])
    assert_close(model.simulate(U, initial=y[:20])[:, 1], alone.simulate(U, initial=y[:20, 1]))
    assert_close(model.predict(U, y, horizon=2)[:, 1], alone.predict(U, y[:, 1], horizon=2))
    assert_sound_block(model, U)
    model.save(tmp_path / "plant.myofuse")
    np.testing.assert_array_equal(load(tmp_path / "plant.myofuse").simulate(U), model.simulate(U))


def test_a_recurrent_model_with_two_outputs_is_saved_predicted_and_compared(tmp_path):
    y = np.column_stack([np.tanh(U), lfilter([0.5], [1, -0.5], U)])
    Recurrent(units=16, steps=60).fit(U, y).save(tmp_path / "network.myofuse")
    model = load(tmp_path / "network.myofuse")
    assert_close(model.predict(U, y), model.simulate(U))
    assert compare_fits([model], U, y, skip=20).fit["Recurrent"].min() > 70
    running = model.simulate(U)[100:120]
    started = model.simulate(U[100:120], initial=running[:10])
    assert (
        np.abs(started - running).max() < 0.2 * np.abs(model.simulate(U[100:120]) - running).max()
    )


def test_each_input_has_a_search_of_its_own():
    u = np.column_stack([U, OTHER])
    y = lfilter([0, 1], [1, -0.8], U) + lfilter([0, 0, 0, 1], F, OTHER) + 0.1 * NOISE
    search = OE(nb=1, nf=(1, range(1, 4)), nk=[range(3), range(2, 5)]).search(u, y)
    assert len(search.models) == 27
    assert search.table.loc[0, ["nf", "nk"]].tolist() == [(1, 2), (1, 3)]
    model = BoxJenkins(nb=1, nf=(1, 2), nk=(1, range(2, 4))).fit(u, y)
    assert_close(np.concatenate(model.f), np.array([1, -0.8, *F]), 0.01)


def test_refusals_name_the_cause(tmp_path):
    with pytest.raises(InvalidValueError, match="Output 2: The target is constant"):
        OE().fit(U, np.column_stack([U, 0 * U]))
    with pytest.raises(InvalidValueError, match="cannot set the state of a RadialModel"):
        GRNN().fit(U[:100], U[:100] ** 2).simulate(U, initial="zero")
    with pytest.raises(InvalidValueError, match="too many to fit"):
        OE(nk=(range(200), range(200))).fit(np.column_stack([U, OTHER]), U)
    path = tmp_path / "grip.myofuse"
    mf.fit(simulate_grip(duration=5), target="force", emg="emg*", recipe="envelope").save(path)
    with pytest.raises(FileFormatError, match=r"myofuse\.load"):
        load(path)
