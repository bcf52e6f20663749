"""Whether training trials belong together: none is a copy, and channels and units agree."""

from collections.abc import Iterable

import numpy as np

from myofuse.model.monitor.diagnosis import factor_in_words
from myofuse.model.roles import Names, as_names
from myofuse.model.training import TrainingData
from myofuse.model.training_checks import half_seconds
from myofuse.signals.errors import warn
from myofuse.signals.recording import Recording
from myofuse.signals.units import unit_factor

_COMPARED_SAMPLES = 1000  # of each channel
_LIVELY = 2.0  # a trial's peak over its rest; a steady effort says nothing of the unit
_ANOTHER_UNIT = 30.0  # efforts can differ by less, at rest and at their peaks alike


def check_agreement(data: TrainingData, asked: Iterable[Names]) -> None:
    """Warn of trials that would make the model, or its held-out error, wrong.

    `asked` are the names and globs from which the roles were found, in the first trial.
    """
    if len(data.recordings) > 1:
        _warn_of_extras(data, [name for names in asked for name in as_names(names)])
        _warn_of_copies(data)
        _warn_of_units(data)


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


def _warn_of_units(data: TrainingData) -> None:
    sizes = {i: s for i, trial in enumerate(data.recordings) if (s := _sizes(trial, data))}
    if not sizes:
        return
    small, large = (extreme(sizes, key=lambda i: np.prod(sizes[i])) for extreme in (min, max))
    if (ratios := np.divide(sizes[large], sizes[small])).min() > _ANOTHER_UNIT:
        warn(
            f"The EMG of training trial {_named(data, large)} is about "
            f"{factor_in_words(np.sqrt(ratios.prod()))} that of {_named(data, small)}, at "
            "rest and at its peaks. They are likely in different units. Convert them to one, or "
            "fit on one and adapt to the other."
        )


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
