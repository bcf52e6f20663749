"""A whole model in C gives what its stream gives."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import myofuse as mf
from benchmarks.device.host import Library
from myofuse import features, filters, sysid
from myofuse.datasets import inject_fault
from myofuse.live import Shaping
from myofuse.recipes import Auto, Candidate, Pipeline
from tests.export.support import (
    EMG,
    GYRO,
    RELEASED,
    assert_near,
    assert_streams_alike,
    needs,
    released,
    walk,
)

pytestmark = [needs("cc"), pytest.mark.filterwarnings("ignore::myofuse.MyofuseWarning")]

EXPORTABLE = (
    *("auto", "auto-fast", "auto-polynomial", "adapted-auto", "envelope", "adapted-envelope"),
    *("lopez2009-vwa", "lopez2009-dkf", "bayesian-vwa", "curves", "wiener-hammerstein"),
)
QUICK = Auto(
    candidates=[
        Candidate("roots", sysid.Laguerre(), extrapolates=True),
        Candidate("logs", sysid.Laguerre(exponent=0), filter=filters.Butterworth()),
    ]
)


def troubled(trial, channel="emg1"):
    """Each fault in turn on one electrode; a gap in a gyroscope; and a moment without anything."""
    for i, kind in enumerate(["flat", "saturation", "noise", "hum", "dropout"]):
        trial = inject_fault(trial, channel, kind, start=1 + 1.5 * i, stop=1.8 + 1.5 * i)
    trial = inject_fault(trial, GYRO[0], "dropout", start=8.5, stop=9)
    return inject_fault(trial, "*", "dropout", start=9.5, stop=10)


def scaled(trial, gains):
    return mf.Recording(
        {**trial, **{n: replace(trial[n], values=trial[n].values * g) for n, g in gains.items()}}
    )


@pytest.mark.parametrize("name", EXPORTABLE)
def test_a_released_model_with_every_fault(name, tmp_path):
    model = released(name)
    library = Library(model.export(tmp_path, level=0.8))
    assert library.self_test() == 0
    assert_streams_alike(model, library, troubled(walk(3, 12)), level=0.8)
    ours = library.run({n: s.values for n, s in mf.read(RELEASED / "trial.mat").items()})
    stored = np.load(RELEASED / f"{name}.npy")[0]
    assert_near(ours["estimate"], stored.T, 1e-3)


@pytest.mark.parametrize("name", ["narx", "oe", "n4sid"])
def test_a_released_model_of_a_plant(name, tmp_path):
    model = sysid.load(RELEASED / f"plant-{name}.part")
    library = Library(model.export(tmp_path))
    u = np.sin(np.arange(200) / 3)
    assert library.self_test() == 0
    assert_near(library.run({"u1": u})["estimate"], model.simulate(u), 1e-4)


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    model = mf.fit(walk(0, 8), target="knee", emg="emg*", gyro=GYRO, recipe=QUICK)
    return model, Library(model.export(tmp_path_factory.mktemp("quick")))


def test_a_new_fit_with_every_fault(quick):
    assert_streams_alike(*quick, troubled(walk(3, 12)))


@pytest.mark.parametrize("gain", [0.02, 3, 50])
def test_inputs_unlike_those_of_training_widen_the_interval_alike(quick, gain):
    usual, _ = assert_streams_alike(*quick, walk())
    gains = dict.fromkeys(walk().match("emg*"), gain)
    odd, _ = assert_streams_alike(*quick, scaled(walk(), gains))
    assert np.nanmean(odd["high"] - odd["low"]) > 1.5 * np.nanmean(usual["high"] - usual["low"])


def test_an_unfamiliar_rest_holds_the_estimate_alike(quick):
    fades = {n: np.where(np.abs(s.time - 3.5) < 1.5, 0.05, 1) for n, s in walk().items()}
    gains = {n: fade if "emg" in n else fade == 1 for n, fade in fades.items()}
    ours, _ = assert_streams_alike(*quick, scaled(walk(), gains))
    assert np.ptp(ours["estimate"][150:210]) == 0


def test_slowed_emg_is_corrected_alike(quick):
    model, library = quick
    trial = walk(3, 12)
    slowed = {
        n: replace(trial[n], values=lfilter([0.4], [1, -0.8], trial[n].values))
        for n in trial.match("emg*")
    }
    tired = mf.Recording({**trial, **slowed})
    ours, _ = assert_streams_alike(model, library, tired, tolerance=1e-4)
    uncorrected = replace(model, estimator=replace(model.estimator, fatigue=None)).predict(tired)
    effect = np.std(ours["estimate"][:, 0] - uncorrected.values) / np.std(uncorrected.values)
    assert effect > 1e-3


def test_the_size_of_the_blocks_changes_nothing(quick):
    model, library = quick
    inputs = {name: walk()[name].values for name in model.inputs}
    one_by_one, *others = (library.run(inputs, seconds).tobytes() for seconds in (0, 0.013, 100))
    assert others == [one_by_one] * 2


def test_an_adapted_models_order_gains_and_target_scale(quick, tmp_path):
    model = quick[0]
    count = len(model.inputs)
    correction = replace(
        model._runtime.present_correction,
        sources=np.r_[1, 2, 3, 0, 4:count],
        gains=np.linspace(0.7, 1.4, count),
        offsets=np.linspace(-1, 1, count),
        target_gains=np.array([-2.0]),
        target_offsets=np.array([7.0]),
    )
    adapted = replace(model, correction=correction)
    ours, _ = assert_streams_alike(
        adapted, Library(adapted.export(tmp_path)), troubled(walk(3, 12))
    )
    assert ours["fault"][:400].any(axis=0).tolist() == [True] + [False] * (count - 1)


@pytest.mark.parametrize(
    "recipe",
    [QUICK, Pipeline(filter=features.RecursiveMAV(hop=0.1), model=sysid.ARX(na=1, nb=1, nk=0))],
    ids=["auto", "pipeline with a slow filter"],
)
def test_rates_that_differ_within_a_group_and_share_no_factor(recipe, tmp_path):
    def resampled(trial):
        rates = {"emg1": 1064.0, "emg3": 777.7, GYRO[0]: 148.1481, GYRO[1]: 31.0}
        return mf.Recording({**trial, **{n: trial[n].resample(r) for n, r in rates.items()}})

    model = mf.fit(resampled(walk(0, 8)), target="knee", emg=EMG, gyro=GYRO, recipe=recipe)
    library = Library(model.export(tmp_path))
    assert library.self_test() == 0
    assert_streams_alike(
        model, library, inject_fault(resampled(walk()), "emg3", "dropout", start=2, stop=3)
    )


@pytest.mark.parametrize("when_lost", ["hold", "rest"])
def test_shaping(when_lost, tmp_path):
    model = released("adapted-envelope")
    limits = [(10, 40), (-np.inf, 175)]
    shaping = Shaping(rest=[20, 160], dead_band=3, limits=limits, max_rate=60, when_lost=when_lost)
    library = Library(model.export(tmp_path, shaping=shaping))
    ours, python = assert_streams_alike(model, library, troubled(walk(3, 12)))
    assert np.isnan(python.values).any()
    assert_near(ours["command"], shaping.start(model.rate)(python.values), 1e-3)
    assert library.self_test() == 0


def test_infinite_and_absurd_samples_are_lost_ones_and_leave_no_trace(quick):
    model, library = quick
    inputs = {name: walk()[name].values.copy() for name in model.inputs}
    inputs["emg1"][1000:1600] = np.nan
    lost = library.run(inputs)
    inputs["emg1"][1000:1600] = np.tile([np.inf, -np.inf, 3e38], 200)
    assert library.run(inputs).tobytes() == lost.tobytes()
    assert np.isfinite(lost["estimate"]).all()
