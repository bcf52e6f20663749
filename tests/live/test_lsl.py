"""Simulated recordings through real LSL streams. Each trial runs in a namespace of its own."""

import re
import signal
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import myofuse as mf
from myofuse.datasets import simulate_grip
from myofuse.live import LiveRun, LSLSource
from tests.live import namespace
from tests.support import assert_close

EMG, RATE, PACKET = ["emg1", "emg2", "emg3"], 2000, 40


def recording(seed, duration):
    trial = simulate_grip(seed=seed, duration=duration)
    return mf.Recording({**trial, **{n: mf.Signal(trial[n].values, RATE, "mV") for n in EMG}})


class Device:
    """Sends some channels of a trial, in microvolts, beside one that no model needs."""

    def __init__(self, name, labels, trial, *, rate=RATE, unit="microvolts", labelled=True):
        self.lsl, labels = namespace.pylsl(), [*labels[::-1], "force"]
        self.x = np.column_stack([1000 * trial[label].values for label in labels])
        info = self.lsl.StreamInfo(name, "EMG", len(labels), rate, "double64", name)
        if labelled:
            info.set_channel_labels([label.upper() for label in labels])
        info.set_channel_units(unit)
        self.outlet = self.lsl.StreamOutlet(info)

    def send(self, packet, start):
        rows = np.arange(packet * PACKET, (packet + 1) * PACKET)
        self.outlet.push_chunk(self.x[rows], (start + rows / RATE).tolist())


def play(devices, packets, start):
    """Send packets in real time; `start` is when packet 0 began."""
    for packet in packets:
        time.sleep(max(start + (packet + 1) * PACKET / RATE - devices[0].lsl.local_clock(), 0))
        for device in devices:
            device.send(packet, start)


def listen(name):
    lsl = namespace.pylsl()
    (info,) = lsl.resolve_byprop("name", name, timeout=90)
    inlet = lsl.StreamInlet(info, recover=False)
    inlet.open_stream(30)
    return inlet, inlet.info(30)


def the_command_publishes_and_records_the_estimates_of_predict(folder):
    folder, trial = Path(folder), recording(1, 2)
    model, device = mf.load(folder / "m.myofuse"), Device("arm", EMG, trial)
    options = ["--record", folder / "run.csv", "--wait", "30", "--limits", "0:5"]
    command = [sys.executable, "-m", "myofuse", "live", folder / "m.myofuse", *options]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    try:
        inlet, info = listen("myofuse")
        assert device.outlet.wait_for_consumers(60)
        play([device], range(100), start := device.lsl.local_clock())
        rows, times = map(np.array, inlet.pull_chunk(60.0, 100))
        process.send_signal(signal.SIGINT)
        assert re.match(r"Stopped after 2.0 s. Wrote", process.communicate(timeout=30)[0])
        assert process.returncode == 0
    finally:
        process.kill()
    published = dict(zip(info.get_channel_labels(), rows.T, strict=True))
    expected = model.predict(trial), *model.predict_interval(trial)
    for label, signal_ in zip(["force", "force_low", "force_high"], expected, strict=True):
        assert_close(published[label], signal_.values)
    assert_close(published["force_command"], expected[0].values.clip(0, 5))
    assert not published["emg2_fault"].any()
    np.testing.assert_allclose(times - start, expected[0].time, atol=0.01)
    assert (info.nominal_srate(), info.get_channel_units()[0]) == (50, model.unit)
    recorded = mf.read(folder / "run.csv")
    assert_close(recorded["force_estimate"].values, expected[0].values)
    assert_close(model.predict(recorded).values, expected[0].values)


def it_survives_lost_packets_a_silent_channel_and_a_restart(folder):
    warnings.simplefilter("ignore", mf.MyofuseWarning)
    model, trial = mf.load(Path(folder) / "m.myofuse"), recording(1, 60)
    devices = [Device("pair", EMG[:2], trial), Device("single", EMG[2:], trial)]
    clock, updates = devices[0].lsl.local_clock, []
    # Both devices share this clock. On a busy machine LSL's estimate of that can be a sample out,
    # and this trial needs the two in step to the sample.
    estimate = (inlet := devices[0].lsl.StreamInlet).time_correction
    inlet.time_correction = lambda *arguments: 0 * estimate(*arguments)

    def send(run):
        try:
            play(devices, [*range(50), *range(53, 75)], start := clock())
            play(devices[:1], range(75, 150), start)
            play(devices, range(150, 225), start)
            time.sleep(0.1)
            devices.clear()
            time.sleep(1)
            devices.extend([Device("pair", EMG[:2], trial), Device("single", EMG[2:], trial)])
            assert all(device.outlet.wait_for_consumers(30) for device in devices)
            play(devices, range(back := int((clock() - start) * 50), back + 75), start)
            time.sleep(0.3)
            return start, back
        finally:
            run.stop()

    run = LiveRun(model, LSLSource(timeout=60), wait=0.6, record=Path(folder) / "faults.csv")
    with run, ThreadPoolExecutor() as pool:
        sending = pool.submit(send, run)
        updates = list(run)
    start, back = sending.result()
    times, values, faults = (
        np.concatenate([getattr(u, field) for u in updates])
        for field in ("times", "values", "faults")
    )
    np.testing.assert_allclose(times - start, np.arange(back + 75) / 50, atol=0.015)

    # Nobody waits for a silent channel, so its first packets are dropped if others outrun them.
    taken_back = 75 + round((run.lost["emg3"] - 0.06) * 50)
    assert 150 <= taken_back <= 180
    sent = np.column_stack([trial[name].values[: 225 * PACKET] for name in EMG])
    sent[50 * PACKET : 53 * PACKET] = sent[75 * PACKET : taken_back * PACKET, 2] = np.nan
    before = model.predict(mf.Recording.from_array(sent, RATE, EMG)).values
    assert np.isfinite(before).all()
    assert_close(values[:225], before)
    assert faults[140].tolist() == [0, 0, 5]
    assert not faults[224].any()
    assert np.isnan(values[225:back]).all()
    assert (faults[225:back] == 5).all()
    assert_close(values[back:], model.predict(trial.between(back / 50, (back + 75) / 50)).values)
    assert run.outages == 1
    assert [run.lost["emg1"], run.lost["emg2"]] == pytest.approx([0.06, 0.06])
    recorded = mf.read(Path(folder) / "faults.csv")
    assert_close(recorded["force_estimate"].values, values)
    assert_close(
        recorded["emg1"].values[back * PACKET :], trial["emg1"].values[back * PACKET :][:3000]
    )


def unsuitable_streams_are_refused(folder):
    model, trial = mf.load(Path(folder) / "m.myofuse"), recording(1, 1)
    devices = {
        "slow": Device("slow", EMG, trial, rate=1000),
        "bare": Device("bare", EMG, trial, rate=0, labelled=False),
    }
    labels = ["emg3", "emg2", "emg1", "spare"]
    for source, cause in (
        (LSLSource("slow"), "1000 Hz here but at 2000 Hz"),
        (LSLSource("nobody", timeout=1), "called 'nobody'.*'bare', 'slow'"),
        (LSLSource("bare", labels=EMG), "4 channels, and 3 labels"),
    ):
        with pytest.raises(mf.MyofuseError, match=cause), LiveRun(model, source):
            pass
    with LiveRun(model, LSLSource("bare", labels=labels, rate=RATE), wait=30) as run:
        play([devices["bare"]], range(5), devices["bare"].lsl.local_clock())
        first = next(iter(run)).values
        assert_close(first, model.predict(trial).values[: len(first)])
        del devices["bare"]
        devices["bare"] = Device("bare", EMG, trial, unit="counts")
        with pytest.raises(mf.MyofuseError, match=r"came back changed.*'counts'"):
            list(run)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if find_spec("pylsl") is None:
        pytest.skip("the extra 'lsl' is not installed")
    if not namespace.available():
        pytest.skip(namespace.WHY_NOT)
    folder = tmp_path_factory.mktemp("lsl")
    model = mf.fit(recording(0, 12), target="force", emg=EMG, recipe="auto-fast")
    model.save(folder / "m.myofuse")
    return folder


@pytest.mark.parametrize(
    "trial",
    [
        the_command_publishes_and_records_the_estimates_of_predict,
        it_survives_lost_packets_a_silent_channel_and_a_restart,
        unsuitable_streams_are_refused,
    ],
)
def test_over_lsl(trial, folder):
    namespace.call("tests.live.test_lsl", trial.__name__, folder)
