"""The public recordings, split into tasks whose training and test trials share a session.

The sets grip, arm, ankle and knee come from `myofuse.datasets`, which can download them. The rest
are read from the folder that MYOFUSE_DATA names; docs/contributing.md gives its layout.
"""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.baselines import highpass
from benchmarks.accuracy.tasks import Task, Trial, channels, cut, grid
from myofuse import Recording, datasets

SLOW = 2.0  # seconds of history for an angle, which follows the EMG more slowly than a force


def files(folder: str, pattern: str) -> list[Path]:
    if not (root := os.environ.get("MYOFUSE_DATA")):
        raise FileNotFoundError("it has no download, and MYOFUSE_DATA is not set")
    if not (found := sorted(Path(root, folder).expanduser().glob(pattern))):
        raise FileNotFoundError(f"MYOFUSE_DATA holds no {folder}/{pattern}")
    return found


def sessions(folder: str) -> dict[str, list[Trial]]:
    """The trials NAME_1.npz, NAME_2.npz… of each NAME."""
    found = defaultdict(list)
    for path in files(folder, "*.npz"):
        found[path.stem.rpartition("_")[0]].append(npz(path))
    return dict(found)


def grip() -> Iterator[Task]:
    data = datasets.load_grip()
    for recording in sorted(data.recordings, key=lambda recording: recording.name):
        yield _split(recording.name, _trial(recording, data.emg, data.target), 0.5)


def arm() -> Iterator[Task]:
    data = datasets.load_arm()
    named = {recording.name: recording for recording in data.recordings}

    def trials(axis: str, repetitions: tuple[int, ...]) -> list[Trial]:
        names = [f"d{direction}r{r}" for r in repetitions for direction in range(1, 13)]
        return [_trial(named[name], data.emg, axis) for name in names]

    for axis in ("Fx", "Fy"):
        yield Task(axis, trials(axis, (1, 3)), trials(axis, (2, 4)))


def shimmer() -> Iterator[Task]:
    def load(path: Path) -> Trial:
        log = pd.read_csv(path)  # the force has rows of its own
        emg, force = (log.iloc[:, [0, column]].dropna().to_numpy() for column in (4, 1))
        at_emg = np.interp(emg[:, 0], *force.T)
        return channels("emg", emg[:, 1], 1000) | channels("y", at_emg, 1000)

    for first in files("shimmer", "*p3m1*.csv"):
        person = first.name[:2]
        yield Task(person, [load(first)], [load(files("shimmer", f"{person}p3m2*.csv")[0])])


def ankle() -> Iterator[Task]:
    for name in ("PL_50", "Ref_Long"):
        data = datasets.load_ankle(f"{name}_01", f"{name}_02")
        first, second = (_trial(recording, data.emg, data.target) for recording in data.recordings)
        yield Task(name, [first], [second])


def knee() -> Iterator[Task]:
    for recording in datasets.load_knee().recordings:
        yield _split(recording.name, knee_trial(recording), 0.6, memory=SLOW)


def knee_trial(recording: Recording) -> Trial:
    rows = pd.DataFrame({name: pd.Series(s.values) for name, s in recording.items()})
    x = rows.dropna().to_numpy()[:-50]  # the files' last rows are ragged
    return channels("emg", x[:, :4], 1000) | channels("y", x[:, 4], 1000)


def gait(gyroscopes: bool = False) -> Iterator[Task]:
    def load(path: Path) -> Trial:
        walk = pd.read_csv(path)
        trial = channels("emg", walk.iloc[:, 1:6].to_numpy(), 1000)  # the thigh's muscles
        trial |= channels("y", walk["knee"].to_numpy(), 1000)
        rates = walk.filter(like="_gyro_").to_numpy()
        return trial | channels("gyro", rates, 1000) if gyroscopes else trial

    walks = [load(path) for path in files("gait", "*.csv")]
    yield Task("odd to even", walks[::2], walks[1::2])
    yield Task("even to odd", walks[1::2], walks[::2])


def elbow() -> Iterator[Task]:
    def load(folder: Path) -> Trial:
        def read(name: str) -> np.ndarray:
            return pd.read_csv(folder / f"{name}.csv", skiprows=3).to_numpy()[:, 1:]

        emg = np.hstack([read(muscle) for muscle in ("biceps", "brachioradialis", "triceps")])
        vibration = highpass(read("acc_upperarm"), 5, 200)  # without gravity, it stands in for MMG
        trial = channels("emg", emg, 2000) | channels("mmg", vibration, 200)
        return trial | channels("y", read("elbow")[:, 0], 200)

    for folder in files("elbow", "*_t1"):
        name = folder.name.removesuffix("_t1")
        first, second, third = (load(folder.with_name(f"{name}_t{k}")) for k in (1, 2, 3))
        yield Task(name, [first, third], [second], memory=SLOW)


def fingers() -> Iterator[Task]:
    for path in files("fingers", "*.npz"):
        with np.load(path) as file:
            starts = np.floor(file["cues"]) - 1
            tested = np.isin(file["repetition"], (2, 5, 7))  # Ninapro's own split
        whole, train, test = npz(path), [], []
        for span, is_test in zip(pairwise([*starts, None]), tested, strict=True):
            (test if is_test else train).append(cut(whole, *span))
        yield Task(path.stem, train, test, memory=SLOW, raw=False)


def _alternating(folder: str, **options) -> Iterator[Task]:
    for name, trials in sessions(folder).items():
        if len(trials) > 2:
            yield Task(name, trials[::2], trials[1::2], **options)


def _halved(folder: str, **options) -> Iterator[Task]:
    for path in files(folder, "*.npz"):
        whole = npz(path)
        middle = int(grid(whole)[-1] / 2)
        yield Task(path.stem, [cut(whole, 0, middle)], [cut(whole, middle)], **options)


def _split(name: str, trial: Trial, share: float, **options) -> Task:
    y = trial["y0"]
    edge = int(len(y) * share) / y.rate
    return Task(name, [cut(trial, 0, edge)], [cut(trial, edge)], **options)


def _trial(recording: Recording, emg: tuple[str, ...], target: str) -> Trial:
    names = {f"emg{i}": name for i, name in enumerate(emg)} | {"y0": target}
    return cut({new: recording[old] for new, old in names.items()}, 0)


def npz(path: Path) -> Trial:
    with np.load(path) as file:
        emg = channels("emg", file["emg"], float(file["emg_rate"]))
        return emg | channels("y", file["y"], float(file["y_rate"]))


SAME_DAY: dict[str, Callable[[], Iterator[Task]]] = {
    "grip": grip,
    "arm": arm,
    "shimmer": shimmer,
    "ankle": ankle,
    "knee": knee,
    "gait": gait,
    "gait+gyro": partial(gait, gyroscopes=True),
    "elbow": elbow,
    "push": partial(_alternating, "push"),
    "pinch": partial(_halved, "pinch"),
    "wrist": partial(_alternating, "wrist", memory=SLOW),
    "fingers": fingers,
    "treadmill": partial(_halved, "treadmill", raw=False),
}
