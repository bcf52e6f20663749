"""The state from which a free run best follows the first measured outputs."""

from collections.abc import Callable

import numpy as np
import scipy

from myofuse.signals.arrays import Array
from myofuse.signals.errors import InvalidValueError

_RANK = 1e-9  # a transient that shows this faintly in the first outputs is left as it was


def require_outputs(count: int, needed: int) -> None:
    """Refuse too few measured outputs to fix a state."""
    if count < needed:
        raise InvalidValueError(
            f"initial has {count} measured output(s), and this model's state needs {needed}. "
            "Pass more, and many more if they are noisy."
        )


def linear_state(transients: Array, errors: Array) -> Array:
    """Return the weights of `transients`, shape (states, n), that best make up `errors`."""
    known = np.flatnonzero(np.isfinite(errors))
    require_outputs(len(known), len(transients))
    rows = transients[:, known]
    sizes = np.linalg.norm(rows, axis=1)
    sizes[sizes == 0] = 1
    return np.asarray(np.linalg.lstsq(rows.T / sizes, errors[known], rcond=_RANK)[0] / sizes)


def fitted_state(estimate: Callable[[Array, int], Array], size: int, first: Array) -> Array:
    """Return the state of this `size` for which ``estimate(state, len(first))`` is nearest `first`.

    The search sets out from zero, which must stand for the model's usual start.
    """
    known = np.isfinite(first)
    require_outputs(int(known.sum()), size)

    def errors(state: Array) -> Array:
        return np.asarray((estimate(state, len(first)) - first)[known])

    if not (size and (unit := float(np.abs(errors(np.zeros(size))).max()))):
        return np.zeros(size)
    found = scipy.optimize.least_squares(
        lambda x: errors(unit * x) / unit, np.zeros(size), x_scale="jac"
    )
    return np.asarray(unit * found.x)
