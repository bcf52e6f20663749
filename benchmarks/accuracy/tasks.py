"""A task is trials to train on and trials to test on. Every method is read at the same instants."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from myofuse import Signal

GRID_HZ = 50

Trial = Mapping[str, Signal]  # every channel starts at 0 s
Predictor = Callable[[Trial, np.ndarray], np.ndarray]  # inputs and times -> (times, targets)


@dataclass(frozen=True)
class Task:
    """Channels take their roles from their names: ``emg…``, ``gyro…``, ``mmg…`` and ``y…``."""

    name: str
    train: Sequence[Trial]
    test: Sequence[Trial]
    memory: float = 0.5  # seconds of history for the lagged baseline
    raw: bool = True  # False where the EMG is an envelope already

    def names(self, role: str) -> list[str]:
        return [name for name in self.train[0] if name.startswith(role)]


def channels(role: str, values: np.ndarray, rate: float) -> dict[str, Signal]:
    """A numbered channel for each column of `values`."""
    columns = np.reshape(values, (len(values), -1)).T
    return {f"{role}{i}": Signal(column, rate) for i, column in enumerate(columns)}


def inputs(trial: Trial) -> Trial:
    return {name: signal for name, signal in trial.items() if not name.startswith("y")}


def cut(trial: Trial, start: float, stop: float | None = None) -> Trial:
    """The part between two times in seconds, as a trial of its own."""
    return {
        name: Signal(s.values[round(start * s.rate) : stop and round(stop * s.rate)], s.rate)
        for name, s in trial.items()
    }


def grid(trial: Trial) -> np.ndarray:
    """The times at which estimate and target are compared."""
    seconds = min((len(signal) - 1) / signal.rate for signal in trial.values())
    return np.arange(1, int(seconds * GRID_HZ)) / GRID_HZ


def latest(signal: Signal, times: np.ndarray) -> np.ndarray:
    """The newest sample at each time. Interpolating would let a method see ahead."""
    return signal.values[np.maximum(np.searchsorted(signal.time, times + 1e-9) - 1, 0)]


def table(signals: Sequence[Signal], times: np.ndarray) -> np.ndarray:
    return np.column_stack([latest(signal, times) for signal in signals])


def targets(trial: Trial) -> np.ndarray:
    """The targets on the trial's grid, a column each."""
    return table([signal for name, signal in trial.items() if name.startswith("y")], grid(trial))


def measured(y: np.ndarray) -> np.ndarray:
    return np.isfinite(y).all(axis=1)
