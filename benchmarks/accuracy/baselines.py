"""Two regressions on envelopes. They share no processing with myofuse."""

from collections.abc import Callable

import numpy as np
from scipy.signal import butter, sosfilt

from benchmarks.accuracy.tasks import Predictor, Task, Trial, grid, latest, measured, table, targets
from myofuse import Signal


def plain(task: Task) -> Predictor:
    """Least squares on 2 Hz envelopes."""

    def design(trial: Trial, times: np.ndarray) -> np.ndarray:
        return table([_envelope(task, trial[name], 20, 2) for name in task.names("emg")], times)

    return _ridge(task, design, penalty=1e-9)


def lagged(task: Task) -> Predictor:
    """Ridge regression on 16 lags of 8 Hz envelopes, of their roots, and of the gyroscopes."""
    lags = task.memory * np.linspace(0, 1, 16) ** 1.5

    def design(trial: Trial, times: np.ndarray) -> np.ndarray:
        envelopes = [_envelope(task, trial[name], 20, 8) for name in task.names("emg")]
        envelopes += [_envelope(task, trial[name], 5, 8) for name in task.names("mmg")]
        roots = [Signal(np.sqrt(signal.values), signal.rate) for signal in envelopes]
        signals = [*envelopes, *roots, *(trial[name] for name in task.names("gyro"))]
        return np.hstack([latest(signal, times[:, None] - lags) for signal in signals])

    return _ridge(task, design, penalty=0.05)


def highpass(x: np.ndarray, cutoff: float, rate: float) -> np.ndarray:
    return sosfilt(butter(4, cutoff, "highpass", fs=rate, output="sos"), x - x[0], axis=0)


def _envelope(task: Task, signal: Signal, low: float, smoothing: float) -> Signal:
    x = np.nan_to_num(signal.values)
    rectified = abs(highpass(x, low, signal.rate) if task.raw else x)
    smooth = sosfilt(butter(2, smoothing, fs=signal.rate, output="sos"), rectified)
    return Signal(abs(smooth), signal.rate)


def _ridge(
    task: Task, design: Callable[[Trial, np.ndarray], np.ndarray], penalty: float
) -> Predictor:
    x = np.vstack([design(trial, grid(trial)) for trial in task.train])
    y = np.vstack([targets(trial) for trial in task.train])
    x, y = x[measured(y)], y[measured(y)]
    mean, scale, level = x.mean(axis=0), x.std(axis=0), y.mean(axis=0)
    scale[scale == 0] = 1
    z = (x - mean) / scale
    weights = np.linalg.solve(z.T @ z + penalty * len(z) * np.eye(len(mean)), z.T @ (y - level))
    return lambda trial, times: (design(trial, times) - mean) / scale @ weights + level
