"""Leave-one-subject-out tasks: a model of other people, tried on one whom it has never met.

Each person's EMG is divided by its own peak. No target is scaled. A task's first test trial is the
opening of the new person's recording: it is for calibration, and is never scored.
"""

from collections.abc import Callable, Iterator, Mapping

import myofuse as mf
from benchmarks.accuracy.sets import SLOW, files, knee_trial, npz, sessions
from benchmarks.accuracy.tasks import Task, Trial, cut

_FLEXION_NEGATIVE = ("1Asen", "3Nsen", "4Nsen")


def _left_out(people: Mapping[str, list[Trial]], seconds: float, **options) -> Iterator[Task]:
    scaled = {name: mf.normalise(trials, "emg*") for name, trials in people.items()}
    for name, (first, *later) in scaled.items():
        others = [trial for other in scaled if other != name for trial in scaled[other]]
        yield Task(name, others, [cut(first, 0, seconds), cut(first, seconds), *later], **options)


def _knee() -> Iterator[Task]:
    """Seated extension. The shortest recording lasts 13 s, so the calibration takes only 5 s."""
    people = {}
    for recording in mf.datasets.load_knee().recordings:
        if recording.name.endswith("sen"):
            trial = knee_trial(recording)
            sign = -1 if recording.name in _FLEXION_NEGATIVE else 1
            people[recording.name] = [trial | {"y0": sign * trial["y0"]}]
    return _left_out(people, 5, memory=SLOW)


def _pinch() -> Iterator[Task]:
    return _left_out({path.stem: [npz(path)] for path in files("pinch", "*.npz")}, 10)


def _moved() -> Iterator[Task]:
    """Grip, with the electrode at the first of its two positions."""
    return _left_out({name: own for name, own in sessions("moved").items() if "p3" in name}, 10)


OTHER_PERSON: dict[str, Callable[[], Iterator[Task]]] = {
    "knee-people": _knee,
    "pinch-people": _pinch,
    "moved-people": _moved,
}
