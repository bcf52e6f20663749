from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, lfilter, sosfilt

import myofuse as mf
from myofuse.recipes import Auto, Candidate
from myofuse.recipes.auto.fatigue import FatigueCorrection
from myofuse.sysid import Laguerre
from tests.support import assert_close, push_in_chunks

RATE = 2000
COLUMNS = np.arange(5)[None]
FRESH = np.array([1.0, 2, 3, 1, 0.5])
TIRED = FRESH * [0.7, 1.3, 0.85, 0.55, 0.5]
ON_BANDS = Candidate("bands", Laguerre())
ON_WHOLES = Candidate("wholes", Laguerre(), bands=False)

pytestmark = pytest.mark.filterwarnings("ignore::myofuse.MyofuseWarning")


def contractions(seed, speed=1.0, rate=RATE):
    """Simulated: noise of one loudness at any `speed` of its spectrum, scaled by the force."""
    rng = np.random.default_rng(seed)
    time = np.arange(20 * rate) / rate
    force = np.interp(time, np.arange(21), rng.random(21))
    band = butter(
        2, [40 * speed * rate / RATE, 200 * speed * rate / RATE], "bandpass", fs=rate, output="sos"
    )
    noise = sosfilt(band, rng.standard_normal(len(time)))
    emg = noise / noise.std() * (0.05 + force)
    return mf.Recording({"emg": mf.Signal(emg, rate), "force": mf.Signal(force, rate)})


def fit(*candidates, rate=RATE):
    training = contractions(0, rate=rate)
    return mf.fit(training, target="force", emg="emg", recipe=Auto(candidates=candidates))


def uncorrected(model):
    return replace(model, estimator=replace(model.estimator, fatigue=None))


def error(model, trial):
    estimate = model.predict(trial)
    return np.sqrt(np.mean((estimate.values - trial["force"].at(estimate.time)) ** 2))


@pytest.fixture(scope="module")
def model():
    return fit(ON_BANDS, ON_WHOLES)


@pytest.fixture(scope="module")
def correction():
    return FatigueCorrection.fit([np.tile(FRESH, (100, 1))], COLUMNS, 50)


def test_it_follows_its_equation(correction):
    x = TIRED * np.random.default_rng(0).uniform(0.5, 1.5, (500, 5))
    sums = lfilter([1], [1, -np.exp(-1 / 500)], x**2, axis=0) + 15 * FRESH**2
    power = sums[:, 1:].sum(axis=1, keepdims=True) / np.sum(FRESH[1:] ** 2)
    shortfall = np.log(power / (sums / FRESH**2)) / 2
    gains = np.exp(shortfall + shortfall[:, :1] / 5).clip(0.5, 2)
    corrected, fatigue, _ = correction.step(x, None)
    assert_close(corrected[100:], (gains * x)[100:])
    assert fatigue[100:].all()


@pytest.mark.parametrize(
    "x", [3 * FRESH, FRESH / 3, FRESH**2 / TIRED, 0 * FRESH, np.nan * FRESH],
    ids=["louder", "quieter", "faster", "silent", "missing"],
)  # fmt: skip
def test_only_a_slower_spectrum_is_corrected(correction, x):
    x = np.tile(x, (300, 1))
    corrected, fatigue, _ = correction.step(x, None)
    assert np.array_equal(corrected, x, equal_nan=True)
    assert not fatigue.any()


def test_a_tired_muscle_is_not_read_as_a_weaker_effort(model):
    tired = contractions(1, speed=0.7)
    assert error(model, tired) < 0.5 * error(uncorrected(model), tired)


def test_a_fresh_muscle_is_left_alone(model):
    assert model.predict(contractions(1)) == uncorrected(model).predict(contractions(1))


def test_in_fatigue_the_members_that_read_bands_lead(model):
    tired = contractions(1, speed=0.7)
    members = model.predict_members(tired)
    gap = members["wholes"].values - members["bands"].values
    share = np.median(((model.predict(tired).values - members["bands"].values) / gap)[200:])
    assert share < 0.3 * model.estimator.weights["wholes"]


def test_it_streams_and_is_saved(model, tmp_path):
    tired = contractions(1, speed=0.7).between(0, 3)
    model.save(tmp_path / "m")
    assert_close(push_in_chunks(mf.load(tmp_path / "m"), tired), model.predict(tired).values)


def test_a_spectrum_that_the_model_was_adapted_to_is_not_corrected(model):
    tired = contractions(1, speed=0.7)
    adapted = model.adapt(tired)
    assert adapted.predict(tired) == uncorrected(adapted).predict(tired)


def test_emg_that_is_sampled_too_slowly_to_show_its_spectrum_is_not_corrected():
    assert fit(ON_BANDS, rate=200).estimator.fatigue is None
