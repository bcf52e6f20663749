"""Warnings about an experiment that cannot tell what the fit was asked to find."""

from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.signals.errors import warn
from myofuse.sysid.linear.search.equation_error import equation_error
from myofuse.sysid.linear.search.fit import LinearFit
from myofuse.sysid.linear.search.prediction_error import prediction_errors, prediction_slopes
from myofuse.sysid.linear.sections import roots
from myofuse.sysid.linear.stacked_trials import Orders, StackedTrials, regress
from myofuse.sysid.statistics import correlation_time

_ROWS = 1500  # samples, spread over the data, on which each test rests
_SPREAD = np.sort(np.arange(_ROWS) * (np.sqrt(5) - 1) / 2 % 1)  # no period of an input matches it
_HIGHEST_CHECKED_ORDER = 12
_CLIFF, _SHEER_CLIFF = 100.0, 1e7  # between the powers of an input's tones and of what is left
_INPUT_LAGS, _ERROR_LAGS = 16, 4
_LEAST_FEEDBACK = 0.015  # of what an input's own past leaves unexplained
_FALSE_ALARMS = 1e-6


def judge_experiment(
    stack: StackedTrials, residual: Array, orders: Sequence[Orders], open_loop_family: str | None
) -> None:
    """Warn of an input that is constant, lost in the noise, poor in frequencies or fed back.

    `open_loop_family` names the family if feedback would bias it. Under the EMG priors only an
    exact want of frequencies is told: a dead channel and a person who watches the force are
    ordinary there.
    """
    for index, order in enumerate(orders):
        if stack.alive[index]:
            _check_frequencies(stack, residual, index, order.nb + order.nf)
    if stack.priors:
        return
    if constant := [str(index + 1) for index, alive in enumerate(stack.alive) if not alive]:
        warn(
            f"Input {' and '.join(constant)} is constant, so the data say nothing of its effect, "
            "and its gain is set to 0. For a step test, include samples from before the step; if "
            "the plant was at rest then, put some in front of u and y."
        )
    if any(stack.alive):
        _check_effect(stack, residual, sum(order.nb + order.nf for order in orders))
        _check_copies(stack, residual)
    if open_loop_family is None or not any(stack.alive):
        return
    for index in np.flatnonzero(stack.alive).tolist():
        if _fed_back(stack, residual, stack.u[index], orders[index].nk):
            warn(
                f"Input {index + 1} reacts to disturbances of the output: the data show feedback, "
                f"which can bias {open_loop_family}. ARX, ARMAX and BoxJenkins suit a closed loop, "
                "if their noise model fits."
            )
    if open_loop_family != "N4SID" and (pole := _unstable_pole(stack, residual, orders)):
        warn(
            f"The data follow an unstable plant, with a pole of magnitude about {pole:.4g}, which "
            f"{open_loop_family} cannot hold. Use ARX or ARMAX, which also suit the feedback that "
            "such a plant needs, or N4SID."
        )


def _unstable_pole(stack: StackedTrials, residual: Array, orders: Sequence[Orders]) -> float:
    """Return the magnitude of a pole with which ARX predicts far better than a poor fit, or 0."""
    na, error = max(order.nf for order in orders), residual @ residual / stack.count
    weights = stack.with_history(na) if error > 0.01 else np.zeros(1)
    if not na or weights.sum() < stack.count / 2:
        return 0.0
    a, b, constant = equation_error(stack.u, stack.y, na, orders, weights)
    size, one = float(np.abs(roots(a)).max()), np.ones(1)
    if size < 1 + 5 / stack.longest:
        return 0.0
    driven = sum(map(stack.filtered, b, [one] * len(b), [order.nk for order in orders], stack.u))
    left = (stack.filtered(a, one, 0, stack.y) - driven - constant) * weights
    return size if left @ left < 0.3 * error * weights.sum() else 0.0


def warn_of_crowding(stack: StackedTrials, fit: LinearFit) -> None:
    """Warn if rounding F's coefficients changes a mode by 1 %, or has cost a far better fit."""

    def sensitivity(f: Array) -> float:
        nearest = np.exp(1j * np.angle(poles := roots(f)))[:, np.newaxis]
        least = np.maximum(np.abs(nearest - poles), 1 / stack.longest).prod(axis=1).min(initial=1)
        return float(np.finfo(float).eps / 4 * np.abs(f).max() / least)

    # Where the fit is poor, the mode that it lacks would crowd the poles further.
    limit = 1e-4 if fit.cost > 0.02 * stack.count else 0.01
    if fit.crowded or max(map(sensitivity, fit.f)) > limit:
        warn(
            "The poles crowd so closely against 1 that double precision cannot hold F, and a mode "
            "may be wrong or missing. Resample to a lower rate."
        )


def pressed(stack: StackedTrials, fit: LinearFit) -> bool:
    """Whether a fit that lies on a bound would be significantly better beyond it."""
    errors = prediction_errors(stack, fit)
    _, left = regress(prediction_slopes(stack, fit, tied=False), errors)
    cost, promised = errors @ errors, errors @ errors - left @ left
    chance = correlation_time(left) * (left @ left) / stack.count
    return bool(cost > 1e-10 * stack.count and promised > 15 * chance)


def _check_effect(stack: StackedTrials, residual: Array, parameters: int) -> None:
    """Warn if the model explains no more of the output than it would of noise."""
    centred = (stack.y - stack.y @ stack.weights / stack.count) * stack.weights
    total, left = centred @ centred, residual @ residual
    if left < 0.5 * total:
        return
    # A search over poles and states finds more in noise than as many fixed regressors would.
    by_chance = scipy.special.chdtri(parameters + len(stack.starts), 1e-4) + np.log(stack.count)
    if abs(total - left) < by_chance * left / stack.count:
        warn(
            f"The model explains {max(1 - left / total, 0):.1%} of the output's variance, which "
            "it could of noise alone, so its coefficients are arbitrary. Vary the input more, or "
            "check the channels and the delay."
        )


def _check_copies(stack: StackedTrials, residual: Array) -> None:
    """Warn of inputs that differ too little, beside the noise, to be told apart."""
    if len(alive := np.flatnonzero(stack.alive)) < 2:
        return
    powers, directions = np.linalg.eigh(np.corrcoef(np.delete(stack.u[alive], stack.lead_ins, 1)))
    if powers[0] < np.clip(10 * (residual @ residual) / stack.count**2, 1e-12, 1e-3):
        numbers = alive[np.abs(directions[:, 0]) > 0.1] + 1
        warn(
            f"Inputs {' and '.join(map(str, numbers))} move together, so how their effect is "
            "shared among them is arbitrary. Vary them separately, or leave one out."
        )


def _places(stack: StackedTrials, reach: int) -> NDArray[np.intp]:
    """Return samples, evenly spread, that have weight and `reach` samples with weight before."""
    places = np.arange(reach, len(stack.y))
    if len(places) > _ROWS and stack.count > len(places) / 2:
        places = places[(_SPREAD * len(places)).astype(int)]
    gaps = np.flatnonzero(stack.weights == 0)  # every trial begins with one
    places = places[places - gaps[np.searchsorted(gaps, places, "right") - 1] > reach]
    return places if len(places) <= _ROWS else places[(_SPREAD * len(places)).astype(int)]


def _lagged(x: Array, places: NDArray[np.intp], lags: NDArray[np.intp]) -> Array:
    rows = x[places - lags[:, np.newaxis]]
    return np.asarray(rows - rows.mean(axis=1, keepdims=True))


def _check_frequencies(stack: StackedTrials, residual: Array, index: int, needed: int) -> None:
    """Warn of an input that is a few tones, over a floor whose effect is lost in the noise.

    The order of persistent excitation is the rank of the covariance of the delayed inputs (Ljung
    1999, System Identification, section 13.2). Rounding or noise makes that rank full, so it is
    read at the last cliff among the eigenvalues. A smooth input has such a cliff only at close
    lags, and tones have it at any spacing.
    """
    x, size = stack.u[index], min(needed, _HIGHEST_CHECKED_ORDER) + 4
    rank, _ = _tones(stack, x, np.arange(size))
    if not 0 < rank < min(needed, _HIGHEST_CHECKED_ORDER):
        return
    widest = min(correlation_time(x * stack.weights), stack.longest / (2 * size))
    strides = {1, *(max(round(widest * share), 1) for share in (0.3, 0.7, 1))}
    found = [(*_tones(stack, x, stride * np.arange(size)), stride) for stride in strides]
    if not all(rank for rank, _, _ in found):
        return
    rank, floor, stride = max(found, key=lambda each: (each[0], each[2]))
    if rank >= min(needed, _HIGHEST_CHECKED_ORDER):
        return
    lags = stride * np.arange(size)
    places = _places(stack, lags[-1])
    input_left, output_left, errors = (
        np.sum((floor @ _lagged(each, places, lags)) ** 2) for each in (x, stack.y, residual)
    )
    # With the tones taken out, does the model still explain some of the output?
    if input_left < 1e-18 * len(places) or output_left < (1 + 30 / len(places)) * errors:
        warn(
            f"Input {index + 1} excites only {rank} of the {needed} coefficients of its transfer "
            "function above the noise (a sinusoid excites 2), so the others are arbitrary. "
            "Use an input with more frequencies, or lower the orders."
        )


def _tones(stack: StackedTrials, x: Array, lags: NDArray[np.intp]) -> tuple[int, Array]:
    """Return the rank at the last cliff, 0 if there is none, and filters that null the tones."""
    if len(places := _places(stack, lags[-1])) < 2 * len(lags):
        return 0, np.empty((0, len(lags)))
    rows = _lagged(x, places, lags)
    powers, directions = np.linalg.eigh(rows @ rows.T)
    powers = np.maximum(powers, 1e-14 * powers[-1])
    cliffs = np.flatnonzero(powers[1:] > (_SHEER_CLIFF if stack.priors else _CLIFF) * powers[:-1])
    below = cliffs[0] + 1 if len(cliffs) else len(lags)
    return int(len(lags) - below), directions.T[:below]


def _fed_back(stack: StackedTrials, residual: Array, x: Array, nk: int) -> bool:
    """Whether errors foretell the input beyond its own past (Granger 1969, Econometrica).

    If the plant has a delay, the present error counts too, since it cannot be the input's doing.
    """
    if len(places := _places(stack, _INPUT_LAGS)) < 10 * _INPUT_LAGS:
        return False
    own = _lagged(x, places, np.arange(_INPUT_LAGS + 1))
    errors = _lagged(residual, places, np.arange(nk == 0, _ERROR_LAGS + 1))
    _, alone = regress(own[1:], own[0])
    if alone @ alone < 1e-4 * len(places) or errors.var() < 1e-10:
        return False  # an input that its own past all but fixes has nothing left to react with
    errors /= errors.std()
    weights, helped = regress(np.vstack([errors, own[1:]]), own[0])
    share = 1 - (helped @ helped) / (alone @ alone)
    by_chance = scipy.special.chdtri(len(errors), _FALSE_ALARMS) / len(places)
    # A band-limited input is foretold by anything that the plant has smoothed.
    if share <= max(by_chance, _LEAST_FEEDBACK if alone @ alone > 0.02 * len(places) else 0.5):
        return False
    # Errors also foretell an input that is measured with noise, as an EMG envelope is, since the
    # output saw the true one. That input moves with the error, and a controller's against it.
    outputs = _lagged(stack.y, places, np.arange(_ERROR_LAGS + 1))
    effects, _ = regress(np.vstack([outputs[1:], own[min(nk, _INPUT_LAGS) :]]), outputs[0])
    return _first_clear(weights[: len(errors)]) * _first_clear(effects[_ERROR_LAGS:]) < 0


def _first_clear(values: Array) -> float:
    return float(values[np.argmax(np.abs(values) >= 0.3 * np.abs(values).max())])
