import pickle
from dataclasses import replace

import numpy as np
import pytest

import myofuse as mf
from myofuse.datasets import inject_fault, load_grip, load_knee, simulate_gait
from tests.model.monitor.sessions import EMG, QUICK, TURNED, changed, coverage, fitted, trial, walk
from tests.support import assert_close, push_in_chunks

quietly = pytest.mark.filterwarnings("ignore::myofuse.MyofuseWarning")
each_kind_of_recipe = pytest.mark.parametrize("recipe", ["quick", "envelope"])


def causes(verdict):
    return [finding.cause for finding in verdict.findings]


@each_kind_of_recipe
@pytest.mark.parametrize("effort", [1, 0.4])
def test_the_same_session_draws_no_objection_even_if_gentler(recipe, effort):
    verdict = fitted(recipe).check(trial(2, effort=effort).select("emg*"))
    assert verdict.ok
    assert str(verdict) == "Nothing in these inputs speaks against the model."


@each_kind_of_recipe
@pytest.mark.parametrize(
    ("change", "cause", "words"),
    [
        ({"gains": 1000, "offset": 2048}, "scale", r"about (9\d0|1[01]00) times.*another unit"),
        ({"gains": 0.001}, "scale", r"about 1/(9\d0|1[01]00) of.*another unit"),
        ({"gains": 2}, "scale", r"about (1\.[89]|2(\.[12])?) times.*gain"),
        ({"gains": 0.5}, "scale", r"about 0\.[45]\d? times.*gain"),
        ({"gains": [1, 1, 1, 5, 1, 1]}, "gain", r"emg3 is [45](\.\d)? times"),
        ({"order": TURNED}, "order", "turned by 2 electrodes: what emg0 saw is now on emg4"),
        ({"order": [5, 4, 3, 2, 1, 0]}, "order", "other way round"),
        ({"order": [3, 1, 2, 0, 4, 5]}, "order", "emg0 and emg3 have been swapped"),
    ],
)
def test_a_change_is_named_by_check_predict_and_a_stream(recipe, change, cause, words):
    model, recording = fitted(recipe), changed(trial(2), **change)
    assert causes(model.check(recording)) == [cause]
    with pytest.warns(mf.MyofuseWarning, match=words):
        model.predict(recording)
    assert model.health(recording).empty
    stream = model.stream()
    stream.push(recording.select("emg*"))
    assert causes(stream.verdict) == [cause]


def test_an_effort_beyond_the_training_is_not_taken_for_a_gain():
    assert causes(fitted().check(trial(2, effort=2.5))) == ["effort"]


def test_another_movement_is_objected_to():
    assert causes(fitted().check(walk(0))) == ["pattern"]


def test_a_change_late_in_a_long_recording_is_placed():
    first, last = trial(2, 150), changed(trial(3), gains=[1, 1, 1, 4, 1, 1])
    joined = {n: replace(first[n], values=np.r_[first[n].values, last[n].values]) for n in EMG}
    [finding] = fitted("envelope").check(joined).findings
    assert finding.startswith("From about 128 s to 170 s")


def test_a_gyroscope_in_another_unit_is_named_and_adapted_to():
    def in_radians(recording):
        axes = {n: s for n, s in recording.items() if "gyro" in n}
        return {
            **recording,
            **{n: replace(s, values=np.radians(s.values)) for n, s in axes.items()},
        }

    training = in_radians(simulate_gait(seed=0, duration=10))
    model = mf.fit(training, target="knee", emg="emg*", gyro="gyro_shank_z", recipe=QUICK)
    in_degrees = simulate_gait(seed=1, duration=10)
    [finding] = model.check(in_degrees).findings
    assert (finding.cause, finding.channels) == ("range", ("gyro_shank_z",))
    assert model.adapt(in_degrees).correction.gains[-1] == pytest.approx(np.pi / 180)


@pytest.mark.parametrize("kind", ["flat", "saturation", "noise", "hum", "dropout"])
@pytest.mark.parametrize("start", [0, 7])
def test_a_failed_electrode_is_no_changed_session(kind, start):
    verdict = fitted().check(inject_fault(trial(2), "emg1", kind, start=start))
    assert verdict.ok
    assert f"stand in for emg1 ({kind}" in str(verdict)


def test_the_failure_of_most_electrodes_is_an_objection():
    assert causes(fitted().check(inject_fault(trial(2), "emg[0-3]", "flat", start=5))) == ["fault"]


def test_a_gap_in_the_estimate_is_an_objection():
    [finding] = (
        fitted("envelope").check(inject_fault(trial(2), "emg1", "dropout", start=15)).findings
    )
    assert (finding.cause, finding.channels) == ("fault", ("emg1",))


def test_a_real_fault_is_still_found_in_another_unit():
    recording = changed(inject_fault(trial(2), "emg1", "flat", start=7), gains=1000)
    assert fitted().health(recording)[["channel", "fault"]].values.tolist() == [["emg1", "flat"]]


@pytest.mark.parametrize("gain", [1e-4, 1e4])
def test_a_single_channel_in_another_unit_is_no_failed_electrode(gain):
    model = mf.fit(trial(0), target="force", emg="emg0", recipe=QUICK)
    recording = changed(trial(2), gains=gain)
    assert causes(model.check(recording)) == ["scale"]
    assert model.health(recording).empty


@quietly
@each_kind_of_recipe
@pytest.mark.parametrize("change", [{"gains": 2}, {"gains": 0.5}, {"order": TURNED}])
def test_intervals_widen_to_cover_a_change(recipe, change):
    model, recording = fitted(recipe), changed(trial(2), **change)
    assert coverage(replace(model, experience=None), recording) < 0.75 < coverage(model, recording)


def test_watching_leaves_the_same_session_alone():
    model, unwatched = fitted(), replace(fitted(), experience=None)
    assert model.predict(trial(2)) == unwatched.predict(trial(2))
    assert coverage(model, trial(2)) == pytest.approx(coverage(unwatched, trial(2)), abs=0.02)


@quietly
def test_one_jolt_does_not_widen_the_intervals_for_long():
    model, calm = fitted("envelope"), trial(2)
    jolt = np.where(np.abs(calm["emg0"].time - 5) < 0.02, 30, 1)
    jolted = {n: replace(calm[n], values=0.3 + jolt * (calm[n].values - 0.3)) for n in EMG}
    widths = [
        np.subtract(*(s.between(10).values for s in reversed(model.predict_interval(r)))).mean()
        for r in (calm, jolted)
    ]
    assert widths[1] < 2 * widths[0]


@quietly
def test_at_unfamiliar_rest_the_estimate_holds_still_and_its_interval_is_wide():
    model = mf.fit(walk(0), target="force", emg="emg*", recipe="auto-fast")
    recording, spread = walk(1, 4, rest=6), walk(0)["force"].values.std()
    low, high = (s.between(6).values for s in model.predict_interval(recording))
    assert np.ptp(model.predict(recording).between(6).values) == 0
    assert np.ptp(replace(model, experience=None).predict(recording).between(6).values) > 0
    assert (high - low).min() > 3 * spread
    assert causes(model.check(recording)) == ["rest"]
    assert_close(push_in_chunks(model, recording), model.predict(recording).values)


@quietly
def test_the_estimate_moves_again_after_a_rest():
    model = mf.fit(walk(0), target="force", emg="emg*", recipe=QUICK)
    before, after = walk(1, 1, rest=4), walk(2, 3)
    joined = {n: replace(before[n], values=np.r_[before[n].values, after[n].values]) for n in EMG}
    unwatched = replace(model, experience=None)
    assert model.predict(joined).between(5.4) == unwatched.predict(joined).between(5.4)


@quietly
@each_kind_of_recipe
def test_a_stream_widens_as_predict_does_and_forgets_in_constant_memory(recipe):
    model, spoilt = fitted(recipe), changed(trial(2), order=TURNED)
    stream, highs, sizes = model.stream(), [], []
    for start in np.arange(0, 20, 0.37):
        stream.push({n: spoilt[n].between(start, start + 0.37).values for n in EMG})
        highs.append(stream.latest.high)
    assert_close(np.concatenate(highs), model.predict_interval(spoilt)[1].values, 1e-6)
    assert not stream.verdict.ok
    for seed in 3, 4:
        stream.push({name: trial(seed)[name].values for name in EMG})
        sizes.append(len(pickle.dumps(stream._estimating)))
    assert stream.verdict.ok
    assert sizes[0] == sizes[1]


def test_too_short_a_recording_is_said_to_be():
    assert "too little to judge" in str(fitted().check(trial(2).between(0, 0.5)))


def test_a_verdict_is_plain_data():
    verdict = fitted().check(changed(trial(2), gains=[1, 1, 1, 5, 1, 1]))
    copy = pickle.loads(pickle.dumps(verdict))
    assert not copy
    assert (copy, copy.findings[0].channels) == (verdict, ("emg3",))
    assert str(copy) == f"Do not trust the model on these inputs.\n- {copy.findings[0]}"


@quietly
def test_real_walking_is_objected_to_after_two_other_exercises(data):
    objections = 0
    for person in ["1A", "2A", "3A", "4A", "5A", "1N", "3N", "4N", "5N"]:
        *exercises, walking = (load_knee(person + k).recordings[0] for k in ("pie", "sen", "mar"))
        roles = load_knee(person + "mar").roles
        objections += not mf.fit(exercises, **roles, recipe="envelope").check(walking).ok
    assert objections >= 7


def test_real_counts_after_normalised_training_blame_no_electrode(data):
    old, new = (load_grip(name).recordings[0] for name in ("v3", "v3_2"))
    model = mf.fit(old, target="force", emg="emg*", recipe=QUICK)
    assert causes(model.check(new)) == ["scale"]
    assert model.health(new).empty


def with_spike(recording, value):
    values = recording["emg0"].values.copy()
    values[4000:4005] = value
    return mf.Recording({**recording, "emg0": replace(recording["emg0"], values=values)})


@pytest.mark.parametrize("newtons", [1, -0.01], ids=["as trained", "target rescaled"])
def test_a_brief_artefact_that_throws_the_estimate_is_timed(newtons):
    model, force = fitted("envelope"), trial(3)["force"]
    if newtons != 1:
        model = model.adapt({**trial(3), "force": replace(force, values=newtons * force.values)})
    assert model.check(trial(2)).ok
    knocked = with_spike(trial(2), 100)
    assert causes(model.check(knocked)) == ["artefact"]
    with pytest.warns(mf.MyofuseWarning, match=r"Do not trust.*first at 8\.0"):
        model.predict(knocked)


@each_kind_of_recipe
def test_a_code_among_the_inputs_is_estimated_as_a_gap(recipe):
    with pytest.warns(mf.MyofuseWarning, match="-9999.*taken to mean 'not measured'"):
        estimate = fitted(recipe).predict(with_spike(trial(2), -9999))
    assert estimate == fitted(recipe).predict(with_spike(trial(2), np.nan))


def test_named_muscles_are_no_ring_to_be_turned():
    names = dict(zip(EMG, ["fcr", "fcu", "ecu", "ecr", "ed", "br"], strict=True))
    training = [trial(seed).rename(names) for seed in (0, 1)]
    model = mf.fit(training, target="force", emg=names.values(), recipe="envelope")
    verdict = model.check(changed(trial(2), order=TURNED).rename(names))
    assert not verdict.ok
    assert "order" not in causes(verdict)


def test_a_gyroscope_that_is_turned_over_is_named_and_undone():
    training = simulate_gait(seed=0, duration=10)
    model = mf.fit(training, target="knee", emg="emg*", gyro="gyro_shank_z", recipe=QUICK)
    walking = simulate_gait(seed=1, duration=10).select(model.inputs)
    inverted = {**walking, "gyro_shank_z": -walking["gyro_shank_z"]}
    [finding] = model.check(inverted).findings
    assert (finding.cause, finding.channels) == ("range", ("gyro_shank_z",))
    assert model.adapt(inverted).correction.gains[-1] == -1


def test_a_warning_names_the_recording():
    with pytest.warns(mf.MyofuseWarning, match=r"^loud\.csv: Do not trust"):
        fitted("envelope").predict(mf.Recording(changed(trial(2), 50), name="loud.csv"))


@quietly
def test_calibrate_renews_the_widening():
    model = fitted("envelope")
    narrow = replace(model.calibration, quantiles=model.calibration.quantiles / 100)
    overfitted = replace(model, calibration=narrow, experience=model.experience.with_errors(narrow))
    low, high = overfitted.calibrate(trial(3)).predict_interval(changed(trial(2), 2))
    assert np.median(high.values - low.values) < 3 * np.ptp(trial(0)["force"].values)
