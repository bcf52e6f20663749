import numpy as np
import pytest
from scipy import io

import myofuse as mf
from myofuse.datasets import simulate_grip
from myofuse.datasets.faults import FAULT_KINDS, inject_fault
from myofuse.filters.conditioning import NormaliseMVC
from myofuse.fusion.joint_reference import JointReference
from myofuse.recipes.papers.lopez2009 import RECIPES, Lopez2009
from myofuse.recipes.pipeline import Pipeline
from myofuse.signals.errors import MyofuseError, MyofuseWarning
from tests.support import assert_close, push_in_chunks

EMG = ["biceps*", "triceps*"]


def trial(seed, gain=1.0, offset=0.0):
    """Two simulated electrodes on each of two opposed muscles, at 1 kHz."""
    rng, time = np.random.default_rng(seed), np.arange(10_000) / 1000
    effort = np.sin(1.5 * time + seed)
    channels = {"angle": mf.Signal(60 * effort[::10], 100, "deg")}
    for muscle, drive in (("biceps", effort), ("triceps", -effort)):
        for number, size in ((1, 1.0), (2, 0.3)):
            emg = size * (0.03 + np.maximum(drive, 0)) * rng.standard_normal(len(time))
            channels[f"{muscle}{number}"] = mf.Signal(gain * emg + offset, 1000)
    return mf.Recording(channels)


def fitted(recipe, recording=None):
    return mf.fit(recording or trial(0), target="angle", emg=EMG, recipe=recipe)


@pytest.fixture(scope="module", params=list(RECIPES))
def model(request):
    return fitted(request.param)


def test_it_finds_the_two_muscles_and_follows_the_target(model):
    assert "Antagonist: triceps1, triceps2" in model.summary()
    assert np.corrcoef(model.predict(trial(1)), trial(1)["angle"])[0, 1] > 0.95


@pytest.mark.filterwarnings("ignore:Do not trust.*unfamiliar")  # as they are, under an artefact
@pytest.mark.parametrize("kind", FAULT_KINDS)
def test_the_reference_ignores_the_failure_of_one_electrode(model, kind):
    clean = model.predict(trial(1)).values
    faulty = model.predict(inject_fault(trial(1), "biceps1", kind, start=3.3, stop=8)).values
    assert np.sqrt(np.mean((faulty - clean) ** 2)) < 0.1 * clean.std()


def test_the_reference_stays_in_the_workspace_when_a_whole_muscle_saturates():
    model = fitted(Lopez2009(reference=JointReference(limits=(-30, 45))))
    with pytest.warns(MyofuseWarning, match="failed electrode: biceps1 .*biceps2"):
        reference = model.predict(inject_fault(trial(1), "biceps*", "saturation", start=5)).values
    assert (reference.min(), reference.max()) == (-30, 45)


def test_a_muscle_without_any_electrode_gives_no_estimate(model):
    with pytest.warns(MyofuseWarning, match="NaN"):
        estimate = model.predict(inject_fault(trial(1), "triceps*", "dropout", start=4, stop=6))
    assert np.isnan(estimate.between(4.2, 6).values).all()
    assert np.isfinite(estimate.between(6.1).values).all()


def test_it_saves_streams_and_ignores_units(model, tmp_path):
    faulty = inject_fault(trial(1), "biceps2", "saturation", start=2, stop=5)
    model.save(tmp_path / "model.myofuse")
    streamed = push_in_chunks(mf.load(tmp_path / "model.myofuse"), faulty)
    assert_close(streamed, model.predict(faulty).values)
    counts = fitted(model.recipe, trial(0, 400, 2048)).predict(trial(1, 400, 2048))
    assert_close(counts.values, model.predict(trial(1)).values, 1e-7)


def test_named_antagonists_and_given_mvcs_reach_their_channels():
    recipe = Lopez2009(antagonists="biceps*", normalisation=NormaliseMVC(mvc=(1, 2, 3, 4)))
    branches = fitted(recipe).estimator.frontend.branches
    assert [list(b.filter.conditioning.blocks[1].mvc) for b in branches] == [[3, 4], [1, 2]]
    with pytest.raises(MyofuseError, match="not among the EMG"):
        fitted(Lopez2009(antagonists="angle"))


def test_a_dead_electrode_is_left_out():
    model = fitted("lopez2009-vwa", inject_fault(trial(0), "triceps2", "flat"))
    assert "Not used: triceps2" in model.summary()


@pytest.mark.parametrize("name", RECIPES)
def test_the_rules_also_protect_a_pipeline_of_per_sensor_models(name):
    train, test = simulate_grip(duration=10), simulate_grip(seed=1, duration=6)
    recipe = Pipeline(fusion=RECIPES[name].fusion)
    model = mf.fit(train, target="force", emg=["emg1", "emg2"], recipe=recipe)
    clean, faulty = model.predict(test).values, inject_fault(test, "emg2", "saturation", start=3)
    with pytest.warns(MyofuseWarning, match=r"failed electrode: emg2 \(saturation"):
        fused, members = model.predict(faulty), model.predict_members(faulty)
    mean = np.mean(list(members.values()), axis=0)
    assert np.std(fused.values - clean) < 0.2 * clean.std()
    assert np.std(mean - clean) > 2 * clean.std()


@pytest.mark.parametrize("name", RECIPES)
def test_real_grip_force_is_followed(data, name):
    correlations = []
    for path in sorted((data / "grip").glob("*.mat")):
        saved = io.loadmat(path)
        channels = {f"emg{i}": mf.Signal(x, 200) for i, x in enumerate(saved["emg"].T)}
        whole = mf.Recording(channels | {"force": mf.Signal(saved["Force"], 200)})
        train, test = whole.between(stop=whole.duration / 2), whole.between(whole.duration / 2)
        estimate = mf.fit(train, target="force", emg="emg*", recipe=name).predict(test)
        correlations.append(np.corrcoef(estimate, test["force"].at(estimate.time))[0, 1])
    assert np.mean(correlations) >= 0.85
