"""An impulse response under the prior that it is smooth and dies away.

The prior covariance of taps j and k is ``scale decay^((j + k) / 2) correlation^|j - k|``. Each
input has its own scale, and all three follow from the marginal likelihood: the "DC" kernel of
Chen, Ohlsson and Ljung (2012), Automatica 48, 1525–1535.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
import scipy

from myofuse.signals.arrays import Array
from myofuse.sysid.linear.search.fit import LinearFit
from myofuse.sysid.linear.sections import slices
from myofuse.sysid.linear.stacked_trials import Orders, StackedTrials

_ONE = np.ones(1)


def smooth_taps(stack: StackedTrials, structure: Sequence[Orders]) -> LinearFit:
    """Return the most probable taps."""
    inputs = zip(stack.u, structure, strict=True)
    delayed = [
        stack.filtered(_ONE, _ONE, nk + j, x) for x, (nb, _, nk) in inputs for j in range(nb)
    ]
    table = np.array([*delayed, stack.y])[:, stack.weights > 0]
    means = table.mean(axis=1)
    triangle = np.asarray(np.linalg.qr(table.T - means, mode="r"))  # it stands for all samples
    sizes = [order.nb for order in structure]

    def posterior(point: Array) -> tuple[float, Array]:
        """Return minus twice the log likelihood, and the taps."""
        root = _prior_root(point, sizes)
        data = np.column_stack([triangle[:, :-1] @ root, triangle[:, -1]])
        rows = np.vstack([data, np.eye(len(root), len(root) + 1)])
        both = np.asarray(np.linalg.qr(rows, mode="r"))
        logs = 2 * np.log(np.abs(both.diagonal()))
        taps = root @ scipy.linalg.solve_triangular(both[:-1, :-1], both[:-1, -1])
        return float(logs[:-1].sum() + (stack.count - 1) * logs[-1]), taps

    longest = np.log(max(sizes))
    times = (0.0, longest / 2, longest)
    starts = [np.append(pair, [s] * len(sizes)) for *pair, s in product(times, times, (-4, 0, 4))]
    found = scipy.optimize.minimize(
        lambda point: posterior(point)[0],
        min(starts, key=lambda point: posterior(point)[0]),
        method="L-BFGS-B",
        bounds=[(-2, longest + 5)] * 2 + [(-20, 25)] * len(sizes),
        options={"eps": 1e-5, "ftol": 1e-6},
    )
    taps = posterior(found.x)[1]
    b = [taps[part] for part in slices(sizes)]
    delays = [order.nk for order in structure]
    return LinearFit.of(stack, b, [_ONE] * len(b), delays, means[-1] - taps @ means[:-1])


def _prior_root(point: Array, sizes: Sequence[int]) -> Array:
    """Return the Cholesky factor of the prior covariance, over the noise's standard deviation.

    The point holds logarithms: of the samples over which the taps fade, of those over which they
    are alike, and of each input's size.
    """
    fading, likeness = np.exp(-np.exp(-point[:2]))
    lags = np.arange(max(sizes))
    root = np.tril(scipy.linalg.toeplitz(likeness**lags)) * (fading**lags)[:, np.newaxis]
    root[:, 1:] *= np.sqrt(1 - likeness**2)
    blocks = (size * root[:n, :n] for size, n in zip(np.exp(point[2:]), sizes, strict=True))
    return np.asarray(scipy.linalg.block_diag(*blocks))
