from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import myofuse as mf
from myofuse.datasets import simulate_gait
from myofuse.datasets.faults import inject_fault
from myofuse.model.roles import Roles
from myofuse.model.training import TrainingData
from myofuse.recipes.fitting import fit_recipe
from myofuse.recipes.papers import delis2009, delis2018
from myofuse.signals import InvalidValueError, MyofuseWarning
from myofuse.sysid.learned.perceptron import Perceptron
from tests.support import assert_close, push_in_chunks

SMALL = Perceptron(hidden=4, weight_decay=3e-3, max_iterations=15, max_samples=600)
RECIPES = {
    name: replace(recipe, network=SMALL)
    for name, recipe in (delis2009.RECIPES | delis2018.RECIPES).items()
}
TRAIN = [simulate_gait(seed=seed, duration=5) for seed in range(3)]
TEST = simulate_gait(seed=9, duration=12)


def training(trials):
    return TrainingData(trials, Roles.resolve(trials[0], target="knee", emg="emg*", gyro="gyro*"))


DATA = training(TRAIN)


@cache
def model(name):
    return fit_recipe(RECIPES[name], DATA)


def rmse(fitted, *recordings, start=2.0, stop=None):
    estimates = [fitted.predict(r).between(start, stop) for r in recordings]
    errors = [e.values - r["knee"].at(e.time) for e, r in zip(estimates, recordings, strict=True)]
    return np.sqrt(np.nanmean(np.concatenate(errors) ** 2))


def changed(recording, pattern, change):
    return mf.Recording(
        dict(recording) | {n: change(recording[n]) for n in recording.match(pattern)}
    )


@pytest.mark.parametrize(
    ("name", "limit"), list(zip(RECIPES, [14, 17, 7, 7, 2, 2], strict=True)), ids=list(RECIPES)
)
def test_each_recipe_follows_an_unseen_simulated_walk(name, limit):
    assert rmse(model(name), TEST) < limit  # the angle's own spread is 19°


@pytest.mark.parametrize("name", RECIPES)
def test_a_saved_model_streams_the_batch_estimate(name, tmp_path):
    model(name).save(tmp_path / "knee.myofuse")
    loaded, walk = mf.load(tmp_path / "knee.myofuse"), simulate_gait(seed=5, duration=2)
    assert_close(push_in_chunks(loaded, walk), model(name).predict(walk).values)
    assert loaded.summary() == model(name).summary()
    assert "Perceptron" in loaded.summary(full=True)


@pytest.mark.parametrize("name", RECIPES)
def test_units_and_offsets_do_not_matter(name):
    def converted(walk):
        walk = changed(walk, "emg*", lambda s: mf.Signal(800 * s.values + 2048, s.rate))
        walk = changed(walk, "gyro_shank*", lambda s: mf.Signal(0.2 - s.values / 57, s.rate))
        return changed(walk, "knee", lambda s: mf.Signal(np.radians(180 - s.values), s.rate))

    def flexed(walk):  # the same in degrees, since the network's start is not symmetric
        return changed(walk, "knee", lambda s: mf.Signal(180 - s.values, s.rate))

    other = fit_recipe(RECIPES[name], training([converted(walk) for walk in TRAIN]))
    same = fit_recipe(RECIPES[name], training([flexed(walk) for walk in TRAIN]))
    assert_close(np.degrees(other.predict(converted(TEST)).values), same.predict(TEST).values, 1e-6)


@pytest.mark.parametrize("name", RECIPES)
def test_slow_emg_with_a_dead_channel_and_an_estimate_at_every_sample(name):
    walk = changed(TRAIN[0], "emg*", lambda s: mf.Signal(s.values[::5], 200))
    walk = changed(walk, "emg1", lambda s: mf.Signal(np.zeros(len(s), int), 200))
    fitted = fit_recipe(replace(RECIPES[name], hop=None), training([walk]))
    assert fitted.rate == 200
    assert np.isfinite(fitted.predict(walk).values).all()


@pytest.mark.parametrize("name", delis2018.RECIPES)
def test_a_recipe_without_its_gyroscopes_says_so(name):
    with pytest.raises(InvalidValueError, match=r"need gyroscopes.*gyro=\["):
        mf.fit(TRAIN, target="knee", emg="emg*", recipe=name)


def test_gyroscopes_that_miss_the_joint_are_warned_of():
    with pytest.warns(MyofuseWarning, match="gyroscopes explain only"):
        mf.fit(TRAIN, target="knee", emg="emg*", gyro="gyro_thigh_z", recipe=RECIPES["delis2018-1"])


@pytest.mark.filterwarnings("ignore:.*Do not trust")
def test_under_movement_artefacts_strategy_3_beats_strategy_2_and_recovers():
    spoilt = [
        inject_fault(TEST, f"emg{i}", "artefact", start=3, stop=7, seed=i) for i in range(1, 5)
    ]
    second, third = model("delis2018-2"), model("delis2018-3")
    assert rmse(third, *spoilt, start=3) < 0.7 * rmse(second, *spoilt, start=3)
    estimate = third.predict_members(spoilt[1])["network"]
    gyro = third.estimator.frontend.run(spoilt[1])[0].values[:, -6:]
    rate = third.estimator.joint_rate.simulate(gyro)
    corrected = third.estimator.fusion.track(estimate.values, rate).corrected
    wild = (np.abs(estimate.values - TEST["knee"].at(estimate.time)) > 20) & (estimate.time > 3)
    assert wild.sum() > 10
    assert not corrected[wild].any()
    assert corrected[800:].mean() > 0.9


@pytest.mark.parametrize(("lost", "limit"), [("emg2", 3), ("gyro_shank_z", 8)])
def test_the_filter_goes_on_through_a_dropout_with_a_wider_interval(lost, limit):
    fitted = model("delis2018-3").calibrate(simulate_gait(seed=8, duration=5))
    spoilt = inject_fault(TEST, lost, "dropout", start=6, stop=10)
    low, high = fitted.predict_interval(spoilt)
    width = high.values - low.values
    assert np.isfinite(width).all()
    low, high = fitted.predict_interval(TEST)
    assert width[990] > 1.15 * (high.values - low.values)[990]
    assert rmse(fitted, spoilt, start=6.3, stop=10) < limit
    assert_close(push_in_chunks(fitted, spoilt, largest=1), fitted.predict(spoilt).values)


def test_dead_reckoning_teaches_the_network_what_no_camera_saw():
    def stance_only(knee):
        return mf.Signal(np.where((knee.values > 40) & (knee.time > 0.2), np.nan, knee.values), 200)

    data = training([changed(walk, "knee", stance_only) for walk in TRAIN])
    taught, untaught = (
        rmse(fit_recipe(replace(RECIPES["delis2018-2"], dead_reckoning=on), data), TEST)
        for on in (True, False)
    )
    assert taught < 0.5 * untaught


def test_accuracy_on_real_walks(data):
    def read(path):
        table = pd.read_csv(path)
        return mf.Recording({name: mf.Signal(table[name].to_numpy(), 1000) for name in table})

    walks = [read(path) for path in sorted((data / "gait").glob("*.csv"))]
    roles = Roles.resolve(walks[0], target="knee", emg=list(walks[0])[1:6], gyro="*_gyro_*")
    train = TrainingData(walks[::2], roles)
    assert rmse(fit_recipe("delis2009", train), *walks[1::2]) < 12
    assert rmse(fit_recipe("delis2018-1", train), *walks[1::2]) < 6
    for name in ("delis2018-2", "delis2018-3"):
        assert rmse(fit_recipe(RECIPES[name], train), *walks[1::2]) < 4.5
