"""Tasks whose test trials differ from the training: in the session, the load or one known way."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.ndimage import maximum_filter1d

from benchmarks.accuracy.sets import SAME_DAY, sessions
from benchmarks.accuracy.tasks import Task, Trial, cut, grid
from myofuse import Signal
from myofuse.model.monitor.spectrum import slowed

CALIBRATION_SECONDS = 10
CHECKED_SECONDS = 30
CAUSES = {
    "none": set(),
    "unit": {"scale"},
    "gain of all": {"scale", "effort"},
    "gain of one": {"gain"},
    "hum": {"fault"},
    "swap": {"order"},
    "turn": {"order"},
    "fatigue": {"spectrum"},
    "movement": {"pattern", "effort", "rest"},
}
"""Each known change, and the causes that are true of it."""


def _pairs(folder: str, is_pair: Callable[[str, str], bool]) -> Iterator[Task]:
    """Train on all of an old session. The first test trial is for calibration, and not scored."""
    found = {name: trials for name, trials in sessions(folder).items() if len(trials) > 1}
    for old in found:
        for new in found:
            if old != new and is_pair(old, new):
                yield Task(f"{old} to {new}", found[old], found[new])


def _turned() -> Iterator[Task]:
    """Simulated on real recordings: the armband turned by two electrodes, and each gain changed."""
    rng = np.random.default_rng(0)
    for task in SAME_DAY["grip"]():
        (old,), (new,), emg = task.train, task.test, task.names("emg")
        gains = np.exp(rng.normal(0.3, 0.4, len(emg)))
        new = new | {
            name: Signal(gain * new[source].values, new[source].rate)
            for name, source, gain in zip(emg, emg[-2:] + emg[:-2], gains, strict=True)
        }
        if grid(new)[-1] > 2 * CALIBRATION_SECONDS:
            edge = 2 * int(grid(old)[-1] / 3)
            yield Task(task.name, _in_two(old, edge), _in_two(new, CALIBRATION_SECONDS))


def _in_two(trial: Trial, edge: float) -> list[Trial]:
    return [cut(trial, 0, edge), cut(trial, edge)]


def _exchanged(name: str, prefix: str) -> Iterator[Task]:
    """Two tasks, each tested on the other's test trials."""
    a, b = (task for task in SAME_DAY[name]() if task.name.startswith(prefix))
    for one, other in ((a, b), (b, a)):
        yield replace(one, name=f"{one.name} to {other.name}", test=other.test)


def _grip_v5() -> Iterator[Task]:
    """The one recording whose second half leaves the range of its first."""
    return (task for task in SAME_DAY["grip"]() if task.name == "v5")


def weaker_only(task: Task) -> Task:
    """Hide the training target within 0.3 s of wherever it passes 55 % of its greatest effort."""
    y = np.concatenate([trial["y0"].values for trial in task.train])
    low = np.nanquantile(y, 0.02)
    rest = low if low > -0.3 * np.nanmax(y) else 0  # a force in both directions rests at zero
    limit = 0.55 * np.nanmax(abs(y - rest))

    def hidden(target: Signal) -> Signal:
        effort = maximum_filter1d(abs(target.values - rest), int(0.6 * target.rate))
        return Signal(np.where(effort > limit, np.nan, target.values), target.rate)

    return replace(task, train=[trial | {"y0": hidden(trial["y0"])} for trial in task.train])


def _weak(name: str) -> Iterator[Task]:
    return map(weaker_only, SAME_DAY[name]())


def _checked(name: str) -> Iterator[Task]:
    """Test on the start of the longest trial; for a knee, then on another exercise of its owner."""
    tasks = list(SAME_DAY[name]())
    for task in tasks:
        trials = [max(task.test, key=lambda trial: len(grid(trial)))]
        if name == "knee":
            own = [t for t in tasks if t is not task and t.name[:2] == task.name[:2]]
            trials += [other.train[0] for other in own[:1]]
        yield replace(task, test=[cut(trial, 0, CHECKED_SECONDS) for trial in trials])


def known_changes(task: Task) -> dict[str, Trial]:
    """The test trial after each of `CAUSES` that applies. All but "movement" are simulated."""
    trial, *other_movement = task.test
    emg = task.names("emg")
    first, *others = np.random.default_rng(len(grid(trial))).permutation(emg).tolist()

    def each(names: Sequence[str], change: Callable[[Signal], np.ndarray]) -> Trial:
        return {**trial, **{name: Signal(change(trial[name]), trial[name].rate) for name in names}}

    def humming(signal: Signal) -> np.ndarray:
        return signal.values + 2 * signal.values.std() * np.sin(2 * np.pi * 50.1 * signal.time)

    changed = {
        "none": trial,
        "unit": each(emg, lambda signal: 1000 * signal.values),
        "gain of all": each(emg, lambda signal: 3 * signal.values),
        "hum": each([first], humming),
    }
    if others:
        changed["gain of one"] = each([first], lambda signal: 4 * signal.values)
        changed["swap"] = {**trial, first: trial[others[0]], others[0]: trial[first]}
    if trial[first].rate >= 1000:
        changed["fatigue"] = each(emg, slowed)
    else:  # the slower sets are those of an armband
        changed["turn"] = {**trial, **{name: trial[emg[i - 2]] for i, name in enumerate(emg)}}
    if other_movement:
        changed["movement"] = other_movement[0]
    return changed


KNOWN_CHANGE: dict[str, Callable[[], Iterator[Task]]] = {
    f"checked-{name}": partial(_checked, name)
    for name in ("grip", "push", "pinch", "shimmer", "knee", "wrist", "arm", "gait", "elbow")
}

OTHER_SESSION: dict[str, Callable[[], Iterator[Task]]] = {
    "days": partial(_pairs, "push", lambda old, new: old == "L_day1" and new[0] == "L"),
    "postures": partial(_pairs, "push", lambda old, new: "e090" in old and old[0] == new[0]),
    "moved": partial(_pairs, "moved", lambda old, new: new == old.replace("p3", "p4")),
    "ring": partial(
        _pairs, "wrist", lambda old, new: old.endswith(("r00", "r00a")) and old[:5] == new[:5]
    ),
    "turned": _turned,
}

OTHER_LOAD: dict[str, Callable[[], Iterator[Task]]] = {
    "elbow-load": partial(_exchanged, "elbow", "load"),
    "treadmill-speed": partial(_exchanged, "treadmill", "walk"),
    "grip-v5": _grip_v5,
    **{f"weak-{name}": partial(_weak, name) for name in ("grip", "shimmer", "push", "pinch")},
}
