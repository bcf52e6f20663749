"""The backward pass of Rauch, Tung and Striebel (1965, AIAA Journal), which the smoothers share."""

import numpy as np

from myofuse.signals.arrays import Array


def smoothed(
    mean: Array, covariance: Array, predicted: Array, predicted_covariance: Array, cross: Array
) -> tuple[Array, Array]:
    """Return the means and covariances of n states, given all of the measurements.

    Parameters
    ----------
    mean, covariance : ndarray, shapes (n, states) and (n, states, states)
        As filtered.
    predicted, predicted_covariance : ndarray, with n − 1 rows
        Of the next state, from each filtered one but the last.
    cross : ndarray, shape (n − 1, states, states)
        The covariance of each filtered state with the next.
    """
    from myofuse.fusion.kalman._kalman_kernels import smooth_backwards

    # As correlations, states of any units are alike; one that is known exactly gets no gain.
    variances = predicted_covariance.diagonal(axis1=1, axis2=2)
    scales = np.where(variances > 0, variances, np.inf) ** -0.5
    units = scales[:, :, np.newaxis] * scales[:, np.newaxis, :]
    inverse = np.linalg.pinv(predicted_covariance * units, rcond=1e-14, hermitian=True) * units
    mean, covariance = mean.copy(), covariance.copy()
    parts = map(np.ascontiguousarray, (predicted, predicted_covariance, cross @ inverse))
    smooth_backwards(mean, covariance, *parts)
    return mean, covariance
