from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import myofuse as mf
from myofuse.analysis.explanation.jackknife import margin, stretches
from myofuse.analysis.explanation.response import fit_responses
from myofuse.datasets import simulate_gait
from myofuse.features import PCA
from myofuse.filters import Butterworth, Cascade, Wavelet
from myofuse.recipes import Pipeline
from myofuse.report import plot_explanation
from myofuse.signals import InvalidTypeError, InvalidValueError
from myofuse.sysid import OE
from tests.analysis.muscles import DELAYS, MUSCLES, RATE, effort, emg, pull, trial

TRAIN, TEST = trial(0), trial(1, 20)
RECIPES = {
    "auto": "auto",
    "envelope": "envelope",
    "pipeline": Pipeline(),
    "offline": Pipeline(filter=Wavelet(), model=OE(nb=2, nf=2)),
    "mixing": Pipeline(filter=Cascade(Butterworth(), PCA(components=3)), model=OE(nb=1, nf=1)),
}
ACTIVE = ["flexor", "extensor"]


@cache
def fitted(name):
    return mf.fit(TRAIN, target="force", emg=list(MUSCLES), recipe=RECIPES[name])


@cache
def explained(name):
    return fitted(name).explain(TEST)


def changed(recording, **values):
    signals = {name: replace(recording[name], values=own) for name, own in values.items()}
    return mf.Recording({**recording, **signals})


@pytest.mark.parametrize("name", ["auto", "pipeline", "offline"])
def test_known_gains_delays_and_the_idle_channel_are_found(name):
    table = explained(name).table
    assert list(table.index) == list(MUSCLES)
    active = table.loc[ACTIVE]
    assert (active.gain / active.input_sd).tolist() == pytest.approx([100, -60], rel=0.25)
    assert active.delay.tolist() == pytest.approx([DELAYS[m] for m in ACTIVE], abs=0.025)
    assert (active.importance_low > 0.2).all()
    assert abs(table.importance["idle"]) < 0.1
    assert abs(table.gain["idle"]) < 0.05 * active.gain.abs().min()
    assert explained(name).agreement["force"] > 0.95
    assert not explained(name).notes
    assert "Importance [%]" in str(explained(name))


def test_the_delay_and_bandwidth_are_the_models_and_not_the_muscles():
    # The envelope recipe is a 2 Hz Butterworth filter, whatever the muscles do.
    active = explained("envelope").table.loc[ACTIVE]
    assert active.bandwidth.tolist() == pytest.approx([2, 2], rel=0.2)
    assert active.delay.tolist() == pytest.approx([0.114, 0.114], abs=0.015)


def test_importance_is_the_rise_in_error_that_a_refit_would_show():
    def error(channels):
        model = mf.fit(TRAIN, target="force", emg=channels, recipe="envelope")
        return model.score(TEST)["nrmse"].item()

    whole = error(list(MUSCLES))
    rises = [error([other for other in MUSCLES if other != name]) / whole - 1 for name in MUSCLES]
    assert explained("envelope").error["force"] == pytest.approx(whole, rel=0.01)
    assert explained("envelope").table.importance.tolist() == pytest.approx(rises, 0.25, 0.05)


@pytest.mark.filterwarnings("ignore::myofuse.MyofuseWarning")
def test_autos_importance_is_what_the_loss_of_the_electrode_costs():
    model = fitted("auto")
    lost = changed(TEST, extensor=np.full(len(TEST["extensor"]), np.nan))
    with_it, without = (model.score(each)["rmse"].item() for each in (TEST, lost))
    importance = explained("auto").table.importance["extensor"]
    assert importance == pytest.approx(without / with_it - 1, rel=0.05)


def test_a_filter_that_mixes_channels_does_not_mix_their_importances():
    importance = explained("mixing").table.importance
    assert importance["idle"] < 0.3 < importance[ACTIVE].min()


def test_electrodes_on_one_muscle_are_said_to_be_too_alike():
    def with_twins(seed):
        rng = np.random.default_rng(seed)
        shared, other = effort(rng, 20), effort(rng, 20)
        force = pull(shared, 100, 0.05, 0.1) + pull(other, 50, 0.05, 0.1)
        channels = {"upper": emg(rng, shared), "lower": emg(rng, shared), "other": emg(rng, other)}
        return channels | {"force": mf.Signal(force, RATE)}

    model = mf.fit(
        with_twins(0), target="force", emg=["upper", "lower", "other"], recipe="envelope"
    )
    explanation = model.explain(with_twins(1))
    assert explanation.notes[0].startswith("Too alike to be told apart: upper and lower.")
    assert explanation.table.importance.idxmax() == "other"
    # Varied apart, each still shows the weight that the model gives it.
    gains = explanation.table.gain / explanation.table.input_sd
    assert gains.tolist() == pytest.approx(model.estimator.block.weights, rel=0.05)


def test_units_and_offsets_change_nothing():
    flexor = TEST["flexor"]
    other = {**TEST, "flexor": mf.Signal(1000 * flexor.values + 300, RATE, "uV")}
    table = fitted("envelope").explain(other).table
    np.testing.assert_allclose(table.loc[ACTIVE], explained("envelope").table.loc[ACTIVE], 1e-4)


@pytest.mark.filterwarnings("ignore::myofuse.MyofuseWarning")
def test_an_adapted_model_is_explained_by_the_channels_as_they_now_arrive():
    def swapped(recording):
        flexor, extensor = (recording[name].values for name in ACTIVE)
        return changed(recording, flexor=3 * extensor, extensor=flexor)

    model = fitted("pipeline")
    correction = model._runtime.present_correction
    correction = replace(correction, sources=np.array([1, 0, 2]), gains=np.array([1, 1 / 3, 1]))
    table = replace(model, correction=correction).explain(swapped(TEST)).table
    expected = explained("pipeline").table.loc[ACTIVE[::-1]]
    figures = ["importance", "gain", "delay"]
    np.testing.assert_allclose(table.loc[ACTIVE, figures], expected[figures], 0.02)


def test_dropouts_are_left_out_and_a_dead_channel_is_named():
    flexor = TEST["flexor"].values.copy()
    flexor[5000:7000] = np.nan
    explanation = fitted("pipeline").explain(
        changed(TEST, flexor=flexor, idle=0 * TEST["idle"].values)
    )
    assert explanation.table.delay["extensor"] == pytest.approx(DELAYS["extensor"], abs=0.025)
    assert np.isnan(explanation.table.gain["idle"])
    assert explanation.notes == (
        "Flat or faulty in these recordings, and so without a gain: idle.",
    )


def test_several_targets_and_trials():
    def with_reverse(recording):
        return {
            **recording,
            "reverse": replace(recording["force"], values=-recording["force"].values),
        }

    model = mf.fit(with_reverse(TRAIN), target=["force", "reverse"], emg=ACTIVE, recipe="envelope")
    halves = [with_reverse(TEST.between(0, 9)), with_reverse(TEST.between(start=11))]
    explanation = model.explain(halves)
    assert explanation.table.index.names == ["target", "input"]
    assert np.sign(explanation.table.gain).tolist() == [1, -1, -1, 1]
    with pytest.raises(InvalidValueError, match="target="):
        plot_explanation(explanation)
    assert plot_explanation(explanation, target="reverse")[1].get_xlabel() == "Gain [N]"


def test_a_rate_that_is_integrated_is_said_to_be_slower_than_can_be_measured():
    time = np.arange(1500) / 50
    speed = np.sin(time) * np.sin(5 * time) * 50
    angle = np.cumsum(speed) / 50
    responses = fit_responses([speed[:, None]], [angle], 50.0, causal=True)
    assert responses.at_limit.all()
    assert responses.gain[1, 0] > 0


def test_a_model_that_is_no_use_is_said_to_be():
    reverse = changed(TEST, force=-TEST["force"].values)
    assert "no better than a constant" in fitted("envelope").explain(reverse).notes[0]


@pytest.mark.parametrize(
    ("recording", "message"),
    [
        (TEST.select(list(MUSCLES)), "needs the measured 'force'"),
        (TEST.between(0, 1), "too little to explain"),
        (changed(TEST, force=np.ones(2000)), "'force' is constant"),
        (changed(TEST, **dict.fromkeys(MUSCLES, np.zeros(20000))), "Every input is flat"),
    ],
)
def test_what_cannot_be_explained_is_refused(recording, message):
    with pytest.raises(InvalidValueError, match=message):
        fitted("envelope").explain(recording)


def test_the_jackknife_of_a_mean_is_students_interval():
    x = np.random.default_rng(0).normal(size=1500)
    parts = stretches(len(x), 50)
    means = [x[part].mean() for part in parts]
    low, high = stats.ttest_1samp(means, 0).confidence_interval()
    replicates = np.array([np.delete(x, part).mean() for part in parts])
    assert margin(replicates) == pytest.approx((high - low) / 2)


def test_the_intervals_hold_the_truth_about_as_often_as_they_say():
    hits = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        u = np.pad(effort(rng, 30) - 0.3, (RATE, 0)) * np.linspace(0, 20, 31 * RATE).clip(0, 1)
        y = pull(u, 2, 0.1, 0.15) + 0.2 * pull(rng.normal(size=len(u)), 10, 0, 0.2)
        responses = fit_responses([u[::20, None]], [y[::20]], 50.0, causal=True)
        truths = 2, 0.1 + 0.15 * np.log(2), 1 / (2 * np.pi * 0.15)
        figures = responses.gain, responses.delay, responses.bandwidth
        hits += [low < truth < high for truth, (_, low, high) in zip(truths, figures, strict=True)]
    assert 0.87 < np.mean(hits) < 1


def test_the_plot_shows_the_table_by_name_with_the_most_important_input_first():
    explanation = explained("pipeline")
    axes = plot_explanation(explanation)
    assert [label.get_text() for label in axes[0].get_yticklabels()] == list(MUSCLES)
    gains = axes[1].collections[-1].get_offsets()[:, 0]
    np.testing.assert_allclose(gains, explanation.table.gain)
    with pytest.raises(InvalidTypeError, match=r"model\.explain"):
        plot_explanation(fitted("pipeline"))


@pytest.mark.filterwarnings("ignore::myofuse.MyofuseWarning")
@pytest.mark.parametrize("name", ["auto", "delis2018-3", "lopez2009-vwa", "xi2020-hill"])
def test_other_recipes_are_explained_from_their_files(name):
    folder = Path(__file__).parents[1] / "recipes" / "models_v1"
    model = mf.load(folder / f"{name}.myofuse")
    table = model.explain(simulate_gait(duration=5)).table
    assert tuple(table.index) == model.inputs
    assert np.isfinite(table[["importance", "gain_low", "gain_high"]].to_numpy()).all()
    assert table.importance.max() > 0
