"""A stream, fed as hardware feeds it. The recordings are simulated."""

import pickle
import subprocess
import sys
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import myofuse as mf
from myofuse.datasets import inject_fault, simulate_gait, simulate_grip
from myofuse.recipes import Stream
from tests.support import assert_close

pytestmark = pytest.mark.filterwarnings("ignore:The estimate (went on|is NaN)")
RATE, PACKET = 2000, 40


def in_unit(recording, unit, factor=1.0, rate=RATE):
    names = recording.match("emg*")
    signals = {name: mf.Signal(factor * recording[name].values, rate, unit) for name in names}
    return mf.Recording({**recording, **signals})


TRIAL = in_unit(simulate_grip(seed=1, duration=5), "mV")


@pytest.fixture(scope="module")
def model():
    training = in_unit(simulate_grip(seed=0, duration=12), "mV")
    return mf.fit(training, target="force", emg="emg*", recipe="auto-fast")


@pytest.fixture(scope="module")
def two_rates():
    """A model of two targets from EMG at 1000 Hz and another input at 200 Hz, and a trial."""

    def recording(seed):
        gait = simulate_gait(seed=seed, duration=6)
        speed = gait["gyro_shank_z"].resample(200)
        return mf.Recording({**gait, "speed": speed, "hip": gait["gyro_thigh_y"]})

    roles = {"target": ["knee", "hip"], "emg": ["emg1", "emg3"], "other": "speed"}
    return mf.fit(recording(0), recipe="auto-fast", **roles), recording(1)


def matrix(model, trial=TRIAL):
    return np.column_stack([trial[name].values for name in model.inputs])


def packets(model, trial=TRIAL):
    """Each packet's number, its chunks by name, and its exact time stamps."""
    for first in range(0, len(trial["emg1"]), PACKET):
        chunks = {name: trial[name].values[first : first + PACKET] for name in model.inputs}
        yield first // PACKET, chunks, 500 + np.arange(first, first + PACKET) / RATE


def without(chunks, name):
    return {other: x for other, x in chunks.items() if other != name}


def size(stream):
    return len(pickle.dumps((stream._filtering, stream._estimating, stream._timeline)))


@settings(max_examples=8)
@given(st.integers(0, 99))
def test_matrices_mappings_and_signals_mix_freely(model, seed):
    rng, stream, outputs, trial = (
        np.random.default_rng(seed),
        model.stream(),
        [],
        TRIAL.between(0, 1),
    )
    for first, last in np.sort(np.r_[0, rng.integers(0, RATE, 20).repeat(2), RATE]).reshape(-1, 2):
        part = trial.between(first / RATE, last / RATE)
        ways = [
            [matrix(model, part)],
            [matrix(model, part).tolist()],
            [{name: part[name].values for name in reversed(model.inputs)}],
            [{name: part[name]} for name in model.inputs],
            [part.select(model.inputs[::-1]).to_pandas()],
        ]
        outputs += [stream.push(chunks) for chunks in ways[rng.integers(len(ways))]]
    assert_close(np.concatenate(outputs), model.predict(trial).values)


@pytest.mark.parametrize("by_name", [False, True])
def test_the_callers_buffer_is_neither_kept_nor_changed(by_name):
    model = mf.fit(TRIAL, target="force", emg="emg*", recipe="envelope")
    trial = inject_fault(TRIAL.between(0, 1), "emg1", "dropout", start=0.5, stop=0.55)
    stream, buffer, outputs = model.stream(), np.empty((PACKET, 3)), []
    for rows in matrix(model, trial).reshape(-1, PACKET, 3):
        buffer[:] = rows
        pushes = [{n: buffer[:, i]} for i, n in enumerate(model.inputs)] if by_name else [buffer]
        outputs += [stream.push(chunks) for chunks in pushes]
        np.testing.assert_array_equal(buffer, rows)
    assert_close(np.concatenate(outputs), model.predict(trial).values)


@pytest.mark.parametrize(("unit", "factor", "rate"), [("uV", 1e3, RATE), ("V", 1e-3, 1980)])
def test_labelled_signals_are_converted_as_in_predict(model, unit, factor, rate):
    trial, stream = in_unit(TRIAL, unit, factor, rate), model.stream()
    live = np.concatenate([stream.push(trial.between(t, t + 0.25)) for t in np.arange(0, 6, 0.25)])
    assert_close(live, model.predict(trial).values)


def test_signals_start_together_as_in_predict(model):
    trial, stream = mf.Recording({**TRIAL, "emg2": TRIAL["emg2"].between(1.3)}), model.stream()
    live = np.concatenate([stream.push(trial.between(t, t + 1)) for t in range(5)])
    assert_close(live, model.predict(trial).values)
    assert stream.start == pytest.approx(1.3)


@pytest.mark.parametrize(
    ("chunks", "times", "cause"),
    [
        (in_unit(TRIAL, "counts"), None, "'counts' here but in 'mV'"),
        (in_unit(TRIAL, "mV", rate=4000), None, "4000 Hz here but at 2000 Hz"),
        (np.zeros((3, 40)), None, r"3 columns.*not shape \(3, 40\)"),
        (np.zeros((40, 3), complex), None, "real numbers"),
        ("trial.csv", None, "mapping of the names"),
        (TRIAL["emg1"], None, "mapping of the names"),
        (np.zeros((40, 3)), np.arange(39), "39 time stamps for 40 samples"),
        (np.zeros((40, 3)), np.nan, "finite"),
        (np.zeros((40, 3)), np.arange(40) / 2, "0.5 s apart.*in seconds"),
        (np.zeros((40, 3)), np.arange(40) / 1000, "0.001 s apart"),
        (np.zeros((40, 3)), {"emg1": 1.0}, "no stamps for 'emg2'"),
        (np.zeros((40, 3)), {"emg1": 1.0, "emg2": 1.0, "emg3": 1e9}, "one clock"),
    ],
)
def test_a_bad_push_is_refused_and_changes_nothing(model, chunks, times, cause):
    stream, trial = model.stream(), TRIAL.between(0, 0.5)
    with pytest.raises(mf.MyofuseError, match=cause):
        stream.push(chunks, times)
    assert_close(stream.push(matrix(model, trial)), model.predict(trial).values)


def test_stamps_must_go_on_as_they_began(model):
    stream = model.stream()
    stream.push(np.zeros((40, 3)), 100.0)
    for times, cause in ((None, "every push"), (0.0, "jump by -100"), (900.0, r"jump by \+799")):
        with pytest.raises(mf.MyofuseError, match=cause):
            stream.push(np.zeros((40, 3)), times)


def test_a_plain_stream_keeps_a_channel_that_is_far_ahead(model):
    stream = model.stream()
    assert not len(stream.push({"emg1": TRIAL["emg1"].values}))
    assert stream.behind == {"emg2": 5, "emg3": 5}
    stream.push({"emg3": TRIAL["emg3"].values})
    assert stream.faults == {"emg2": "waiting"}
    assert_close(stream.push({"emg2": TRIAL["emg2"].values}), model.predict(TRIAL).values)
    assert stream.faults == stream.behind == {}


def test_a_plain_stream_says_what_it_waits_for(model):
    stream = model.stream()
    with pytest.warns(mf.MyofuseWarning, match="waits for emg2.*wait=") as caught:
        [stream.push(without(x, "emg2") if k > 50 else x) for k, x, _ in packets(model)]
    assert (len(caught), stream.faults) == (1, {"emg2": "waiting"})


@pytest.mark.parametrize("silent", ["emg1", "emg2", "emg3"])
@pytest.mark.parametrize("way", ["together", "by turns", "stamped"])
@pytest.mark.filterwarnings("ignore:Do not trust.*went on without emg3")
def test_a_silent_channel_is_a_dropout_until_it_returns(model, way, silent):
    stream = model.stream() if way == "stamped" else model.stream(wait=0.2)
    outputs, sizes = [], {}
    for k, chunks, times in packets(model):
        chunks = without(chunks, silent) if 50 <= k < 200 else chunks
        for part in [{n: x} for n, x in chunks.items()] if way == "by turns" else [chunks]:
            outputs.append(stream.push(part, times if way == "stamped" else None))
        if 60 <= k < 200:  # after the wait, it delays the others no more
            assert (sum(map(len, outputs)), stream.faults) == (k + 1, {silent: "dropout"})
        if k in (140, 199):
            sizes[k] = size(stream)
    assert sizes[199] < 1.05 * sizes[140]
    assert stream.faults == {}
    live = np.concatenate(outputs)
    expected = model.predict(inject_fault(TRIAL, silent, "dropout", start=1, stop=4)).values
    assert np.isfinite(live).all()
    if (way, silent) == ("by turns", "emg3"):  # its first packet comes just after its turn
        expected = model.predict(inject_fault(TRIAL, silent, "dropout", start=1, stop=4.02)).values
    assert_close(live, expected)


def test_a_channel_that_never_sends_is_a_dropout_from_the_start(model):
    stream = model.stream(wait=0.1)
    live = np.concatenate([stream.push(without(x, "emg1")) for _, x, _ in packets(model)])
    assert_close(live, model.predict(inject_fault(TRIAL, "emg1", "dropout", start=0)).values)
    assert stream.lost == {"emg1": 5}


def test_samples_that_come_after_the_wait_are_dropped_aloud(model):
    stream, x, times = model.stream(), matrix(model), np.arange(3000) / RATE
    stream.push(x[:1000], times[:1000])
    stream.push({"emg1": x[1000:3000, 0], "emg2": x[1000:3000, 1]}, times[1000:])
    with pytest.warns(mf.MyofuseWarning, match="'emg3' came after the wait"):
        stream.push({"emg3": x[1000:2000, 2]}, times[1000:2000])


@pytest.mark.parametrize("each_sample", [True, False])
def test_lost_and_repeated_packets_are_found_from_their_stamps(model, each_sample):
    stream, outputs, lost, expected = (
        model.stream(),
        [],
        {3, 60, 61, *range(100, 130)},
        matrix(model),
    )
    for k, chunks, times in packets(model):
        if k in lost:
            expected[k * PACKET : (k + 1) * PACKET] = np.nan
        for _ in range(0 if k in lost else 2 if k == 80 else 1):
            outputs.append(stream.push(chunks, times if each_sample else times[-1]))
    gappy = mf.Recording.from_array(expected, RATE, model.inputs)
    assert_close(np.concatenate(outputs), model.predict(gappy).values)
    assert stream.lost == pytest.approx(dict.fromkeys(model.inputs, 0.66))
    assert stream.latest.times == pytest.approx([504.98])


def test_jitter_alone_changes_no_estimate(model):
    rng, stream = np.random.default_rng(0), model.stream()
    live = [stream.push(x, times[-1] + rng.exponential(0.008)) for _, x, times in packets(model)]
    assert_close(np.concatenate(live), model.predict(TRIAL).values)


def test_stamps_that_belie_the_rate_draw_a_warning(model):
    rng, stream, x = np.random.default_rng(0), model.stream(), matrix(model)[:PACKET]
    with pytest.warns(mf.MyofuseWarning, match="Check the device's rate"):
        [stream.push(x, 0.022 * k + rng.uniform(0, 1e-3)) for k in range(300)]


@pytest.mark.parametrize("drift", [-0.01, 0.01])
def test_devices_whose_clocks_drift_apart_stay_in_step(model, drift):
    stream, x = model.stream(wait=0.1), matrix(model)[:PACKET]
    first = [(0.02 * k, {"emg1": x[:, 0], "emg2": x[:, 1]}) for k in range(1000)]
    second = [(0.02 * (1 + drift) * k, {"emg3": x[:, 2]}) for k in range(980)]
    for time, chunks in sorted(first + second, key=lambda pair: pair[0])[:1900]:
        stream.push(chunks, time)
        assert max(stream.behind.values(), default=0) < 0.05
    assert stream.lost == {}


def test_several_targets_and_rates_with_stamps(two_rates):
    model, trial = two_rates
    stream, updates = model.stream(level=0.8), []
    assert np.isnan(stream.interval).shape == (2, 2)
    for start in np.arange(0, 6, 0.05):
        for name, signal in trial.select(model.inputs).between(start, start + 0.05).items():
            stream.push({name: signal.values}, signal.time)
            updates.append(stream.latest)
    expected = model.predict(trial), *model.predict_interval(trial, 0.8)
    for field, signals in zip(("values", "low", "high"), expected, strict=True):
        live = np.concatenate([getattr(update, field) for update in updates])
        assert_close(live, np.column_stack(list(signals.values())))
    assert_close(np.concatenate([update.times for update in updates]), expected[0]["knee"].time)
    assert stream.interval[1] == pytest.approx(live[-1])
    with pytest.raises(mf.MyofuseError, match="do not fit in one matrix"):
        model.stream().push(np.zeros((5, 3)))


def test_the_interval_is_that_of_predict_and_warns_as_it_does():
    model = mf.fit(TRIAL, target="force", emg="emg*", recipe="envelope")
    stream = model.stream(level=0.5)
    stream.push(TRIAL)
    with pytest.warns(mf.MyofuseWarning, match="training errors"):
        live = stream.interval
    with pytest.warns(mf.MyofuseWarning, match="training errors"):
        assert live == pytest.approx([s.values[-1] for s in model.predict_interval(TRIAL, 0.5)])


def test_a_stream_of_an_estimator_alone_has_estimates_and_no_interval(model):
    stream = Stream(model.estimator)
    assert_close(stream.push(TRIAL), model.predict(TRIAL).values)
    with pytest.raises(mf.MyofuseError, match="no calibration"):
        _ = stream.interval


@dataclass(frozen=True)
class Withholding:
    """Gives a filter's first frame only with its second, as a copy of that."""

    filter: object
    rate = 50.0
    causal = True

    def step(self, x, state):
        inner, seen = state or (None, 0)
        y, inner = self.filter.step(x, inner)
        count, y = seen + len(y), y[(seen == 0) :]
        return np.vstack([y[:1], y]) if seen < 2 <= count else y, (inner, count)


def test_a_filter_may_withhold_its_first_frame():
    plain = mf.fit(TRIAL, target="force", emg="emg*", recipe=mf.recipes.Pipeline())
    (branch,) = plain.estimator.frontend.branches
    late = (replace(branch, filter=Withholding(branch.filter)),)
    estimator = replace(plain.estimator, frontend=replace(plain.estimator.frontend, branches=late))
    model, trial = replace(plain, estimator=estimator), TRIAL.between(0, 0.1)
    stream = model.stream()
    live = [stream.push(rows) for rows in matrix(model, trial).reshape(-1, 20, 3)]
    assert list(map(len, live)) == [0, 0, 2, 0, 1, 0, 1, 0, 1, 0]
    assert_close(np.concatenate(live), model.predict(trial).values)
    assert np.isfinite(model.predict(trial.between(0, 0.0005)).values).tolist() == [True]


def test_a_push_loads_and_compiles_nothing(model, tmp_path):
    model.save(tmp_path / "m.myofuse")
    np.save(tmp_path / "x.npy", matrix(model, inject_fault(TRIAL, "emg1", "dropout", start=3)))
    script = """
import gc, sys, numpy as np, myofuse as mf
model, x = mf.load("m.myofuse"), np.load("x.npy")
stream = model.stream(wait=0.2)
def loaded():
    kernels = [k for k in gc.get_objects() if type(k).__name__ == "CPUDispatcher"]
    return len(sys.modules), sum(len(k.signatures) for k in kernels)
before = loaded()
for i, rows in enumerate(np.split(x, np.cumsum(np.resize([1, 40, 7, 200], 160)))):
    stream.push(rows if i % 3 else dict(zip(model.inputs, rows.T)))
    stream.latest, stream.faults, stream.verdict
assert before[1] and loaded() == before, (before, loaded())
"""
    script = f"import os; os.chdir({str(tmp_path)!r})" + script
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_an_hour_streams_in_constant_memory_without_drift():
    rng, rate = np.random.default_rng(0), 199.7
    effort = 1.1 + np.sin(np.arange(round(3600 * rate)) / rate)
    x = effort[:, None] * rng.standard_normal((len(effort), 2))
    hour = mf.Recording.from_array(np.column_stack([x, effort]), rate, ["emg1", "emg2", "force"])
    model = mf.fit(hour.between(0, 20), target="force", emg="emg*", recipe="envelope")
    stream, outputs, sizes = model.stream(), [], []
    for first in range(0, len(x), 997):
        rows = x[first : first + 997]
        outputs.append(stream.push(rows, 1.7e9 + (first + len(rows) - 1) / rate))
        sizes += [size(stream)] if first in (997 * 60, 997 * 720) else []
    assert sizes[1] < 1.02 * sizes[0]
    assert_close(np.concatenate(outputs), model.predict(hour).values)
    assert stream.start - 1.7e9 == pytest.approx(0, abs=1e-4)


@pytest.mark.filterwarnings("ignore:Do not trust")
def test_the_verdict_is_that_of_check(model):
    for trial in (TRIAL, in_unit(TRIAL, "mV", 1000)):
        stream = model.stream()
        assert stream.verdict is None
        stream.push(trial)
        assert stream.verdict.ok == model.check(trial).ok == (trial is TRIAL)
