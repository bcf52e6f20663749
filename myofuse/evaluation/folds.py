"""Dividing recordings into what a model is fitted on and what it is tested on."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import TypeAlias

import numpy as np

from myofuse.model.roles import Names
from myofuse.model.training import Recordings, as_recordings
from myofuse.signals.arrays import one_of, runs, whole, within
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal

Subjects: TypeAlias = Recordings | Mapping[str, Recordings]
"""One subject's recordings, or a mapping from subjects' names to theirs."""

SPLITS = ("trial", "subject", "block")
GAP_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class Fold:
    """Recordings to fit on, and others to test on.

    Attributes
    ----------
    subject : str
        Whose data are tested.
    number : int
        Counts that subject's folds, from 1.
    train, test : tuple of Recording
        A test block's inputs run on into the gaps around it, but its target does not.
    calibration : tuple of Recording
        What a comparison adapts its models on, if it does.
    gaps : tuple of float
        For each test block, the seconds on either side of it that are not trained on.
    """

    subject: str
    number: int
    train: tuple[Recording, ...]
    test: tuple[Recording, ...]
    calibration: tuple[Recording, ...] = ()
    gaps: tuple[float, ...] = ()


def as_subjects(recordings: Subjects) -> dict[str, list[Recording]]:
    """Return each subject's trials. Recordings that name no subject belong to one, "all"."""
    if isinstance(recordings, Mapping) and recordings:
        members = recordings.values()
        if all(isinstance(m, Mapping | list | tuple) for m in members):
            return {str(name): as_recordings(trials) for name, trials in recordings.items()}  # type: ignore[arg-type]
    return {"all": as_recordings(recordings)}  # type: ignore[arg-type]


def default_split(subjects: Mapping[str, Sequence[Recording]]) -> str:
    """Return "trial" if every subject has several, and otherwise "block"."""
    return "trial" if all(len(trials) > 1 for trials in subjects.values()) else "block"


def make_folds(
    recordings: Subjects,
    *,
    target: Names,
    split: str | None = None,
    folds: int = 5,
    gap: float | None = None,
) -> list[Fold]:
    """Divide recordings for cross-validation, so that each measured sample is tested once.

    Samples are never shuffled: a sample's neighbours would give it away.

    Parameters
    ----------
    recordings : Recording, list of Recording, or dict of str to either
        A dict names the subjects.
    target : str or list of str
        The channels to estimate. Blocks are equal shares of the one that is measured longest.
    split : {"trial", "subject", "block"}, optional
        Hold out whole trials of a subject in rotation; one subject at a time, fitting on all of
        the others; or the same contiguous part of each of a subject's trials. By default
        "trial" if every subject has several, and otherwise "block".
    folds : int
        How many a subject: no more than it has trials when split by trial, and one by subject.
    gap : float, optional
        Seconds on either side of a test block that are not trained on. Filters and models settle
        there before they are scored. By default 1 s, or a quarter of a block if that is less.
    """
    subjects = as_subjects(recordings)
    split = default_split(subjects) if split is None else one_of("split", split, SPLITS)
    whole("folds", folds, 2)
    if gap is not None:
        within("gap", gap, 0)
        if split != "block":
            raise InvalidValueError(
                f'gap={gap!r} has no effect when the split is by {split}. Set split to "block".'
            )
    if split == "subject":
        return list(_by_subject(subjects))
    if split == "trial":
        return [f for name, trials in subjects.items() for f in _by_trial(name, trials, folds)]
    return [
        fold
        for name, trials in subjects.items()
        for fold in _by_block(name, trials, target, folds, gap)
    ]


def _by_subject(subjects: Mapping[str, Sequence[Recording]]) -> Iterator[Fold]:
    if len(subjects) < 2:
        raise InvalidValueError(
            "A split by subject needs at least 2 subjects. Name them: "
            '{"s1": [trial1, trial2], "s2": [trial3]}.'
        )
    for name, trials in subjects.items():
        others = [trial for other, theirs in subjects.items() if other != name for trial in theirs]
        yield Fold(name, 1, tuple(others), tuple(trials))


def _by_trial(subject: str, trials: Sequence[Recording], folds: int) -> Iterator[Fold]:
    if len(trials) < 2:
        raise InvalidValueError(
            f"A split by trial needs at least 2 trials a subject, and {subject!r} has 1. "
            'Split by "block" instead.'
        )
    count = min(folds, len(trials))
    for held in range(count):
        train = [trial for i, trial in enumerate(trials) if i % count != held]
        yield Fold(subject, held + 1, tuple(train), tuple(trials[held::count]))


def _by_block(
    subject: str, trials: Sequence[Recording], target: Names, folds: int, gap: float | None
) -> Iterator[Fold]:
    cuts = [list(_cut(trial, target, folds, gap)) for trial in trials]
    for number, parts in enumerate(zip(*cuts, strict=True), 1):
        pieces, tests, gaps = zip(*parts, strict=True)
        yield Fold(subject, number, tuple(chain(*pieces)), tests, gaps=gaps)


def _cut(
    trial: Recording, target: Names, folds: int, gap: float | None
) -> Iterator[tuple[list[Recording], Recording, float]]:
    """Yield each block's training pieces, its test piece, and the gap between them."""
    targets = trial.select(target)
    where = trial.name or "a recording"
    edges = _edges(list(targets.values()), folds, where)
    shortest = float(np.diff(edges).min())
    margin = min(GAP_SECONDS, shortest / 4) if gap is None else gap
    if margin > shortest / 2:
        raise InvalidValueError(
            f"gap={gap:g} s is over half of a block of {where}, which lasts {shortest:.3g} s. "
            "Use a shorter gap or fewer folds."
        )
    for start, stop in pairwise(edges):
        before = [trial.between(None, start - margin)] if start > edges[0] else []
        after = [trial.between(stop + margin, None)] if stop < edges[-1] else []
        inputs = trial.between(start - margin, stop + margin)
        test = Recording({**inputs, **targets.between(start, stop)}, name=where)
        yield before + after, test, margin


def measured_span(signals: Iterable[Signal]) -> tuple[float, float]:
    """Return when the first measured sample is and when the last one ends; inf, −inf if none."""
    spans = [s.start + runs(np.isfinite(s.values)) / s.rate for s in signals]
    times = np.concatenate([span.ravel() for span in spans])
    return float(times.min(initial=np.inf)), float(times.max(initial=-np.inf))


def _edges(targets: Sequence[Signal], folds: int, where: str) -> list[float]:
    """Return the times that divide the measured samples into equal shares."""
    longest = max(targets, key=lambda signal: np.isfinite(signal.values).sum() / signal.rate)
    measured = np.flatnonzero(np.isfinite(longest.values))
    if len(measured) < 2 * folds:
        raise InvalidValueError(
            f"The target has {len(measured)} measured samples in {where}, too few for {folds} "
            "folds. Leave that recording out."
        )
    indices = measured[np.arange(1, folds) * len(measured) // folds]
    first, last = measured_span(targets)
    return [first, *(longest.start + int(index) / longest.rate for index in indices), last]
