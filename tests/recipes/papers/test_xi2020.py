from functools import cache

import numpy as np
import pandas as pd
import pytest

import myofuse as mf
from myofuse.datasets import simulate_arm
from myofuse.datasets.faults import inject_fault
from myofuse.recipes.papers.xi2020 import RECIPES
from myofuse.signals.errors import MyofuseWarning
from tests.support import assert_close, push_in_chunks

TRAIN, TEST = simulate_arm(seed=0, duration=12), simulate_arm(seed=1, duration=6)


@cache
def fitted(name, target="elbow", mmg="mmg*"):
    return mf.fit(TRAIN, target=target, emg="emg*", mmg=mmg, recipe=name)


@pytest.mark.parametrize("name", RECIPES)
def test_each_recipe_follows_the_elbow_saves_and_streams(name, tmp_path):
    model = fitted(name)
    estimate = model.predict(TEST).values
    assert np.corrcoef(estimate, TEST["elbow"])[0, 1] > 0.7
    model.save(tmp_path / "model.myofuse")
    loaded = mf.load(tmp_path / "model.myofuse")
    assert_close(push_in_chunks(loaded, TEST), estimate)
    assert loaded.summary() == model.summary()


def test_mmg_is_optional_and_each_joint_gets_its_own_model():
    model = fitted("xi2020", "shoulder", ())
    assert model.inputs == ("emg1", "emg2", "emg3", "emg4")
    assert np.corrcoef(model.predict(TEST), TEST["shoulder"])[0, 1] > 0.8


def test_it_runs_on_without_mmg_but_not_without_emg():
    model = fitted("xi2020")
    estimate = model.predict(inject_fault(TEST, "mmg*", "dropout", start=1))
    assert np.corrcoef(estimate, TEST["elbow"])[0, 1] > 0.8
    with pytest.warns(MyofuseWarning, match="NaN"):
        estimate = model.predict(inject_fault(TEST, "emg1", "dropout", start=2, stop=3))
    assert np.isfinite(estimate.between(3.1).values).all()


def test_units_and_offsets_change_nothing():
    def in_counts(arm):
        raw = {n: mf.Signal(500 * s.values + 2048, s.rate) for n, s in arm.select("?mg*").items()}
        return dict(arm) | raw

    model = mf.fit(in_counts(TRAIN), target="elbow", emg="emg*", mmg="mmg*", recipe="xi2020")
    assert_close(model.predict(in_counts(TEST)).values, fitted("xi2020").predict(TEST).values, 1e-6)


def test_on_real_curls_the_closed_loop_beats_the_open_one(data):
    def curls(folder):
        def read(name):
            return pd.read_csv(folder / f"{name}.csv", skiprows=3).iloc[:, 1]

        emg = {m: mf.Signal(read(m), 2000) for m in ("biceps", "brachioradialis", "triceps")}
        return mf.Recording(emg | {"elbow": mf.Signal(read("elbow"), 200)})

    first, test, third = map(curls, sorted((data / "elbow").glob("*_t?"))[:3])
    errors = {}
    for name in ("xi2020", "xi2020-hill"):
        estimate = mf.fit([first, third], target="elbow", emg=["b*", "t*"], recipe=name).predict(
            test
        )
        errors[name] = np.sqrt(np.nanmean((estimate.values - test["elbow"].at(estimate.time)) ** 2))
    assert errors["xi2020"] < min(errors["xi2020-hill"], 0.6 * test["elbow"].values.std())
