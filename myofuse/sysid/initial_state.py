"""The state from which a free run best follows the first measured outputs."""

from collections.abc import Callable

import numpy as np
import scipy

from myofuse.signals.arrays import Array
from myofuse.signals.blocks import State
from myofuse.signals.errors import InvalidValueError
from myofuse.sysid.protocol import ModelBase

_RANK = 1e-9  # a transient that shows this faintly in the first outputs is left as it was
_ROUNDS = 3
_SETTLING = 10_000  # samples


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


def settled_on_zero(model: ModelBase) -> State:
    """Return the state of a network whose inputs have long been 0."""
    return model.step(np.zeros((_SETTLING, model.n_inputs)), None)[1]


def nearest_state(errors: Callable[[Array], Array], usual: Array) -> Array:
    """Return a state that makes ``errors(state)`` small, and strays little from the `usual` one.

    It is for a network, which has more states than a few outputs can fix. States and errors are
    of size 1, and an error may be NaN. The pull towards `usual` falls with the errors that remain.
    """
    known = np.isfinite(errors(usual))

    def penalised(state: Array, pull: float) -> Array:
        return np.append(errors(state)[known], pull * (state - usual))

    state = usual
    for _ in range(_ROUNDS):
        pull = float(np.sqrt(np.mean(errors(state)[known] ** 2)))
        state = scipy.optimize.least_squares(penalised, state, args=(pull,), max_nfev=10).x
    return state
