"""Live estimation with ``auto``: a frame's cost, an hour's memory, and the delay over LSL."""

import multiprocessing
import sys
import tempfile
import time
import tracemalloc
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy import signal

import myofuse as mf
from benchmarks.harness import Row, duration, require
from tests.live import namespace

RATE, FRAME, CHANNELS, TARGETS = 2000, 40, 8, 22
RECIPE = "auto"


def repeated(length: float) -> mf.Recording:
    """Simulated EMG and 22 joints, which follow three efforts that repeat every 5 s.

    A repeated movement brings in the trajectory models, which cost the most.
    """
    rng, times = np.random.default_rng(0), np.arange(round(length * RATE)) / RATE
    efforts = np.array([np.interp(times, np.arange(5), rng.random(5), period=5) for _ in range(3)])
    emg = {
        f"emg{i}": np.convolve(rng.standard_normal(len(times)), np.hanning(7), "same")
        * (0.05 + rng.dirichlet([0.5] * 3) @ efforts)
        for i in range(CHANNELS)
    }
    joints = {
        f"joint{i}": rng.dirichlet([1] * 3) @ efforts + efforts[i % 3] * efforts[(i + 1) % 3]
        for i in range(TARGETS)
    }
    return mf.Recording({name: mf.Signal(x, RATE) for name, x in (emg | joints).items()})


def frames(model: mf.Model, recording: mf.Recording) -> np.ndarray:
    return np.column_stack([recording[n].values for n in model.inputs]).reshape(-1, FRAME, CHANNELS)


def as_matrix(model: mf.Model, recording: mf.Recording) -> np.ndarray:
    estimate = model.predict(recording)
    return np.column_stack(list(estimate.values())) if len(model.targets) > 1 else estimate.values


def timed(call, arguments) -> tuple[list, list[float]]:
    outputs, times = [], []
    for each in arguments:
        start = time.perf_counter()
        outputs.append(call(*each))
        times.append(time.perf_counter() - start)
    return outputs, times


def push_times(one: mf.Model, many: mf.Model, recording: mf.Recording) -> dict[str, np.ndarray]:
    """Each frame's time, for each way in. The ways take turns, to share any disturbance."""
    chunks = frames(one, recording)
    sos, state = signal.butter(4, 20, "highpass", fs=RATE, output="sos"), np.zeros((2, 2, CHANNELS))
    named = [dict(zip(one.inputs, chunk.T.copy(), strict=True)) for chunk in chunks]
    stamps = np.arange(len(chunks) * FRAME).reshape(-1, FRAME) / RATE
    ways = {
        "sosfilt": (lambda x: signal.sosfilt(sos, x, axis=0, zi=state), list(zip(chunks))),
        "matrix": (one.stream().push, list(zip(chunks))),
        "named": (one.stream().push, list(zip(named))),
        "stamped": (one.stream().push, list(zip(chunks, stamps, strict=True))),
        "many": (many.stream().push, list(zip(chunks))),
    }
    outputs, times = {way: [] for way in ways}, {way: [] for way in ways}
    for first in range(0, len(chunks), 250):
        for way, (call, arguments) in ways.items():
            values, seconds = timed(call, arguments[first : first + 250])
            outputs[way] += values
            times[way] += seconds
    for way in list(ways)[1:]:
        batch = as_matrix(many if way == "many" else one, recording)
        require(np.allclose(np.concatenate(outputs[way]), batch, rtol=0, atol=1e-9), way)
    return {way: np.array(seconds) for way, seconds in times.items()}


def an_hour(model: mf.Model, recording: mf.Recording) -> tuple[int, int, float]:
    """The memory held after a minute and after an hour, and the greatest distance from predict."""
    minute = frames(model, recording.between(0, 60)).reshape(-1, CHANNELS)
    hour = mf.Recording(
        {name: mf.Signal(np.tile(minute[:, i], 60), RATE) for i, name in enumerate(model.inputs)}
    )
    batch, stream = model.predict(hour).values, model.stream()
    del hour
    held, done, drift = [], 0, 0.0
    tracemalloc.start()
    for count in range(60):
        for first in range(0, len(minute), 10 * FRAME):
            rows = minute[first : first + 10 * FRAME]
            new = stream.push(rows, 60 * count + (first + len(rows) - 1) / RATE)
            drift = max(drift, np.abs(new - batch[done : done + len(new)]).max())
            done += len(new)
        held += [tracemalloc.get_traced_memory()[0]] if count in (0, 59) else []
    tracemalloc.stop()
    require(done == len(batch) and drift < 1e-9, "an hour's stream and predict")
    return held[0], held[1], drift


def _relay(path: str) -> None:
    from myofuse.live import LiveRun, LSLSource

    namespace.pylsl()
    warnings.simplefilter("ignore")
    with LiveRun(mf.load(path), LSLSource("device", timeout=60), publish="out", wait=30) as run:
        for _ in run:
            pass


def lsl_delays(path: str) -> None:
    """Print the seconds from sending each frame's last sample to receiving its estimate.

    The model runs in a process of its own, so each delay has two hops over loopback.
    """
    lsl, model = namespace.pylsl(), mf.load(path)
    info = lsl.StreamInfo("device", "EMG", CHANNELS, RATE, "float32", "device")
    info.set_channel_labels(list(model.inputs))
    outlet = lsl.StreamOutlet(info)
    relay = multiprocessing.get_context("spawn").Process(target=_relay, args=(path,))
    relay.start()
    try:
        inlet = lsl.StreamInlet(lsl.resolve_byprop("name", "out", timeout=120)[0])
        inlet.open_stream(30)
        require(outlet.wait_for_consumers(60), "the relay never connected")
        x = frames(model, repeated(20)).reshape(-1, CHANNELS)
        start = lsl.local_clock()
        opening = 3 * FRAME + 1  # past the first 50 ms; from here on, each packet ends on a frame
        outlet.push_chunk(x[:opening], start)
        require(len(inlet.pull_chunk(30.0, 4)[1]) == 4, "no first estimates")
        for k, chunk in enumerate(x[opening : 1 - FRAME].reshape(-1, FRAME, CHANNELS), 1):
            time.sleep(FRAME / RATE)
            sent = time.perf_counter()
            outlet.push_chunk(chunk, start + k * FRAME / RATE)
            require(inlet.pull_sample(30.0)[0] is not None, "an estimate never came")
            print(time.perf_counter() - sent)
    finally:
        relay.terminate()
        relay.join()


def lsl_rows(model: mf.Model) -> list[Row]:
    if find_spec("pylsl") is None or not namespace.available():
        print(f"Skipped, for want of pylsl or because {namespace.WHY_NOT}.", file=sys.stderr)
        return []
    with tempfile.TemporaryDirectory() as folder:
        model.save(path := Path(folder) / "m.myofuse")
        delays = np.array(
            namespace.call("benchmarks.bench_live", "lsl_delays", path).split(), float
        )
    return [
        in_real_time(f"from sample in to estimate out over LSL, {name}", np.quantile(delays, share))
        for name, share in (("median", 0.5), ("99th percentile", 0.99))
    ]


def in_real_time(work: str, seconds: float) -> Row:
    return Row(f"`{RECIPE}`: {work}", "real time", duration(seconds), "20 ms", 0.02 / seconds)


def cost(work: str, peer: str, ours: float, theirs: float) -> Row:
    times = duration(ours), duration(theirs), ours / theirs
    return Row(f"`{RECIPE}`: {work}", peer, *times, "× the time")


def run() -> list[Row]:
    recording = repeated(90)
    one, many = (
        mf.fit(recording, target=target, emg="emg*", recipe=RECIPE)
        for target in ("joint0", ["joint*"])
    )
    times = push_times(one, many, recording)
    usual = {way: float(np.median(seconds)) for way, seconds in times.items()}
    early, late, drift = an_hour(one, recording)
    peer = "one `sosfilt` call on the chunk"
    return [
        cost("push 20 ms of 8 channels at 2 kHz", peer, usual["matrix"], usual["sosfilt"]),
        cost("the same by name", peer, usual["named"], usual["sosfilt"]),
        cost("the same with time stamps", peer, usual["stamped"], usual["sosfilt"]),
        cost(f"the same for {TARGETS} targets", "one target", usual["many"], usual["matrix"]),
        in_real_time("a push, 99th percentile", np.quantile(times["matrix"], 0.99)),
        in_real_time(f"the same for {TARGETS} targets", np.quantile(times["many"], 0.99)),
        Row(f"`{RECIPE}`: a stream's memory after an hour, within {drift:.0e} of `predict`",
            "after a minute", f"{late / 1e3:.0f} kB", f"{early / 1e3:.0f} kB", late / early,
            "× the memory"),
        *lsl_rows(one),
    ]  # fmt: skip
