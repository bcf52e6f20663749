"""The recursion of the unscented particle filter. Arrays hold the particles on their last axis.

The helpers are kernels, not subroutines: for an uncompiled model, Python runs the main loop.
"""

import math

import numpy as np
from numpy.typing import NDArray

from myofuse.fusion.kalman._unscented_kernels import (
    LOG_TWO_PI,
    ModelFunction,
    correct,
    factorise,
    list_measured,
    spread_points,
    take_moments,
    take_root,
    unwrap,
)
from myofuse.signals.arrays import Array
from myofuse.signals.jit import kernel


@kernel
def square_root(covariance: Array) -> Array:
    """Return the lower Cholesky factor of one covariance, which may be singular."""
    size = len(covariance)
    root = np.empty((size, size, 1))
    take_root(covariance.reshape(size, size, 1), root, 1)
    return root.reshape(size, size)


@kernel
def _add_log_density(errors: Array, noise: Array, rows: NDArray[np.intp], total: Array) -> None:
    """Add each particle's Gaussian log-density of the `rows` of `errors`, which are overwritten."""
    size = len(rows)
    root = np.empty((size, size, 1))
    for i in range(size):
        for j in range(i + 1):
            root[i, j, 0] = noise[rows[i], rows[j]]
    factorise(root, size, size, 1)
    for i in range(size):
        error = errors[rows[i]]
        for j in range(i):
            earlier, weight = errors[rows[j]], root[i, j, 0]
            for b in range(len(total)):
                error[b] -= weight * earlier[b]
        scale, constant = 1 / root[i, i, 0], math.log(root[i, i, 0]) + LOG_TWO_PI / 2
        for b in range(len(total)):
            error[b] *= scale
            total[b] -= error[b] ** 2 / 2 + constant


@kernel
def _propose(mean: Array, root: Array, draws: Array, particles: Array, total: Array) -> None:
    """Draw each particle from its Gaussian, and take that log-density from `total`."""
    size, batch = mean.shape
    for b in range(batch):
        volume = 1.0
        for i in range(size):
            particles[i, b] = mean[i, b]
            for j in range(i + 1):
                particles[i, b] += root[i, j, b] * draws[j * batch + b]
            volume *= root[i, i, b]
            total[b] += (draws[i * batch + b] ** 2 + LOG_TWO_PI) / 2
        total[b] += math.log(volume)


@kernel
def _summarise(
    particles: Array, log_weights: Array, shares: Array, mean: Array, covariance: Array
) -> float:
    """Normalise the weights, set the cloud's moments, and return the log of the weights' sum."""
    size, batch = particles.shape
    largest = -np.inf
    for b in range(batch):
        if not math.isfinite(log_weights[b]):
            log_weights[b] = -np.inf
        largest = max(largest, log_weights[b])
    for b in range(batch):
        shares[b] = math.exp(log_weights[b] - largest)
    total = shares.sum()
    evidence = largest + math.log(total)
    for b in range(batch):
        shares[b] /= total
        log_weights[b] -= evidence
    for i in range(size):
        centre = 0.0
        for b in range(batch):
            if shares[b] != 0:
                centre += shares[b] * particles[i, b]
        mean[i] = centre
        for j in range(i + 1):
            product = 0.0
            for b in range(batch):
                if shares[b] != 0:
                    product += shares[b] * (particles[i, b] - centre) * (particles[j, b] - mean[j])
            covariance[i, j] = covariance[j, i] = product
    return evidence


@kernel
def _resample(
    shares: Array, draw: float, particles: Array, covariance: Array, log_weights: Array
) -> None:
    """Resample systematically once the effective number of particles is under half."""
    size, batch = particles.shape
    if not (shares**2).sum() * batch > 2:
        return
    old_particles, old_covariance = particles.copy(), covariance.copy()
    offset = math.erfc(draw / math.sqrt(2)) / 2  # a normal draw, made uniform
    parent, reached = 0, shares[0]
    for b in range(batch):
        while reached * batch < b + offset and parent < batch - 1:
            parent += 1
            reached += shares[parent]
        log_weights[b] = -math.log(batch)
        for i in range(size):
            particles[i, b] = old_particles[i, parent]
            for j in range(i + 1):
                covariance[i, j, b] = old_covariance[i, j, parent]


@kernel
def _subtract(errors: Array, values: Array) -> None:
    for i in range(len(errors)):
        for b in range(errors.shape[1]):
            errors[i, b] -= values[i, min(b, values.shape[1] - 1)]


@kernel
def unscented_particle(
    transition: ModelFunction,
    measurement: ModelFunction,
    parameters: Array,
    process_noises: Array,
    measurement_noises: Array,
    periods: Array,
    weights: tuple[float, float, float],
    y: Array,
    u: Array,
    particles: Array,
    covariance: Array,
    log_weights: Array,
    draws: Array,
    carry: bool,
) -> tuple[Array, Array, Array]:
    """Filter a chunk, updating `particles`, their `covariance` and their `log_weights`.

    A row of `draws` holds a step's standard normal numbers: one for each of the particles'
    states, then one for resampling. Returns the means, covariances and log-likelihoods.
    """
    (size, batch), outputs, sigmas = particles.shape, y.shape[1], 2 * len(particles) + 1
    means, covariances = np.empty((len(y), size)), np.empty((len(y), size, size))
    likelihoods, shares = np.empty(len(y)), np.empty(batch)
    points, moved = np.empty((size, sigmas, batch)), np.empty((size, sigmas, batch))
    images, work = (
        np.empty((outputs, sigmas, batch)),
        np.empty((outputs + size + 1, outputs, batch)),
    )
    flat_points, flat_moved = points.reshape(size, -1), moved.reshape(size, -1)
    flat_images, expected = images.reshape(outputs, -1), np.empty((outputs, batch))
    root, states, rows = np.empty_like(covariance), np.arange(size), np.arange(outputs)
    mean, predicted = np.empty_like(particles), np.empty_like(particles)
    for k in range(len(y)):
        process_noise = process_noises[k]
        measurement_noise = measurement_noises[k]
        transition(particles, u[k], parameters, predicted)
        if carry:
            take_root(covariance, root, batch)
            spread_points(particles, root, weights[0], points, batch)
            transition(flat_points, u[k], parameters, flat_moved)
            take_moments(moved, states, size, weights, process_noise, mean, covariance, batch)
        else:
            for i in range(size):
                for b in range(batch):
                    mean[i, b] = predicted[i, b]
                for j in range(i + 1):
                    covariance[i, j, :] = process_noise[i, j]
        seen = list_measured(y[k], rows)
        if seen:
            take_root(covariance, root, batch)
            spread_points(mean, root, weights[0], points, batch)
            measurement(flat_points, u[k], parameters, flat_images)
            unwrap(images, y[k], periods)
            correct(
                y[k],
                images,
                rows,
                seen,
                weights,
                measurement_noise,
                root,
                work,
                mean,
                covariance,
                batch,
            )
        take_root(covariance, root, batch)
        _propose(mean, root, draws[k], particles, log_weights)
        _subtract(predicted, particles)
        _add_log_density(predicted, process_noise, states, log_weights)
        if seen:
            measurement(particles, u[k], parameters, expected)
            unwrap(expected.reshape(outputs, 1, batch), y[k], periods)
            _subtract(expected, y[k].reshape(-1, 1))
            _add_log_density(expected, measurement_noise, rows[:seen], log_weights)
        likelihoods[k] = _summarise(particles, log_weights, shares, means[k], covariances[k])
        _resample(shares, draws[k, -1], particles, covariance, log_weights)
    return means, covariances, likelihoods
