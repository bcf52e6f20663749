"""Setting aside what a model is adapted on, so that none of it is scored."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TypeAlias

import numpy as np

from myofuse.evaluation.folds import GAP_SECONDS, Fold, Subjects, measured_span
from myofuse.evaluation.people import of_subjects
from myofuse.model.roles import Roles
from myofuse.signals.arrays import positive
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal

Adapt: TypeAlias = float | Mapping[str, Sequence[Recording]]
"""So many seconds from the start of each test, or each subject's own recordings."""

_ROUNDING = 1e-4  # of a sample that was exported as text


def as_adapt(adapt: float | Subjects, subjects: Sequence[str]) -> Adapt:
    """Check the option ``adapt=``."""
    if isinstance(adapt, bool | str):
        raise InvalidValueError(f"adapt must be seconds, such as 10, or recordings, not {adapt!r}.")
    if isinstance(adapt, Real | float):
        return positive("adapt", float(adapt))
    return of_subjects("adapt", adapt, subjects)


def with_calibration(fold: Fold, adapt: Adapt, roles: Roles) -> Fold:
    """Return the fold with its calibration, and with no target in its test on or near that."""
    if isinstance(adapt, Mapping):  # a calibration need not have the targets
        pieces = [
            trial.select([*roles.inputs, *(name for name in roles.targets if name in trial)])
            for trial in adapt[fold.subject]
        ]
    else:
        pieces = list(_opening(fold.test, adapt, roles))
    test = [_without(trial, pieces, roles) for trial in fold.test]
    if not (test := [trial for trial in test if np.less(*_span(trial, roles))]):
        raise InvalidValueError(
            f"Adapting leaves nothing to score in fold {fold.number} of {fold.subject!r}. "
            "Adapt on less, or test on more."
        )
    return replace(fold, test=tuple(test), calibration=tuple(pieces))


def _span(trial: Recording, roles: Roles) -> tuple[float, float]:
    """Return from when to when both the inputs and a target were measured."""
    targets, inputs = (
        measured_span(trial.select(n).values()) for n in (roles.targets, roles.inputs)
    )
    return max(targets[0], inputs[0]), min(targets[1], inputs[1])


def _opening(trials: Sequence[Recording], seconds: float, roles: Roles) -> Iterator[Recording]:
    """Yield the first measured seconds, going on to the next trial if one is too short."""
    for trial in trials:
        first, last = _span(trial, roles)
        if first < last:
            yield trial.between(None, first + seconds)
            seconds -= last - first
            if seconds < GAP_SECONDS:  # a scrap of the next trial would cost more than it gives
                return


def _without(trial: Recording, calibration: Sequence[Recording], roles: Roles) -> Recording:
    """Return a trial whose targets are NaN wherever it shares samples with the calibration."""
    name = max(roles.emg, key=lambda name: np.count_nonzero(np.diff(trial[name].values)))
    spans = [span for piece in calibration for span in _shared(trial[name], piece[name])]
    targets = {}
    for target, signal in trial.select(roles.targets).items():
        values = signal.values.copy()
        time = signal.time
        for first, last in spans:
            values[(first - GAP_SECONDS <= time) & (time < last + GAP_SECONDS)] = np.nan
        targets[target] = replace(signal, values=values)
    return Recording({**trial, **targets}, name=trial.name, notes=trial.notes)


def _shared(signal: Signal, piece: Signal) -> Iterator[tuple[float, float]]:
    """Yield when `signal` has the samples of `piece`: at the same times, or cut from either."""
    x = signal.values
    y = piece.values
    lags = {round((piece.start - signal.start) * signal.rate)}
    for sign, whole, part in ((1, x, y), (-1, y, x)):
        if (place := whole.tobytes().find(part.tobytes())) >= 0:
            lags.add(sign * (place // x.itemsize))
    for lag in lags:
        first = max(lag, 0)
        stop = min(lag + len(y), len(x))
        ours = x[first:stop]
        theirs = y[first - lag : stop - lag]
        if first < stop and np.allclose(ours, theirs, _ROUNDING, 0, equal_nan=True):
            yield signal.start + first / signal.rate, signal.start + stop / signal.rate
