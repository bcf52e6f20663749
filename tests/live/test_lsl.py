"""Simulated recordings through real LSL streams. Each trial runs in a namespace of its own.

The trials wait for what they expect, and never for a set time, so a busy machine only slows them.
"""

import re
import signal
import struct
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import myofuse as mf
from myofuse.datasets import simulate_grip
from myofuse.live import LiveRun, LSLSource, Replay
from myofuse.model.frontend import Channel
from tests.io.samples import xdf_chunk
from tests.live import namespace
from tests.support import assert_close

EMG, RATE, PATIENCE = ["emg1", "emg2", "emg3"], 2000, 120
MODULE = "tests.live.test_lsl"
A, B = (Channel(name, RATE, "uV", 0) for name in "ab")


def recording(seed, duration):
    trial = simulate_grip(seed=seed, duration=duration)
    return mf.Recording({**trial, **{n: mf.Signal(trial[n].values, RATE, "mV") for n in EMG}})


class Device:
    def __init__(self, name, labels, source_id="", *, kind="EMG", rate=RATE, unit="microvolts"):
        self.lsl = namespace.pylsl()
        info = self.lsl.StreamInfo(name, kind, len(labels), rate, "double64", source_id)
        info.set_channel_labels([label.upper() for label in labels])
        info.set_channel_units(unit)
        self.outlet = self.lsl.StreamOutlet(info)
        self.width = len(labels)

    def send(self, rows):
        """Send rows to whoever connects, and return the first one's stamp."""
        assert self.outlet.wait_for_consumers(PATIENCE)
        times = self.lsl.local_clock() + np.arange(len(rows)) / RATE
        self.outlet.push_chunk(np.ascontiguousarray(rows), times.tolist())
        return times[0]

    def send_value(self, value):
        self.outlet.push_sample([value] * self.width)


def in_microvolts(trial, labels):
    return np.column_stack([1000 * trial[label].values for label in labels])


def listen(name):
    lsl = namespace.pylsl()
    (info,) = lsl.resolve_byprop("name", name, timeout=PATIENCE)
    inlet = lsl.StreamInlet(info, recover=False)
    inlet.open_stream(PATIENCE)
    return inlet, inlet.info(PATIENCE)


def opened(channels, *names):
    source = LSLSource(names, timeout=PATIENCE)
    source.open(channels)
    return source


def heard(source, sending, until=(), *, seconds=0):
    """Have devices send a value each, for at least `seconds` and until those awaited have come."""
    values, began = set(), time.monotonic()
    while not values >= set(until) or time.monotonic() < began + seconds:
        assert time.monotonic() < began + PATIENCE, values
        for device, value in sending.items():
            device.send_value(value)
        time.sleep(0.02)
        if delivery := source.read(0.02):
            values |= {(name, x) for name, s in delivery.chunks.items() for x in s.values}
    return values


def the_command_publishes_and_records_the_estimates_of_predict(folder):
    folder, trial, labels = Path(folder), recording(1, 2), ["force", *EMG[::-1]]
    model, device = mf.load(folder / "m.myofuse"), Device("arm", labels)
    options = ["--record", folder / "run.csv", "--wait", "600", "--limits", "0:5"]
    options += ["--timeout", str(PATIENCE)]
    command = [sys.executable, "-m", "myofuse", "live", folder / "m.myofuse", *options]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    try:
        inlet, info = listen("myofuse")
        start = device.send(in_microvolts(trial, labels))
        rows, times = map(np.array, inlet.pull_chunk(PATIENCE, 100))
        process.send_signal(signal.SIGINT)
        assert re.match(r"Stopped after 2.0 s. Wrote", process.communicate(timeout=PATIENCE)[0])
        assert process.returncode == 0
    finally:
        process.kill()
    published = dict(zip(info.get_channel_labels(), rows.T, strict=True))
    expected = model.predict(trial), *model.predict_interval(trial)
    for label, signal_ in zip(["force", "force_low", "force_high"], expected, strict=True):
        assert_close(published[label], signal_.values)
    assert_close(published["force_command"], expected[0].values.clip(0, 5))
    assert not published["emg2_fault"].any()
    np.testing.assert_allclose(times - start, expected[0].time, atol=0.1)
    assert (info.nominal_srate(), info.get_channel_units()[0]) == (50, model.unit)
    recorded = mf.read(folder / "run.csv")
    assert_close(recorded["force_estimate"].values, expected[0].values)
    assert_close(model.predict(recorded).values, expected[0].values)


def a_model_fitted_on_a_recorded_stream_runs_on_that_stream(folder):
    labels, file = [*EMG, "force"], Path(folder) / "a.xdf"
    rows, device = in_microvolts(recording(1, 6), labels), Device("arm", labels)
    inlet, info = listen("arm")
    device.send(rows)
    samples, times = inlet.pull_chunk(PATIENCE, len(rows))
    del inlet
    stamped = b"".join(struct.pack("<B5d", 8, t, *x) for t, x in zip(times, samples, strict=True))
    contents = {
        2: info.as_xml().encode(),
        3: struct.pack("<BI", 4, len(times)) + stamped,
        4: struct.pack("<2d", times[0], 0),
        6: b"<info><sample_count>%d</sample_count></info>" % len(times),
    }
    chunks = (xdf_chunk(tag, b"\1\0\0\0" + content) for tag, content in contents.items())
    file.write_bytes(b"XDF:" + xdf_chunk(1, b"<info/>") + b"".join(chunks))
    recorded = mf.read(file)
    mf.fit(recorded, target="force", emg="emg*", recipe="envelope").save(file.with_suffix(".m"))
    model = mf.load(file.with_suffix(".m"))
    with LiveRun(model, LSLSource(timeout=PATIENCE), wait=600, duration=6) as run:
        device.send(rows)
        values = np.concatenate([update.values for update in run])
    assert_close(values, model.predict(recorded).values)


def each_stream_of_a_device_is_taken_back_after_a_restart(_):
    def switch_on(name):
        return {Device(name, "a", "7", kind="EMG"): 1, Device(name, "b", "7", kind="Gyro"): 2}

    devices = switch_on("band")
    source = opened([A, B])
    for name in ("band", "renamed", None):
        assert heard(source, devices, {("a", 1), ("b", 2)}) == {("a", 1), ("b", 2)}
        devices.clear()
        while source.read(0.2):
            pass
        devices = switch_on(name) if name else {}


def a_namesake_never_stands_in(_, source_id):
    left = Device("band", "a", source_id and "left")
    source = opened([A])
    right = Device("band", "a", source_id and "right")
    assert heard(source, {left: 1, right: 2}, {("a", 1)}, seconds=0.5) == {("a", 1)}
    assert heard(source, {right: 2}, seconds=2.5) <= {("a", 1)}
    assert heard(source, {left: 3, right: 2}, {("a", 3)}) <= {("a", 1), ("a", 3)}
    if source_id:
        assert heard(opened([A], "right"), {left: 3, right: 2}, {("a", 2)}) == {("a", 2)}


def each_run_has_a_source_id_of_its_own(folder):
    model, ids = mf.load(Path(folder) / "m.myofuse"), set()
    for _ in range(2):
        with LiveRun(model, Replay(recording(1, 1)), publish="out"):
            ids.add(listen("out")[1].source_id())
    assert len(ids - {""}) == 2


def send_until_told():
    device = Device("far", "a")
    device.send(np.ones((1, 1)))
    sys.stdin.read()


def stamps_from_another_clock_are_brought_to_this_one(_):
    command = [*namespace.CLOCK_AHEAD, *namespace.command(MODULE, "send_until_told")]
    before = namespace.pylsl().local_clock()
    with subprocess.Popen(command, stdin=subprocess.PIPE):
        (stamp,) = opened([A]).read(PATIENCE).times["a"]
    assert before < stamp < namespace.pylsl().local_clock() + 1


def unsuitable_streams_are_refused(folder):
    model, trial = mf.load(Path(folder) / "m.myofuse"), recording(1, 1)
    devices = {"slow": Device("slow", EMG, rate=1000), "bare": Device("bare", [""] * 4, rate=0)}
    labels = ["emg3", "emg2", "emg1", "force"]
    for source, cause in (
        (LSLSource("slow", timeout=PATIENCE), "1000 Hz here but at 2000 Hz"),
        (LSLSource("nobody", timeout=1), "called 'nobody'"),
        (LSLSource("bare", labels=EMG, timeout=PATIENCE), "4 channels, and 3 labels"),
    ):
        with pytest.raises(mf.MyofuseError, match=cause), LiveRun(model, source):
            pass
    source = LSLSource("bare", labels=labels, rate=RATE, timeout=PATIENCE)
    with LiveRun(model, source, wait=600) as run:
        devices["bare"].send(in_microvolts(trial, labels))
        first = next(iter(run)).values
        assert_close(first, model.predict(trial).values[: len(first)])
        del devices["bare"]
        devices["bare"] = Device("bare", labels, unit="counts")
        with pytest.raises(mf.MyofuseError, match=r"came back changed.*'counts'"):
            list(run)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if find_spec("pylsl") is None:
        pytest.skip("the extra 'lsl' is not installed")
    if not namespace.available():
        pytest.skip(namespace.WHY_NOT)
    folder = tmp_path_factory.mktemp("lsl")
    model = mf.fit(recording(0, 6), target="force", emg=EMG, recipe="envelope")
    model.save(folder / "m.myofuse")
    return folder


@pytest.mark.parametrize(
    "trial",
    [
        the_command_publishes_and_records_the_estimates_of_predict,
        a_model_fitted_on_a_recorded_stream_runs_on_that_stream,
        each_stream_of_a_device_is_taken_back_after_a_restart,
        each_run_has_a_source_id_of_its_own,
        unsuitable_streams_are_refused,
    ],
)
def test_over_lsl(trial, folder):
    namespace.call(MODULE, trial.__name__, folder)


@pytest.mark.parametrize("source_id", ["stated", ""])
def test_a_namesake_never_stands_in(source_id, folder):
    namespace.call(MODULE, a_namesake_never_stands_in.__name__, folder, source_id)


def test_stamps_from_another_clock_are_brought_to_this_one(folder):
    if not namespace.has_other_clocks():
        pytest.skip("no time namespace can be made")
    namespace.call(MODULE, stamps_from_another_clock_are_brought_to_this_one.__name__, folder)
