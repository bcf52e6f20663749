from dataclasses import replace

import numpy as np
import pytest

import myofuse as mf
from myofuse.datasets import simulate_grip
from myofuse.datasets.faults import inject_fault
from tests.support import assert_close, push_in_chunks


@pytest.fixture(scope="module")
def trial():
    return simulate_grip(seed=1, duration=6)


@pytest.fixture(scope="module")
def model():
    training = simulate_grip(seed=0, duration=8)
    in_volts = {name: mf.Signal(training[name].values, 2000, "V") for name in ("emg1", "emg2")}
    return mf.fit({**training, **in_volts}, target="force", emg=list(in_volts), recipe="envelope")


def changed(trial, scale=1.0, rate=2000, unit="V", start=0.0):
    names = ("emg1", "emg2")
    return {n: mf.Signal(trial[n].values * scale, rate, unit, start=start) for n in names}


def test_volts_are_converted_and_other_units_refused(model, trial):
    expected = model.predict(changed(trial)).values
    assert_close(model.predict(changed(trial, 1e6, unit="µV")).values, expected)
    with pytest.raises(mf.MyofuseError, match="'counts' here but in 'V'"):
        model.predict(changed(trial, unit="counts"))


def test_a_slightly_different_rate_keeps_true_time_and_another_is_refused(model, trial):
    assert model.predict(changed(trial, rate=1980)).duration == pytest.approx(6.06, abs=0.021)
    with pytest.raises(mf.MyofuseError, match="1000 Hz here but at 2000 Hz"):
        model.predict(changed(trial, rate=1000))


def test_the_estimate_begins_when_the_last_input_does(model, trial):
    inputs = changed(trial, start=10)
    late = model.predict(inputs | {"emg2": inputs["emg2"].between(11)})
    assert late == model.predict(mf.Recording(inputs).between(11))
    assert late.start == 11


def test_a_short_dropout_is_bridged_and_a_long_one_is_nan(model, trial):
    short = inject_fault(changed(trial), "emg1", "dropout", start=1, stop=1.02)
    assert np.isfinite(model.predict(short).values).all()
    long = inject_fault(short, "emg2", "dropout", start=3, stop=4)
    with pytest.warns(mf.MyofuseWarning, match="NaN for 0.9 s"):
        estimate = model.predict(long)
    assert np.isfinite(estimate.between(4).values).all()
    assert model.health(long).round(1).to_numpy().tolist() == [["emg2", "dropout", 3.1, 4.0]]
    with pytest.warns(mf.MyofuseWarning, match="NaN"):
        assert_close(push_in_chunks(model, long), estimate.values)


def test_a_misspelt_push_is_refused_and_loses_nothing(model, trial):
    stream, inputs = model.stream(), changed(trial)
    with pytest.raises(mf.MyofuseError, match=r"no input 'emg_2'.*Did you mean 'emg2'"):
        stream.push({"emg1": [1.0], "emg_2": [1.0]})
    assert_close(stream.push(inputs), model.predict(inputs).values)


def test_intervals_warn_until_they_are_calibrated(model, trial):
    with pytest.warns(mf.MyofuseWarning, match="training errors"):
        model.predict_interval(changed(trial))
    low, high = model.calibrate({**trial, **changed(trial)}).predict_interval(changed(trial), 0.8)
    y = trial["force"].at(low.time)
    assert np.mean((low.values <= y) & (y <= high.values)) == pytest.approx(0.8, abs=0.01)


@pytest.mark.parametrize(
    ("roles", "cause"),
    [
        ({"emg": ["emg1", "force"]}, "cannot also be an input"),
        ({"emg": "emg*", "mmg": "emg1"}, "more than one role"),
        ({"emg": []}, "at least one"),
    ],
)
def test_muddled_roles_are_refused(trial, roles, cause):
    with pytest.raises(mf.MyofuseError, match=cause):
        mf.fit(trial, target="force", recipe="envelope", **roles)


def test_channels_may_be_named_by_a_tables_columns(trial):
    names = trial.select("emg*").to_pandas().columns
    model = mf.fit(trial, target="force", emg=names, gyro=None, recipe="envelope")
    assert model.inputs == tuple(names)
    comparison = mf.compare(trial, target="force", emg=names, gyro=None, recipes=["envelope"])
    assert f"from {len(names)} channels" in str(comparison)


def test_a_glob_never_takes_the_target(trial):
    assert "force" not in mf.fit(trial, target="force", emg="*", recipe="envelope").inputs


def with_run_in(model, seconds):
    frontend = model.estimator.frontend
    branches = [replace(branch, run_in=seconds) for branch in frontend.branches]
    estimator = replace(model.estimator, frontend=replace(frontend, branches=branches))
    return replace(model, estimator=estimator)


@pytest.mark.parametrize("moment", [np.argmin, np.argmax], ids=["at rest", "mid-contraction"])
def test_with_a_run_in_the_first_estimate_is_near_that_of_a_running_model(model, trial, moment):
    running = model.predict(changed(trial)).between(1, 5)
    start, span = running.time[moment(running.values)], np.ptp(running.values)
    rest = mf.Recording(changed(trial)).between(start)
    cold, run_in = (with_run_in(model, seconds).predict(rest).values for seconds in (0, 0.5))
    assert abs(run_in[0] - running.at(start)) < 0.2 * span
    assert moment is np.argmin or abs(cold[0] - running.at(start)) > 0.8 * span
    assert_close(run_in[50:], cold[50:], 1e-3)


@pytest.mark.parametrize("rate", [200, 993.3, 2000])
@pytest.mark.parametrize("recipe", ["envelope", "xi2020-lda"])
def test_a_run_in_streams_and_looks_ahead_only_within_its_opening(trial, recipe, rate):
    inputs = mf.Recording({name: s.resample(rate) for name, s in trial.items()})
    model = with_run_in(mf.fit(inputs, target="force", emg="emg*", recipe=recipe), 0.5)
    short = inputs.between(0, 0.6)
    whole = model.predict(short).values
    assert len(whole) == len(with_run_in(model, 0).predict(short))
    assert_close(push_in_chunks(model, short, largest=0.01), whole)
    for stop in (0.056, 0.101, 0.333):
        early = model.predict(inputs.between(0, stop)).values
        assert_close(early, whole[: len(early)])
    assert np.isfinite(model.predict(inputs.between(0, 1e-4)).values).tolist() == [True]
