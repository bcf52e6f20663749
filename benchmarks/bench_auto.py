"""The auto recipe's fit: beside the rival GRU, the first time, as the data grow, two at a time."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import warnings
from importlib.util import find_spec

import numpy as np
from threadpoolctl import threadpool_limits

import myofuse as mf
from benchmarks.accuracy import measures, sets
from benchmarks.accuracy.rivals import NEEDS
from benchmarks.harness import Row, duration, peak_bytes, seconds, speed

RATE = 2000


def simulated(length: float, channels: int = 8) -> mf.Recording:
    """Noise whose amplitude follows three slow efforts, and a force that follows them too."""
    rng, times = np.random.default_rng(0), np.arange(round(length * RATE)) / RATE
    beats = np.arange(length + 2)
    efforts = [np.interp(times, beats, rng.random(len(beats))) for _ in range(3)]
    emg = {
        f"emg{i}": np.convolve(rng.standard_normal(len(times)), np.hanning(7), "same")
        * (0.05 + rng.dirichlet([0.5] * 3) @ efforts)
        for i in range(channels)
    }
    signals = emg | {"force": efforts[0] + efforts[1] * efforts[2]}
    return mf.Recording({name: mf.Signal(x, RATE) for name, x in signals.items()})


def fit(recording: mf.Recording, recipe: str = "auto") -> mf.Model:
    return mf.fit(recording, target="force", emg="emg*", recipe=recipe)


def once(work) -> float:
    return seconds(work, repeats=1, warm_up=False)


def beside_the_gru() -> list[Row]:
    """The first task of each set. The GRU compiles for each fit, as it does for its user."""
    if not all(map(find_spec, NEEDS["gru"])):
        return []
    rows = []
    for name, load in (("one target: grip", sets.grip), ("22 targets: fingers", sets.fingers)):
        try:
            task = next(load())
        except OSError:
            continue
        ours, theirs = (
            seconds(lambda t=task, m=method: measures.fit(t, m), repeats=2, warm_up=False)
            for method in ("auto", "gru")
        )
        rows.append(speed(f"`auto`: fit {name}", "the rival GRU", ours, theirs))
    return rows


def _fit_when_all_are_ready(threads, ready, times) -> None:
    minute = simulated(60)
    fit(minute.between(0, 5))
    with threadpool_limits(threads):
        ready.wait()
        start = time.perf_counter()
        fit(minute)
        times.put(time.perf_counter() - start)


def two_at_once(threads: int | None) -> float:
    """The longer of two fits that run side by side, each allowed this many threads."""
    context = multiprocessing.get_context("spawn")
    arguments = threads, context.Barrier(2), (times := context.Queue())
    workers = [context.Process(target=_fit_when_all_are_ready, args=arguments) for _ in range(2)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    return max(times.get(timeout=1) for _ in workers)


def first_fit() -> list[Row]:
    """Two new processes, of which the first finds nothing compiled. Each fits twice."""
    script = (
        "from benchmarks.bench_auto import fit, once, simulated\n"
        "minute = simulated(60)\n"
        "print(once(lambda: fit(minute)), once(lambda: fit(minute)))"
    )

    def in_a_new_process(cache: str) -> list[float]:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        printed = subprocess.check_output([sys.executable, "-c", script], env=environment)
        return list(map(float, printed.split()))

    with tempfile.TemporaryDirectory() as cache:
        first, _ = in_a_new_process(cache)
        later, again = in_a_new_process(cache)
    work = "`auto`: the first fit after installing"
    peers = {"a later fit in a new process": later, "a second fit in one process": again}
    return [
        Row(work, peer, duration(first), duration(taken), first / taken, "× the time")
        for peer, taken in peers.items()
    ]


def run() -> list[Row]:
    warnings.simplefilter("ignore", mf.MyofuseWarning)
    minute, long, grid = simulated(60), simulated(600), simulated(60, 64)
    model, calibration = fit(minute), long.between(100, 110)
    usual, quick = (seconds(lambda r=r: fit(minute, r), repeats=2) for r in ("auto", "auto-fast"))
    slow, wide = once(lambda: fit(long)), once(lambda: fit(grid))
    adapting = seconds(lambda: model.adapt(calibration), repeats=2)
    small, large = (peak_bytes(lambda r=r: fit(r)) for r in (minute, long))
    free, single = two_at_once(None), two_at_once(1)
    base = "`auto` on 1 minute of 8 channels"

    def relative(work: str, taken: float) -> Row:
        return Row(work, base, duration(taken), duration(usual), taken / usual, "× the time")

    return [
        *beside_the_gru(),
        *first_fit(),
        relative("`auto-fast`: fit 1 minute of 8 channels at 2 kHz", quick),
        relative("`auto`: adapt on 10 s", adapting),
        relative("`auto`: fit 1 minute of 64 channels", wide),
        relative("`auto`: fit 10 minutes of 8 channels", slow),
        Row("`auto`: peak memory of that fit", base,
            f"{large / 1e6:.0f} MB", f"{small / 1e6:.0f} MB", large / small, "× the memory"),
        Row("`auto`: two fits at once", "the same with one thread each",
            duration(free), duration(single), free / single, "× the time"),
    ]  # fmt: skip
