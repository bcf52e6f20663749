"""Tests of whether an input reacts to the output, as it does in a closed loop."""

import numpy as np
import scipy

from myofuse.signals.arrays import Array
from myofuse.sysid.linear.stacked_trials import StackedTrials, lagged, regress

_INPUT_LAGS = 16
_ERROR_LAGS = 4
_LEAST_FEEDBACK = 0.015  # of what an input's own past leaves unexplained
_FALSE_ALARMS = 1e-6
_FORESEEN = 1e-4  # of its variance: an input that its own past fixes has nothing to react with
_DICTATED = 1e-3  # of what an input's own past leaves unexplained
_CLEAR = 6  # standard errors


def fed_back(stack: StackedTrials, residual: Array, index: int, *, at_once: bool) -> bool:
    """Whether errors foretell an input beyond its own past (Granger 1969, Econometrica).

    With `at_once` the present error counts too, since a plant with a delay cannot have caused it.
    """
    places = stack.sampled(_INPUT_LAGS)
    if len(places) < 10 * _INPUT_LAGS:
        return False
    own = lagged(stack.u[index], places, np.arange(_INPUT_LAGS + 1))
    errors = lagged(residual, places, np.arange(not at_once, _ERROR_LAGS + 1))
    alone = _left(own[1:], own[0])
    if alone < _FORESEEN * len(places) or errors.var() < 1e-10:
        return False
    errors /= errors.std()
    weights, helped = regress(np.vstack([errors, own[1:]]), own[0])
    share = 1 - (helped @ helped) / alone
    by_chance = scipy.special.chdtri(len(errors), _FALSE_ALARMS) / len(places)
    # A band-limited input is foretold by anything that the plant has smoothed.
    if share <= max(by_chance, _LEAST_FEEDBACK if alone > 0.02 * len(places) else 0.5):
        return False
    # Errors also foretell an input that is measured with noise, as an EMG envelope is, since the
    # output saw the true one. That input moves with the error, and a controller's against it.
    outputs = lagged(stack.y, places, np.arange(_ERROR_LAGS + 1))
    effects, _ = regress(np.vstack([outputs[1:], own[1:]]), outputs[0])
    return _first_clear(weights[: len(errors)]) * _first_clear(effects[_ERROR_LAGS:]) < 0


def only_follows(stack: StackedTrials, index: int, nk: int) -> bool:
    """Whether the output dictates an input, so that the data show the controller and no plant.

    A plant without delay or noise also ties its input to the present output. So with ``nk=0``
    that tie counts only in the form of a PID controller, on an input that is not white.
    """

    def dictated(most: int) -> bool:
        places = stack.sampled(_INPUT_LAGS, most)
        if len(places) < 5 * _INPUT_LAGS:
            return False
        own = lagged(stack.u[index], places, np.arange(_INPUT_LAGS + 1))
        outputs = lagged(stack.y, places, np.arange(_ERROR_LAGS + 1))
        alone = _left(own[1:], own[0])
        if alone < _FORESEEN * len(places):
            return False
        if _left(np.vstack([own[1:5], outputs[int(nk == 0) :]]), own[0]) < _DICTATED * alone:
            return True
        gains, left = regress(outputs[:3], own[0] - own[1])
        coloured = alone < 0.8 * (own[0] @ own[0])
        return bool(coloured and gains[0] < 0 and left @ left < _DICTATED * alone)

    return dictated(300) and dictated(50_000)  # a few samples can miss a change of set point


def instant_feedback(stack: StackedTrials, index: int) -> str | None:
    """Say whether a controller is what ties an input to the output at the same sample.

    The tie must oppose the input's later effect. It is "shown" if what is new in the input is
    what is new in the output plus something independent, and not the other way round; signals
    that are not Gaussian can tell (Shimizu et al. 2006, Journal of Machine Learning Research).
    It is "possible" if there is feedback at later samples, and None otherwise.
    """
    places = stack.sampled(_INPUT_LAGS)
    if len(places) < 10 * _INPUT_LAGS:
        return None
    lags = np.arange(2 * _ERROR_LAGS + 1)
    own = lagged(stack.u[index], places, lags)
    outputs = lagged(stack.y, places, lags)
    others = [lagged(x, places, lags) for x in np.delete(stack.u, index, axis=0)]
    past = np.vstack([own[1:], outputs[1:], *others])
    _, new_input = regress(past, own[0])
    effects, new_output = regress(past, outputs[0])
    if new_input.var() < _FORESEEN or new_output.var() < 1e-10:
        return None
    tie = np.corrcoef(new_input, new_output)[0, 1]
    opposed = tie * _first_clear(effects[: len(lags) - 1]) < 0
    if not (opposed and _CLEAR / len(places) ** 0.5 < abs(tie) < 1 - 1e-6):
        return None
    as_plant = _dependence(new_input, new_output)
    as_controller = _dependence(new_output, new_input)
    if as_plant > max(_CLEAR, 3 * as_controller):
        return "shown"
    if as_controller > max(_CLEAR, 3 * as_plant):
        return None
    helped = np.delete(past, slice(len(lags) - 1, 2 * len(lags) - 2), axis=0)
    gained = _left(helped, own[0]) / (new_input @ new_input) - 1
    by_chance = scipy.special.chdtri(len(lags) - 1, _FALSE_ALARMS) / len(places)
    return "possible" if gained > max(by_chance, _LEAST_FEEDBACK) else None


def _dependence(cause: Array, effect: Array) -> float:
    """Return, in standard errors, how much the size of what `cause` leaves depends on its own."""
    _, left = regress(cause[np.newaxis], effect)
    return float(abs(np.corrcoef(np.abs(cause), np.abs(left))[0, 1]) * len(cause) ** 0.5)


def _left(rows: Array, target: Array) -> float:
    _, left = regress(rows, target)
    return float(left @ left)


def _first_clear(values: Array) -> float:
    return float(values[np.argmax(np.abs(values) >= 0.3 * np.abs(values).max())])
