"""Linear Kalman recursions. A measurement that is not finite was not made."""

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.signals.jit import kernel, subroutine


@subroutine
def _correct(mean: float, variance: float, z: float, noise: float) -> tuple[float, float]:
    gain = variance / (variance + noise)
    return mean + gain * (z - mean), gain * noise


@kernel
def filter_scalar(
    z: Array,
    drive: Array,
    transition: float,
    process_noise: float,
    observation: float,
    noise: float,
    mean: float,
    variance: float,
) -> tuple[Array, Array]:
    """Return the means and variances of one state that one sensor observes."""
    means, variances = np.empty(len(z)), np.empty(len(z))
    noise /= observation**2
    for k in range(len(z)):
        mean, variance = transition * mean + drive[k], transition**2 * variance + process_noise
        if np.isfinite(z[k]):
            mean, variance = _correct(mean, variance, z[k] / observation, noise)
        means[k], variances[k] = mean, variance
    return means, variances


@kernel
def predict(
    mean: Array, covariance: Array, transition: Array, process_noise: Array, drive: Array
) -> None:
    """Advance `mean` and `covariance` in place."""
    n = len(mean)
    moved = np.zeros((n, n + 1))
    for i in range(n):
        for k in range(n):
            moved[i, n] += transition[i, k] * mean[k]
            for j in range(n):
                moved[i, j] += transition[i, k] * covariance[k, j]
    for i in range(n):
        mean[i] = moved[i, n] + drive[i]
        for j in range(i + 1):
            total = process_noise[i, j]
            for k in range(n):
                total += moved[i, k] * transition[j, k]
            covariance[i, j] = covariance[j, i] = total


@subroutine
def _absorb(mean: Array, covariance: Array, h: Array, z: float, noise: float, work: Array) -> None:
    """Take in z = h · x + noise, in Joseph's form, which survives a very vague prior."""
    n, gain, cross = len(mean), work[0], work[1]
    spread = noise
    for i in range(n):
        cross[i] = 0.0
        for j in range(n):
            cross[i] += covariance[i, j] * h[j]
        spread += h[i] * cross[i]
        z -= h[i] * mean[i]
    for i in range(n):
        gain[i] = cross[i] / spread
        mean[i] += gain[i] * z
    for i in range(n):
        excess = -gain[i] * noise
        for j in range(n):
            covariance[i, j] -= gain[i] * cross[j]
            excess += covariance[i, j] * h[j]
        for j in range(i + 1):
            covariance[i, j] -= excess * gain[j]
            covariance[j, i] = covariance[i, j]


@kernel
def update(
    mean: Array, covariance: Array, observation: Array, noise: Array, periods: Array, z: Array
) -> None:
    """Correct `mean` and `covariance` in place, one sensor at a time.

    Each sensor's noise is regressed out of the later ones, so correlated noise is exact too.
    """
    rows = observation.copy()
    left = noise.copy()
    values = z.copy()
    work = np.empty((2, len(mean)))
    for s in range(len(z)):
        if periods[s]:
            error = z[s]
            for j in range(len(mean)):
                error -= rows[s, j] * mean[j]
            values[s] -= periods[s] * np.rint(error / periods[s])
    for s in range(len(z)):
        if np.isfinite(z[s]):
            _absorb(mean, covariance, rows[s], values[s], left[s, s], work)
            for t in range(s + 1, len(z)):
                share = left[t, s] / left[s, s]
                values[t] -= share * values[s]
                for j in range(len(mean)):
                    rows[t, j] -= share * rows[s, j]
                for j in range(s + 1, len(z)):
                    left[t, j] -= share * left[s, j]


@kernel
def filter_vector(
    z: Array,
    drive: Array,
    transition: Array,
    process_noise: Array,
    observation: Array,
    noise: Array,
    periods: Array,
    mean: Array,
    covariance: Array,
) -> tuple[Array, Array]:
    """Return the filtered means and covariances. `mean` and `covariance` change in place.

    The model's matrices have a first axis of steps.
    """
    n = len(mean)
    means, covariances = np.empty((len(z), n)), np.empty((len(z), n, n))
    for k in range(len(z)):
        predict(mean, covariance, transition[k], process_noise[k], drive[k])
        update(mean, covariance, observation[k], noise[k], periods, z[k])
        for i in range(n):
            means[k, i] = mean[i]
            for j in range(n):
                covariances[k, i, j] = covariance[i, j]
    return means, covariances


@kernel
def track_angle(
    z: Array,
    turns: Array,
    process_noise: float,
    coasting_noise: float,
    noise: float,
    limit: float,
    patience: int,
    distances: Array,
    belief: tuple[float, float, int],
) -> tuple[Array, Array, NDArray[np.bool_], tuple[float, float, int]]:
    """Predict by the gyroscope's `turns`, and correct by `z` while the gate lets it through.

    `distances` holds the latest squared, normalised innovations, and changes in place. `belief`
    is the mean, its variance, and for how many samples the gate's test has failed.
    """
    mean, variance, failed = belief
    means, variances, used = np.empty(len(z)), np.empty(len(z)), np.zeros(len(z), np.bool_)
    for k in range(len(z)):
        if np.isfinite(turns[k]):
            mean, variance = mean + turns[k], variance + process_noise
        else:
            variance += coasting_noise
        if np.isfinite(z[k]):
            if len(distances):
                total = newest = (z[k] - mean) ** 2 / (variance + noise)
                for i in range(len(distances) - 1, 0, -1):
                    distances[i] = distances[i - 1]
                    total += distances[i]
                distances[0] = newest
                failed = failed + 1 if total >= limit else 0
            if failed == 0 or failed > patience:
                mean, variance = _correct(mean, variance, z[k], noise)
                used[k] = True
        means[k], variances[k] = mean, variance
    return means, variances, used, (mean, variance, failed)


@kernel
def smooth_backwards(mean: Array, covariance: Array, predicted: Array, gains: Array) -> None:
    """Smooth, in place, filtered means and the covariances that hold given the next state."""
    n = mean.shape[1]
    carried = np.empty(n)
    for k in range(len(mean) - 2, -1, -1):
        gain = gains[k]
        for i in range(n):
            for j in range(n):
                mean[k, i] += gain[i, j] * (mean[k + 1, j] - predicted[k, j])
                carried[j] = 0.0
                for m in range(n):
                    carried[j] += gain[i, m] * covariance[k + 1, m, j]
            for j in range(i + 1):
                for m in range(n):
                    covariance[k, i, j] += carried[m] * gain[j, m]
                covariance[k, j, i] = covariance[k, i, j]
