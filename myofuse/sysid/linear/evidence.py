"""Warnings about an experiment that cannot tell what the fit was asked to find."""

from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.signals.errors import warn
from myofuse.sysid.linear.feedback import fed_back, instant_feedback, only_follows
from myofuse.sysid.linear.search.equation_error import equation_error
from myofuse.sysid.linear.search.fit import LinearFit
from myofuse.sysid.linear.search.prediction_error import prediction_errors, prediction_slopes
from myofuse.sysid.linear.sections import roots
from myofuse.sysid.linear.stacked_trials import Orders, StackedTrials, lagged, regress
from myofuse.sysid.statistics import correlation_time

_HIGHEST_CHECKED_ORDER = 12
_CLIFF = 100.0  # between the powers of an input's tones and of what is left
_SHEER_CLIFF = 1e7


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
    if not any(stack.alive):
        return
    _check_effect(stack, residual, sum(order.nb + order.nf for order in orders))
    _check_copies(stack, residual)
    for index in np.flatnonzero(stack.alive).tolist():
        _check_loop(stack, residual, index, orders[index].nk, open_loop_family)
    if open_loop_family is None:
        return
    if open_loop_family != "N4SID" and (pole := _unstable_pole(stack, residual, orders)):
        warn(
            f"The data follow an unstable plant, with a pole of magnitude about {pole:.4g}, which "
            f"{open_loop_family} cannot hold. Use ARX, ARMAX or StateSpace, which also suit the "
            "feedback that such a plant needs."
        )


def _check_loop(
    stack: StackedTrials, residual: Array, index: int, nk: int, open_loop_family: str | None
) -> None:
    """Warn of feedback that hides the plant, or that biases this family or this delay."""
    if only_follows(stack, index, nk):
        warn_of_follower(index)
    elif open_loop_family and fed_back(stack, residual, index, at_once=nk > 0):
        warn(
            f"Input {index + 1} reacts to disturbances of the output: the data show feedback, "
            f"which can bias {open_loop_family}. ARX, ARMAX, BoxJenkins and StateSpace suit a "
            "closed loop, if their noise model fits."
        )
    elif nk == 0 and instant_feedback(stack, index):
        warn(
            f"Input {index + 1} moves against the output within the same sample, and the data "
            "show feedback. With nk=0 the model takes that controller for a part of the plant. "
            "Unless the plant does respond at once, give nk=1 or more."
        )


def warn_of_follower(index: int) -> None:
    """Warn that an input is a function of the output."""
    warn(
        f"Input {index + 1} is an exact function of the output. If a controller set it, the data "
        "show only that controller, and no model of them is the plant: move the set point, or "
        "add a test signal to the input. If there is no loop, the plant has no delay."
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
    places = stack.sampled(lags[-1])
    input_left, output_left, errors = (
        np.sum((floor @ lagged(each, places, lags)) ** 2) for each in (x, stack.y, residual)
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
    if len(places := stack.sampled(lags[-1])) < 2 * len(lags):
        return 0, np.empty((0, len(lags)))
    rows = lagged(x, places, lags)
    powers, directions = np.linalg.eigh(rows @ rows.T)
    powers = np.maximum(powers, 1e-14 * powers[-1])
    cliffs = np.flatnonzero(powers[1:] > (_SHEER_CLIFF if stack.priors else _CLIFF) * powers[:-1])
    below = cliffs[0] + 1 if len(cliffs) else len(lags)
    return int(len(lags) - below), directions.T[:below]
