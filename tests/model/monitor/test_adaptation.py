import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import myofuse as mf
from myofuse.datasets import inject_fault, load_grip
from tests.model.monitor.sessions import (
    EMG,
    QUICK,
    TURNED,
    changed,
    coverage,
    error,
    fitted,
    trial,
    walk,
)
from tests.support import assert_close, push_in_chunks

quietly = pytest.mark.filterwarnings("ignore::myofuse.MyofuseWarning")
each_kind_of_recipe = pytest.mark.parametrize("recipe", ["quick", "envelope"])
GAINS = np.array([2.0, 0.8, 1.5, 3, 1.2, 2.2])
RELEASED = Path(__file__).parents[2] / "recipes/models_v1"


def next_day(seed, seconds=20):
    return changed(trial(seed, seconds), GAINS, TURNED, offset=5)


@each_kind_of_recipe
@pytest.mark.parametrize("channels", ["*", "emg*"], ids=["with the target", "without"])
def test_a_turn_and_gains_are_undone(recipe, channels, tmp_path):
    fitted(recipe).save(tmp_path / "old")
    mf.load(tmp_path / "old").adapt(next_day(2, 10).select(channels)).save(tmp_path / "new")
    model = mf.load(tmp_path / "new")
    assert model.inputs == tuple(EMG)
    assert model.correction.sources.tolist() == [4, 5, 0, 1, 2, 3]
    assert model.correction.gains == pytest.approx(1 / GAINS[model.correction.sources], rel=0.2)
    assert model.check(next_day(3)).ok
    assert error(model, next_day(3)) < 1.3 * error(fitted(recipe), trial(3)) + 0.03
    assert "turned by 2 electrodes" in model.summary()
    assert ("Left as they were" in model.summary()) == (channels == "emg*")
    assert_close(push_in_chunks(model, next_day(3, 3)), model.predict(next_day(3, 3)).values)


@each_kind_of_recipe
def test_intervals_are_renewed(recipe):
    def noisier(seed):
        force = next_day(seed)["force"]
        noise = 15 * np.random.default_rng(seed).normal(size=len(force))
        return mf.Recording(
            {**next_day(seed), "force": replace(force, values=force.values + noise)}
        )

    assert 0.85 < coverage(fitted(recipe).adapt(noisier(2)), noisier(3)) < 0.98


@pytest.mark.parametrize("effort", [1, 0.4, 2.5])
def test_without_the_target_an_effort_is_not_taken_for_a_gain(effort):
    model = fitted().adapt(trial(2, effort=effort).select("emg*"))
    assert model.predict(trial(3)) == fitted().predict(trial(3))
    assert ("Still amiss" in model.summary()) == (effort > 1)


def test_a_fault_is_reported_under_the_name_of_the_channel_that_has_it():
    model, faulty = (
        fitted().adapt(next_day(2, 10)),
        inject_fault(next_day(3), "emg1", "flat", start=9),
    )
    assert model.health(faulty).channel.tolist() == ["emg1"]
    stream = model.stream()
    stream.push(np.column_stack([faulty[name].values for name in EMG]))
    assert stream.faults == {"emg1": "flat"}


@quietly
@pytest.mark.parametrize("kind", ["flat", "noise", "dropout"])
def test_a_dead_electrode_in_the_calibration_gets_no_gain_of_its_own(kind):
    model = fitted().adapt(inject_fault(changed(trial(2, 10), 3), "emg1", kind))
    assert "No muscle activity on emg1" in model.summary()
    assert model.correction.gains == pytest.approx(1 / 3, rel=0.2)


@each_kind_of_recipe
def test_a_unit_that_cannot_be_converted_is_taken_over(recipe):
    training = [changed(trial(seed), unit="mV") for seed in (0, 1)]
    model = mf.fit(
        training, target="force", emg="emg*", recipe=QUICK if recipe == "quick" else recipe
    )
    in_counts = [changed(trial(seed), 800, offset=2048, unit="counts") for seed in (2, 3)]
    assert error(model.adapt(in_counts[0]), in_counts[1]) < 1.2 * error(model, trial(3))


@each_kind_of_recipe
@pytest.mark.parametrize(("gain", "offset"), [(400, 50), (-1, 0), (1, 200)])
def test_a_target_with_another_unit_sign_or_zero_is_followed(recipe, gain, offset):
    def rescaled(seed):
        force = mf.Signal(gain * trial(seed)["force"].values + offset, 100)
        return mf.Recording({**changed(trial(seed), 100), "force": force})

    model = fitted(recipe).adapt(rescaled(2))
    assert error(model, rescaled(3)) < 1.3 * error(fitted(recipe), trial(3))
    assert 0.8 < coverage(model, rescaled(3)) < 0.995
    assert model.calibration.rmse == pytest.approx(model.score(rescaled(3)).rmse.iloc[0], rel=0.5)
    assert model.unit == ("N" if abs(gain) == 1 else "")
    assert "another unit, zero or sign" in model.summary()


def test_day_after_day_the_corrections_compose_and_the_experience_stays_bounded():
    model, rng = fitted("envelope"), np.random.default_rng(0)
    for day in range(2, 8):
        change = {"gains": np.exp(rng.normal(0, 0.4, 6)), "order": np.roll(range(6), day)}
        model = model.adapt(changed(trial(day), **change))
        assert error(model, changed(trial(9), **change)) < 1.3 * error(fitted("envelope"), trial(9))
    assert len(model.experience.vectors) == 1024


@quietly
@each_kind_of_recipe
def test_several_targets_and_other_inputs(recipe):
    def extended(recording, seed):
        force = recording["force"]
        angle = mf.Signal(np.sin(force.time + seed), force.rate)
        torque = replace(force, values=force.values * (2 + 0.2 * angle.values), unit="Nm")
        return mf.Recording({**recording, "angle": angle, "torque": torque})

    roles = {"target": ["torque", "force"], "emg": "emg*", "other": "angle"}
    old = mf.fit(extended(trial(0), 0), **roles, recipe=QUICK if recipe == "quick" else recipe)
    calibration, test = extended(next_day(2, 10), 2), extended(next_day(3), 3)
    limit = 1.3 * old.score(extended(trial(3), 3)).nrmse + 0.03
    assert not old.check(test).ok
    assert (old.adapt(calibration).score(test).nrmse < limit).all()
    partly = old.adapt(calibration.select([*EMG, "angle", "force"]))
    assert (partly.score(test).nrmse < limit).all()
    assert "for want of torque" in partly.summary()


@quietly
@pytest.mark.parametrize("name", ["auto", "envelope"])
def test_a_released_file_is_adapted_as_far_as_it_can_be_and_told_what_it_lacks(name):
    model, recording = mf.load(RELEASED / f"{name}.myofuse"), mf.read(RELEASED / "trial.mat")
    scaled = {n: replace(recording[n], values=1000 * recording[n].values) for n in model.roles.emg}
    in_microvolts, target = mf.Recording({**recording, **scaled}), model.targets[0]
    in_microvolts = {**in_microvolts, target: model.predict(recording)}
    assert "no sample of its training data" in str(model.check(recording))
    adapted = model.adapt(in_microvolts)
    assert adapted.correction.gains[0] == pytest.approx(1e-3, rel=0.3)
    assert "no sample of its training data" in adapted.summary()
    if name == "auto":
        assert [finding.cause for finding in model.check(in_microvolts).findings] == ["scale"]
        blind = model.adapt({n: in_microvolts[n] for n in model.inputs})
        assert blind.correction.gains[0] == pytest.approx(1e-3, rel=0.3)


@pytest.mark.parametrize(
    ("calibration", "message"),
    [
        (trial(2).between(0, 0.5), "only 0.5 s"),
        (trial(2).shift("force", 100), "start times"),
        ({**trial(2), "force": mf.Signal(np.ones(2000), 100, "N")}, "constant"),
        (trial(2).select(["emg0", "force"]), "no channel 'emg1'"),
        (changed(trial(2), order=range(6)).rename({"force": "emg9", "emg0": "force"}), "emg0"),
        (changed(trial(2), gains=0), "No channel shows muscle activity"),
        ([], "empty"),
    ],
)
def test_a_useless_calibration_is_refused(calibration, message):
    with pytest.raises(mf.MyofuseError, match=message):
        fitted().adapt(calibration)


def test_a_calibration_that_hardly_moves_is_warned_of():
    with pytest.warns(mf.MyofuseWarning, match="varies only 0.1"):
        fitted("envelope").adapt(trial(2, effort=0.12))


@each_kind_of_recipe
@pytest.mark.parametrize("seconds", [-1, 0.3, 2])
def test_a_calibration_on_another_clock_is_warned_of_and_the_advice_works(recipe, seconds):
    late = next_day(2).shift("force", seconds).between(3, 13)
    with pytest.warns(mf.MyofuseWarning, match="clock of 'force' is likely off") as seen:
        spoilt = fitted(recipe).adapt(late)
    advice = float(re.search(r"shift\('force', (\S+)\)", str(seen[0].message))[1])
    assert advice == pytest.approx(-seconds, abs=0.07)
    mended = fitted(recipe).adapt(late.shift("force", advice))
    assert error(mended, next_day(3)) < min(0.5, spoilt.calibration.nrmse)


def test_of_a_repeated_movement_the_smallest_offset_is_given_and_its_target_named():
    def both(seed):
        return mf.Recording({**walk(seed), "late": walk(seed)["force"]})

    model = mf.fit(both(0), target=["force", "late"], emg="emg*", recipe=QUICK)
    with pytest.warns(mf.MyofuseWarning, match=r"'late' is likely off by \+0\.2") as seen:
        model.adapt(both(1).shift("late", 0.24).between(0, 10))
    assert len(seen) == 1


@each_kind_of_recipe
def test_a_calibration_with_an_unrelated_target_is_warned_of(recipe):
    with pytest.warns(mf.MyofuseWarning, match="Do not trust the adapted model. Its held-out"):
        fitted(recipe).adapt({**trial(2), "force": trial(3)["force"]})


def test_real_counts_after_normalised_training(data):
    old, new = (load_grip(name).recordings[0] for name in ("v3", "v3_2"))
    model = mf.fit(old, target="force", emg="emg*", recipe="auto-fast").adapt(new.between(0, 30))
    assert error(model, new.between(30)) < 0.3


def test_intervals_are_wider_than_the_errors_of_a_short_calibration_call_for():
    calibration = trial(2).between(4, 7)  # one muscle rests, which must not renew its spectrum
    model = fitted("envelope").adapt(calibration)
    low, high = model.predict_interval(trial(3))
    plain_low, plain_high = model.calibrate(calibration).predict_interval(trial(3))
    assert np.mean(high.values - low.values) > 1.3 * np.mean(plain_high.values - plain_low.values)


def test_a_dead_target_among_several_is_named_and_left_as_it_was():
    def with_torque(seed, values=None):
        force = trial(seed)["force"]
        torque = mf.Signal(np.abs(force.values) if values is None else values, force.rate)
        return mf.Recording({**trial(seed), "torque": torque})

    model = mf.fit(with_torque(0), target=["force", "torque"], emg="emg*", recipe=QUICK)
    with pytest.warns(mf.MyofuseWarning, match="faint noise: torque"):
        adapted = model.adapt(with_torque(2, np.random.default_rng(0).normal(0, 0.1, 2000)))
    assert (adapted.score(with_torque(3)).nrmse < 1.2 * model.score(with_torque(3)).nrmse).all()


@quietly
def test_an_angle_that_is_steady_in_the_calibration_keeps_its_unit():
    def with_angle(seed, swing):
        force = trial(seed)["force"]
        angle = mf.Signal(45 + swing * np.sin(force.time + seed), force.rate)
        force = replace(force, values=force.values * (0.55 + angle.values / 100))
        return mf.Recording({**trial(seed), "angle": angle, "force": force})

    model = mf.fit(with_angle(0, 30), target="force", emg="emg*", other="angle", recipe=QUICK)
    correction = model.adapt(with_angle(2, 3))._runtime.present_correction
    assert correction.gains[-1] == 1
