"""Whether training trials belong together: none is a copy, and their channels and scales agree."""

from collections.abc import Iterable, Iterator

import numpy as np
import scipy

from myofuse.model.monitor.amplitudes import emg_amplitudes
from myofuse.model.monitor.wording import factor_in_words
from myofuse.model.roles import Names, as_names
from myofuse.model.training import TrainingData
from myofuse.model.training_checks import half_seconds
from myofuse.signals.arrays import Array, runs
from myofuse.signals.errors import warn
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal
from myofuse.signals.units import unit_factor

_COMPARED_SAMPLES = 1000  # of each channel
_LIVELY = 2.0  # a trial's peak over its rest; a steady effort says nothing of the unit
_ANOTHER_UNIT = 30.0  # efforts can differ by less, at rest and at their peaks alike
_SPANS = (5, 15, 30)  # frames of 20 ms, over which a target may follow the EMG
_EVERY = 5  # frames; such means change little from one to the next
_FEWEST_ROWS = 20
_RIDGE = 0.001
_FOLLOWS = 0.7  # a correlation; a target that the EMG explains less well shows no scale
_ANOTHER_SCALE = 5.0  # a linear fit misjudges a trial by less; the least change of unit is 9.81
_SHORTEST_GAP = 0.1  # seconds
_JUMP = 10.0  # in the largest steps that a target takes by itself


def check_agreement(data: TrainingData, asked: Iterable[Names]) -> None:
    """Warn of trials that would make the model, or its held-out error, wrong.

    `asked` are the names and globs from which the roles were found, in the first trial.
    """
    _warn_of_zeros(data)
    if len(data.recordings) > 1:
        _warn_of_extras(data, [name for names in asked for name in as_names(names)])
        _warn_of_copies(data)
        if not _warn_of_units(data):
            _warn_of_targets(data)


def _warn_of_extras(data: TrainingData, asked: list[str]) -> None:
    first, *later = data.recordings
    matched = (name for trial in later for name in trial.match(asked))
    if extra := [name for name in dict.fromkeys(matched) if name not in first]:
        warn(f"Left out, since training trial {_named(data, 0)} lacks them: {', '.join(extra)}.")


def _warn_of_copies(data: TrainingData) -> None:
    firsts: dict[tuple[bytes, ...], int] = {}
    for index, trial in enumerate(data.recordings):
        samples = (trial[name].values for name in (*data.roles.inputs, *data.roles.targets))
        key = tuple(x[:: len(x) // _COMPARED_SAMPLES + 1].tobytes() for x in samples)
        if (first := firsts.setdefault(key, index)) != index:
            warn(
                f"Training trial {_named(data, index)} is a copy of {_named(data, first)}, so "
                "held-out errors, intervals and checks cannot be trusted. Pass each trial once."
            )
            return


def _warn_of_units(data: TrainingData) -> bool:
    """Warn of EMG in different units, and return whether there is any."""
    sizes = {i: s for i, trial in enumerate(data.recordings) if (s := _sizes(trial, data))}
    if not sizes:
        return False
    small, large = (extreme(sizes, key=lambda i: np.prod(sizes[i])) for extreme in (min, max))
    ratios = np.divide(sizes[large], sizes[small])
    if ratios.min() > _ANOTHER_UNIT:
        warn(
            f"The EMG of training trial {_named(data, large)} is about "
            f"{factor_in_words(np.sqrt(ratios.prod()))} that of {_named(data, small)}, at "
            "rest and at its peaks. They are likely in different units. Convert them to one, or "
            "fit on one and adapt to the other."
        )
    return bool(ratios.min() > _ANOTHER_UNIT)


def _warn_of_targets(data: TrainingData) -> None:
    """Warn of a trial whose target follows the EMG with another scale, zero or sign."""
    trials = data.frames(emg_amplitudes(data))
    x = [_lagged(frames) for frames in trials.inputs]
    for k, name in enumerate(data.roles.targets):
        y = [target.reshape(len(target), -1)[::_EVERY, k] for target in trials.targets]
        odd = [(error, i, how) for i, error, how in _disagreements(x, y) if how]
        if odd:
            _, index, how = min(odd)  # the one without which the rest agree best
            warn(
                f"For the same EMG, {name!r} in training trial {_named(data, index)} {how} the "
                "other trials. Check its unit, zero and sign and the EMG's gain, or leave it out."
            )


def _lagged(amplitudes: Array) -> Array:
    """Return a constant, and the amplitudes averaged over several spans of the past."""
    typical = np.ma.masked_invalid(amplitudes).mean(axis=0).filled(0)
    x = np.where(np.isfinite(amplitudes), amplitudes, typical)
    means = [
        scipy.ndimage.uniform_filter1d(x, size, axis=0, mode="nearest", origin=(size - 1) // 2)
        for size in _SPANS
    ]
    return np.column_stack([np.ones(len(x)), *means])[::_EVERY]


def _disagreements(x: list[Array], y: list[Array]) -> Iterator[tuple[int, float, str]]:
    """Estimate each trial by a linear fit to the others. Yield its error, and what is odd."""
    x = [rows[np.isfinite(target)] for rows, target in zip(x, y, strict=True)]
    y = [target[np.isfinite(target)] for target in y]
    level = np.concatenate(y).mean()
    sizes = np.sqrt(np.mean(np.vstack(x) ** 2, axis=0))
    z = [
        np.c_[rows / np.where(sizes, sizes, 1), own - level] for rows, own in zip(x, y, strict=True)
    ]
    total = sum(rows.T @ rows for rows in z)
    for i, rows in enumerate(z):
        gram = total - rows.T @ rows
        count = gram[0, 0]
        if min(count, len(rows)) < _FEWEST_ROWS:
            continue
        ridge = _RIDGE * count * np.diag(np.arange(len(sizes)) > 0)
        weights = np.linalg.solve(gram[:-1, :-1] + ridge, gram[:-1, -1])
        variance = gram[-1, -1] / count - (gram[0, -1] / count) ** 2
        unexplained = (gram[-1, -1] - weights @ gram[:-1, -1]) / count
        if unexplained < (1 - _FOLLOWS**2) * variance:
            how = _difference(rows[:, -1], rows[:, :-1] @ weights, np.sqrt(variance))
            yield i, unexplained / variance, how


def _difference(y: Array, guess: Array, usual: float) -> str:
    """Word how a target differs from its estimate; `usual` is the others' standard deviation."""
    if guess.std() < usual / 2 or not np.ptp(y):
        return ""
    r = np.corrcoef(y, guess)[0, 1]
    scale = y.std() / guess.std()
    shift = y.mean() - guess.mean()
    if abs(r) < _FOLLOWS:
        return ""
    if not 1 / _ANOTHER_SCALE < scale < _ANOTHER_SCALE:
        return f"is about {factor_in_words(scale)} its size in"
    if r < 0:
        return "has the opposite sign to that in"
    if abs(shift) > max(usual, 2 * (y - guess).std()):
        return f"is about {abs(shift):.3g} {'higher' if shift > 0 else 'lower'} than in"
    return ""


def _warn_of_zeros(data: TrainingData) -> None:
    """Warn of the first trial in which a target, or all the EMG, has gaps written as zeros."""
    for names in *([name] for name in data.roles.targets), data.roles.emg:
        for index, trial in enumerate(data.recordings):
            seconds = min(_zero_filled(trial[name], name in data.roles.emg) for name in names)
            if seconds:
                warn(
                    f"In training trial {_named(data, index)}, {', '.join(names)} jumps to exactly "
                    f"0 for {seconds:.3g} s in all. If that means 'not measured', make it NaN."
                )
                break


def _zero_filled(signal: Signal, is_emg: bool) -> float:
    """Return for how many seconds a signal is 0 in spans that it does not reach by itself."""
    x = signal.values
    spans = runs(x == 0)
    spans = spans[spans[:, 1] - spans[:, 0] >= max(_SHORTEST_GAP * signal.rate, 2)]
    moving = (x[1:] != 0) & (x[:-1] != 0) & np.isfinite(x[1:] + x[:-1])
    if not len(spans) or not moving.any():
        return 0.0
    if is_emg:  # raw EMG is never still, though an envelope may be
        abrupt = np.full(len(spans), np.nanmin(x) < 0)
    else:
        edges = np.abs(np.pad(x, 1)[spans + np.array([0, 1])]).max(axis=1)
        step = np.quantile(np.abs(np.diff(x))[moving], 0.99)
        abrupt = (edges > max(_JUMP * step, 0.2 * np.nanstd(x))) & (step > 0)
    return float(np.diff(spans[abrupt]).sum() / signal.rate)


def _sizes(trial: Recording, data: TrainingData) -> tuple[float, float] | None:
    """Return the typical channel's amplitude at rest and at its peaks, if those differ."""
    levels = []
    for name in data.roles.emg:
        if len(windows := half_seconds([trial[name]])):
            factor = unit_factor(name, trial[name].unit, data.channels[name].unit)
            levels.append(factor * np.quantile(windows.std(axis=1), [0.05, 0.95]))
    rest, peak = np.median(levels, axis=0) if levels else (0.0, 0.0)
    return (rest, peak) if peak > _LIVELY * rest > 0 else None


def _named(data: TrainingData, index: int) -> str:
    name = data.recordings[index].name
    return f"{index + 1} ({name})" if name else str(index + 1)
