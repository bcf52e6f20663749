"""The backward pass of Rauch, Tung and Striebel (1965, AIAA Journal), which the smoothers share."""

import numpy as np

from myofuse.signals.arrays import Array

_RANK = 1e-7  # a covariance in double precision fixes its root no more finely


def smoothed(
    mean: Array, covariance: Array, predicted: Array, root: Array, moved: Array, noise: Array
) -> tuple[Array, Array]:
    """Return the means and covariances of n states, given all of the measurements.

    It works on square roots and adds only variances, so a vague prior costs no accuracy.

    Parameters
    ----------
    mean, covariance : ndarray, shapes (n, states) and (n, states, states)
        As filtered.
    predicted : ndarray, shape (n − 1, states)
        The next state, from each filtered one but the last.
    root, moved : ndarray, shape (n − 1, states, states)
        A square root of each filtered covariance, and where a step takes its columns.
    noise : ndarray, shape (n − 1, states, states)
        The covariance that the step adds.
    """
    from myofuse.fusion.kalman._kalman_kernels import smooth_backwards

    before = np.concatenate([root, np.zeros(root.shape)], axis=2)
    after = np.concatenate([moved, square_root(noise)], axis=2)
    # At unit variance, states of any units are alike; one that is known exactly gets no gain.
    sizes = np.linalg.norm(after, axis=2, keepdims=True)
    sizes[sizes == 0] = np.inf
    gains = before @ np.linalg.pinv(after / sizes, rcond=_RANK) / sizes.mT
    unexplained = before - gains @ after
    mean = mean.copy()
    covariance = np.concatenate([unexplained @ unexplained.mT, covariance[-1:]])
    smooth_backwards(mean, covariance, np.ascontiguousarray(predicted), gains)
    return mean, covariance


def square_root(covariance: Array) -> Array:
    """Return an L with ``L @ L.T`` equal to each of a stack of covariances, even singular ones."""
    sizes = np.sqrt(np.abs(covariance.diagonal(axis1=1, axis2=2)))[:, :, np.newaxis]
    divisors = np.where(sizes > 0, sizes, 1.0)
    powers, directions = np.linalg.eigh(covariance / divisors / divisors.mT)
    return np.asarray(sizes * directions * np.sqrt(np.maximum(powers, 0))[:, np.newaxis])
