"""What every classical family owes its users, whatever its structure."""

import numpy as np
import pytest
from scipy.signal import lfilter

from myofuse.signals import Signal, run
from myofuse.signals.errors import InvalidValueError, MyofuseError, MyofuseWarning
from myofuse.sysid import (
    ARMAX,
    ARX,
    FIR,
    N4SID,
    NARX,
    OE,
    BoxJenkins,
    HammersteinWiener,
    Recurrent,
    Spectral,
    WienerHammerstein,
)
from myofuse.sysid.priors import for_recipe
from tests.support import assert_close, assert_sound_block

JOINT = [OE(), ARX(), FIR(nb=30), N4SID(horizon=8), ARMAX(), BoxJenkins(), HammersteinWiener()]
SINGLE = [Spectral(), WienerHammerstein()]


def each(families):
    return pytest.mark.parametrize("family", families, ids=lambda family: type(family).__name__)


def trial(n, seed):
    """A simulated envelope, the force that it drives, and that force with noise."""
    rng = np.random.default_rng(seed)
    u = 1 + lfilter([0.3], [1, -0.7], rng.standard_normal(n + 100))
    clean = lfilter([0.2, 0.1], [1, -1.2, 0.4], u)[100:]
    return u[100:], clean + 0.005 * rng.standard_normal(n), clean


@each(JOINT + SINGLE)
def test_unequal_trials_with_gaps_give_a_model_that_streams_and_saves(family, capfd):
    inputs, targets, _ = zip(trial(200, 0), trial(600, 1), trial(3, 2), trial(50, 3), strict=True)
    targets[1][150:420] = targets[0][:5] = targets[3][:] = np.nan
    for array in inputs + targets:
        array.flags.writeable = False
    model = family.fit(inputs, targets, rate=50)
    u, _, clean = trial(400, 4)
    assert np.std((model.simulate(u) - clean)[40:]) < 0.05 * clean.std()
    assert_sound_block(model, u)
    assert "at 50 Hz" in str(model)
    assert model.frequency_response().frequencies[-1] == pytest.approx(25)
    assert capfd.readouterr() == ("", "")


@each(JOINT + SINGLE)
def test_units_and_offsets_do_not_matter(family):
    (u, y, _), (new, _, _) = trial(200, 0), trial(100, 1)
    expected = family.fit(u, y).simulate(new)
    model = family.fit(1e-6 * u + 0.002, 500 * y - 3000)
    assert_close((model.simulate(1e-6 * new + 0.002) + 3000) / 500, expected, 1e-4)


@each(JOINT + SINGLE)
@pytest.mark.parametrize("level", [0, 0.1])
def test_a_constant_input_gives_the_mean_and_a_warning(family, level):
    u, y, _ = trial(200, 0)
    with pytest.warns(MyofuseWarning, match="Input 1 is constant"):
        estimate = family.fit(np.full(200, level), y).simulate(u)
    np.testing.assert_allclose(estimate, y.mean(), atol=0.25 * y.std())
    assert np.ptp(estimate) == 0


@each(JOINT)
def test_integer_duplicated_and_zero_channels_work_and_are_named(family):
    u, y, clean = trial(300, 0)
    counts = np.round(1000 * np.column_stack([u, 0 * u, u])).astype(np.int16)
    with pytest.warns(MyofuseWarning, match="Input 2 is constant|Inputs 1 and 3 move") as told:
        model = family.fit(counts, y)
    assert len(told) == 2
    assert np.std((model.simulate(counts) - clean)[40:]) < 0.03 * clean.std()


@each(SINGLE)
def test_a_single_input_family_refuses_two(family):
    u, y, _ = trial(200, 0)
    with pytest.raises(InvalidValueError, match="takes one input, not 2"):
        family.fit(np.column_stack([u, u]), y)


@each([*JOINT, *SINGLE, NARX(), Recurrent(units=16, steps=5)])
def test_signals_on_different_clocks_are_warned_of(family):
    u, y, _ = trial(400, 0)
    with pytest.warns(MyofuseWarning, match="target at 100 Hz from 0.5 s.*paired in order"):
        family.fit(Signal(u, 100), Signal(y, 100, start=0.5))


def test_arx_names_gaps_as_the_reason_that_it_has_no_samples():
    u, y, _ = trial(400, 0)
    with pytest.raises(InvalidValueError, match="3 samples on end"):
        ARX(na=2).fit(u, np.where(np.arange(400) % 3, y, np.nan))


@each(JOINT + SINGLE)
def test_too_few_samples_are_refused(family):
    with pytest.raises(InvalidValueError, match="too few"):
        family.fit(*trial(7, 0)[:2])


@each([OE(), HammersteinWiener(), WienerHammerstein()])
def test_simulate_warns_of_a_wrong_unit_but_a_stream_does_not(family):
    u, y, _ = trial(200, 0)
    model = family.fit(u, y)
    with pytest.warns(MyofuseWarning, match="far outside the range"):
        estimate = model.simulate(1000 * u)
    np.testing.assert_array_equal(run(model, 1000 * u), estimate)
    assert np.isfinite(model.simulate(1.5 * u)).all()


def test_a_sinusoid_is_weak_excitation_for_four_coefficients_but_not_for_two():
    u = np.sin(0.3 * np.arange(500))
    y = lfilter([0.5], [1, -0.5], u)
    with pytest.warns(MyofuseWarning, match="only 2 of the 4"):
        OE().fit(u, y)
    assert OE(nb=1, nf=1).fit(u, y).poles == pytest.approx([0.5])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: OE(nb=0), "nb must be a whole number of at least 1, not 0"),
        (lambda: OE(nk=1.5), "nk must be"),
        (lambda: OE(nf=range(0)), "holds no number"),
        (lambda: OE(initial_state="zero"), "estimate"),
        (lambda: OE(nk=[0, 1]).fit(*trial(99, 0)[:2]), "but the data have 1"),
        (lambda: OE().fit(*trial(99, 0)[:2], rate=0), "rate must be"),
        (lambda: ARX(na=(1, 2)), "shared by all inputs"),
        (lambda: N4SID(order=20), "horizon must be"),
        (lambda: HammersteinWiener(input_nonlinearity="sigmoid"), r"Sigmoid\(\)"),
        (lambda: WienerHammerstein(order=0), "order must be"),
    ],
)
def test_bad_options_name_the_cause(build, message):
    with pytest.raises(MyofuseError, match=message):
        build()


FIRST_ORDER = [family(nb=1, nf=1) for family in (OE, Spectral, HammersteinWiener)]


@each(FIRST_ORDER)
def test_an_input_that_lags_the_output_does_not_leave_a_ringing_pole(family):
    time = np.arange(1000)
    u, y = (np.sin(t / 40) + np.sin(t / 23) + np.sin(t / 61) for t in (time - 3, time))
    model = for_recipe(family).fit(u, y)
    estimate = model.simulate(np.repeat([0.0, 1.0], [10, 90]))
    assert "kept from alternating" in str(model)
    assert np.ptp(estimate[60:]) < 1e-3


@each(FIRST_ORDER)
def test_a_true_alternating_pole_is_found_from_a_smooth_input(family):
    rng = np.random.default_rng(0)
    u = lfilter([1], [1, -0.9], rng.standard_normal(2000))
    model = for_recipe(family).fit(u, lfilter([1], [1, 0.95], u) + 0.1 * rng.standard_normal(2000))
    assert getattr(model, "linear", model).poles == pytest.approx([-0.95], abs=0.01)
