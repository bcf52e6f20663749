"""What a user might pick instead of myofuse: boosted trees, and a recurrent network.

Neither is tuned to a set. They need the extra ``rivals``.
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.signal import lfilter

from benchmarks.accuracy.baselines import highpass
from benchmarks.accuracy.tasks import (
    GRID_HZ,
    Predictor,
    Task,
    Trial,
    grid,
    latest,
    measured,
    table,
    targets,
)
from myofuse import Signal

NEEDS = {"trees": ("lightgbm",), "gru": ("jax", "optax")}

_UNITS, _BATCH, _CROP = 32, 16, 3 * GRID_HZ


class _Features:
    """Logs of mean absolute value and waveform length over 40 ms, and gyroscopes, standardised."""

    def __init__(self, task: Task) -> None:
        self.task = task
        seen = np.vstack([self._amplitudes(trial, grid(trial)) for trial in task.train])
        self.floor = 0.5 * np.quantile(seen, 0.1, axis=0) + 0.01 * seen.mean(axis=0) + 1e-30
        seen = np.vstack([self._unscaled(trial, grid(trial)) for trial in task.train])
        self.mean, self.scale = seen.mean(axis=0), seen.std(axis=0) + 1e-12

    def __call__(self, trial: Trial, times: np.ndarray) -> np.ndarray:
        return (self._unscaled(trial, times) - self.mean) / self.scale

    def _unscaled(self, trial: Trial, times: np.ndarray) -> np.ndarray:
        rates = [latest(trial[name], times) for name in self.task.names("gyro")]
        return np.column_stack([np.log(self._amplitudes(trial, times) + self.floor), *rates])

    def _amplitudes(self, trial: Trial, times: np.ndarray) -> np.ndarray:
        means = []
        for name in self.task.names("emg") + self.task.names("mmg"):
            parts, rate = [np.nan_to_num(trial[name].values)], trial[name].rate
            if self.task.raw and name.startswith("emg"):
                x = highpass(parts[0], 20, rate)
                parts = [x, np.diff(x, prepend=x[0])]
            count = round(0.04 * rate)
            means += [Signal(lfilter(np.ones(count) / count, 1, abs(x)), rate) for x in parts]
        return table(means, times)


def trees(task: Task) -> Predictor:
    """LightGBM on the features, smoothed over four spans."""
    import lightgbm

    features = _Features(task)

    def design(trial: Trial, times: np.ndarray) -> np.ndarray:
        x = features(trial, times)
        decays = np.exp(-1 / (GRID_HZ * np.array([0.05, 0.15, 0.4, 1.0])))
        smooth = [lfilter([1 - a], [1, -a], x - x[0], axis=0) + x[0] for a in decays]
        return np.hstack([*smooth, smooth[0] - smooth[1], smooth[1] - smooth[2]])

    x = np.vstack([design(trial, grid(trial)) for trial in task.train])
    y = np.vstack([targets(trial) for trial in task.train])
    x, y = x[measured(y)], y[measured(y)]
    options = {
        "learning_rate": 0.05, "num_leaves": 16, "feature_fraction": 0.3, "extra_trees": True,
        "max_bin": 63, "num_threads": 1, "verbose": -1,
    }  # fmt: skip
    boosters = [lightgbm.train(options, lightgbm.Dataset(x, column), 300) for column in y.T]

    def predict(trial: Trial, times: np.ndarray) -> np.ndarray:
        rows = design(trial, times)
        return np.column_stack([booster.predict(rows, num_threads=1) for booster in boosters])

    return predict


def gru(task: Task) -> Predictor:
    """One layer of gated recurrent units, trained by AdamW on noisy crops of 3 s."""
    os.environ.setdefault("NPROC", "1")  # the size of XLA's pool of threads
    features = _Features(task)
    rng = np.random.default_rng(0)
    y = np.vstack([targets(trial) for trial in task.train])
    weights = _first_weights(len(features.mean), y.shape[1], rng)
    network = Network(features, np.nanmean(y, axis=0), np.nanstd(y, axis=0), weights)
    return network.trained(task.train, int(np.clip(len(y) / 20, 600, 2000)), 1e-2, rng)


@dataclass(frozen=True)
class Network:
    """The GRU, as a `Predictor`. `mean` and `scale` standardise its targets."""

    features: _Features
    mean: np.ndarray
    scale: np.ndarray
    weights: dict[str, np.ndarray]

    def __call__(self, trial: Trial, times: np.ndarray) -> np.ndarray:
        import jax

        padding = -len(times) % 512  # leaves few shapes to compile
        x = np.pad(self.features(trial, times), ((0, padding), (0, 0)))
        y = np.asarray(jax.jit(_run)(self.weights, np.float32(x[:, None])))
        return y[: len(times), 0] * self.scale + self.mean

    def fine_tuned(self, calibration: Trial) -> "Network":
        """The usual way to move a network to a new person: some more steps, and smaller ones."""
        return self.trained([calibration], 200, 3e-3, np.random.default_rng(0))

    def trained(
        self, trials: Sequence[Trial], steps: int, learning_rate: float, rng: np.random.Generator
    ) -> "Network":
        xs = [self.features(trial, grid(trial)) for trial in trials]
        ys = [(targets(trial) - self.mean) / self.scale for trial in trials]
        start, update = _adamw()
        weights = self.weights
        state = start(weights)
        for rate in learning_rate * (1 + np.cos(np.pi * np.arange(steps) / steps)) / 2:
            weights, state = update(weights, state, np.float32(rate), *_noisy_crops(xs, ys, rng))
        return replace(self, weights=weights)


@cache
def _adamw() -> tuple[Callable, Callable]:
    """The optimiser's start and its step. The step is given its rate, so that it compiles once."""
    import jax
    import optax

    optimiser = optax.chain(optax.clip_by_global_norm(1), optax.adamw(1.0, weight_decay=0.05))

    @jax.jit
    def update(weights, state, rate, x, y, known):
        def loss(weights):
            return (known * (_run(weights, x) - y) ** 2).sum() / (known.sum() + 1)

        change, state = optimiser.update(jax.grad(loss)(weights), state, weights)
        return jax.tree.map(lambda weight, step: weight + rate * step, weights, change), state

    return optimiser.init, update


def _first_weights(width: int, outputs: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    def drawn(rows: int, columns: int) -> np.ndarray:
        return np.float32(rng.normal(0, rows**-0.5, (rows, columns)))

    return {
        "w": drawn(width, 3 * _UNITS),
        "u": drawn(_UNITS, 3 * _UNITS),
        "b": np.float32(np.repeat([2, 0, 0], _UNITS)),  # units start out keeping their state
        "out": 0.1 * drawn(_UNITS, outputs),
        "offset": np.zeros(outputs, np.float32),
    }


def _run(weights, x):
    """The network's output for `x` of shape (time, batch, features)."""
    import jax
    import jax.numpy as jnp

    def step(state, drive):
        driven, fed_back = jnp.split(drive, 3, 1), jnp.split(state @ weights["u"], 3, 1)
        keep, recall = (jax.nn.sigmoid(driven[i] + fed_back[i]) for i in (0, 1))
        state = keep * state + (1 - keep) * jnp.tanh(driven[2] + recall * fed_back[2])
        return state, state

    rest = jnp.zeros((x.shape[1], _UNITS))
    states = jax.lax.scan(step, rest, x @ weights["w"] + weights["b"])[1]
    return states @ weights["out"] + weights["offset"]


def _noisy_crops(
    xs: list[np.ndarray], ys: list[np.ndarray], rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """A batch of features, of targets, and of whether each target was measured."""
    lengths = np.array([len(x) for x in xs])
    span = min(_CROP, lengths.min())
    trials = rng.choice(len(xs), _BATCH, p=lengths / lengths.sum())
    starts = rng.integers(-span // 2, lengths[trials] - span // 2).clip(0, lengths[trials] - span)
    crops = list(zip(trials, starts, strict=True))
    x, y = (np.stack([v[i][k : k + span] for i, k in crops], axis=1) for v in (xs, ys))
    x = x + rng.normal(0, 0.15, x.shape) + rng.normal(0, 0.1, (1, *x.shape[1:]))
    return np.float32(x), np.float32(np.nan_to_num(y)), np.float32(np.isfinite(y))
