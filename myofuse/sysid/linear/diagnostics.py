"""Checks of a fitted model against data: its residuals, and the precision of its coefficients."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.typing import NDArray

from myofuse.signals.arrays import Array, Trials, as_chunk, as_examples, whole
from myofuse.signals.blocks import Block, run
from myofuse.signals.errors import InvalidValueError, warn
from myofuse.sysid.linear.feedback import fed_back, instant_feedback
from myofuse.sysid.linear.model import SHARING_POLES, LinearModel
from myofuse.sysid.linear.search.fit import LinearFit
from myofuse.sysid.linear.search.prediction_error import (
    prediction_errors,
    prediction_slopes,
    prediction_weights,
)
from myofuse.sysid.linear.stacked_trials import Orders, StackedTrials
from myofuse.sysid.uncertainty import (
    ParameterUncertainty,
    autoregression,
    covariance_of,
    normal_quantile,
)

_LEAST_SQUARES_FAMILIES = ("OE", "FIR", "ARX", "ARMAX", "BoxJenkins")
_LAGS = 25
_FALSE_ALARMS = 1e-4


@dataclass(frozen=True, eq=False)
class ResidualCheck:
    """Whether a model's errors are white, and whether the inputs still explain some of them.

    Attributes
    ----------
    lags : ndarray of int, shape (2 L + 1,)
        From −L to L samples. At a positive lag the input comes before the error.
    autocorrelation : ndarray, shape (2 L + 1,)
    autocorrelation_bound : float
        The magnitude that a white error stays within, at each lag, with probability `level`.
    whiteness_p : float
        Of the Ljung–Box test. Small: the errors are coloured.
    cross_correlation : ndarray, shape (2 L + 1, inputs)
    cross_correlation_bounds : ndarray, shape (inputs,)
        Likewise, allowing for the colour of both signals (Bartlett's formula).
    independence_p : ndarray, shape (inputs,)
        Of an F test of the input's last L + 1 values against the whitened error. Small: the
        model misses some of that input's effect.
    level : float
    """

    lags: NDArray[np.intp]
    autocorrelation: Array
    autocorrelation_bound: float
    whiteness_p: float
    cross_correlation: Array
    cross_correlation_bounds: Array
    independence_p: Array
    level: float

    @property
    def white(self) -> bool:
        """Whether the errors pass as white. Coloured ones do not bias an output-error model."""
        return self.whiteness_p > 1 - self.level

    @property
    def independent(self) -> bool:
        """Whether the errors pass as unrelated to every input (with Bonferroni's correction)."""
        return bool(self.independence_p.min() > (1 - self.level) / len(self.independence_p))

    def __str__(self) -> str:
        each = ", ".join(f"{p:.2g}" for p in self.independence_p)
        relation = "unrelated to" if self.independent else "related to"
        return (
            f"The errors are {'white' if self.white else 'coloured'} (p = {self.whiteness_p:.2g}) "
            f"and {relation} the input (p = {each})."
        )


def check_residuals(
    model: Block, u: Trials, y: Trials, *, lags: int = _LAGS, level: float = 0.99
) -> ResidualCheck:
    """Test a model's errors for whiteness and for a relation to its inputs, as MATLAB's ``resid``.

    The errors are those of the free run; for a linear model with a noise model, those of its
    one-step prediction. A linear model's initial states are estimated first.

    Parameters
    ----------
    model : Block
        A fitted model of any family.
    u, y : array_like, or lists of them
        As for `fit`. On the training data the tests are somewhat lenient.
    lags : int
        The largest lag, in samples.
    level : float
        Confidence of the bounds and the verdicts.
    """
    from statsmodels.tsa.stattools import q_stat

    lags, quantile = whole("lags", lags), normal_quantile(level)
    stack, errors, weights = _errors_of(model, u, y, lags)
    if (count := int(weights.sum())) < 4 * (lags + 1):
        raise InvalidValueError(
            f"There are {count} errors to check, too few for lags={lags}. Use fewer lags."
        )

    def centred(x: Array) -> Array:
        return np.asarray((x - x @ weights / count) * weights)

    errors, inputs = centred(errors), [centred(x) for x in stack.u]
    own = _correlation(errors, errors, lags)
    reach = max(lags, count // 10)  # smooth signals stay correlated far beyond the lags shown
    colour = _correlation(errors, errors, reach)
    spreads = [max(float(colour @ _correlation(x, x, reach)), 0) / count for x in inputs]
    whitener, _ = autoregression(errors[weights > 0])
    return ResidualCheck(
        lags=np.arange(-lags, lags + 1),
        autocorrelation=own,
        autocorrelation_bound=quantile / count**0.5,
        whiteness_p=float(q_stat(own[lags + 1 :], count)[1][-1]),
        cross_correlation=np.column_stack([_correlation(errors, x, lags) for x in inputs]),
        cross_correlation_bounds=quantile * np.sqrt(spreads),
        independence_p=np.array([_unrelated(errors, x, weights, whitener, lags) for x in stack.u]),
        level=level,
    )


def parameter_uncertainty(
    model: LinearModel, u: Trials, y: Trials, *, level: float = 0.95
) -> ParameterUncertainty:
    """Return standard errors and intervals that allow for coloured errors.

    The covariance is the sandwich ``(J'J)^-1 J' S J (J'J)^-1``, where S comes from the
    spectrum of the errors (Ljung 1999, System Identification, section 9.2). It holds for
    large samples and well-determined coefficients; a pole that a zero nearly cancels is neither.
    No interval allows for bias, so there is a warning if the errors show a cause of it.

    Parameters
    ----------
    model : LinearModel
        Fitted by `OE`, `FIR`, `ARX`, `ARMAX` or `BoxJenkins`.
    u, y : array_like, or lists of them
        The data that it was fitted to.
    level : float
        Confidence of the intervals.
    """
    normal_quantile(level)
    own = getattr(model, "uncertainty", None)  # TransferFunction and GreyBox keep theirs
    if isinstance(own, ParameterUncertainty):
        return replace(own, level=level)
    stack, fit, covariance = standardised_covariance(model, u, y)
    tied = model.method in SHARING_POLES

    entries = []  # each row's name, value and unit
    for i, b in enumerate(model.b):
        unit = stack.y_scale / stack.u_scale[i]
        entries += [(f"b[{i}][{j}]", value, unit) for j, value in enumerate(b)]
    monic = {f"f[{i}]": f for i, f in enumerate(model.f[:1] if tied else model.f)}
    offset_row = len(entries) + sum(len(f) - 1 for f in monic.values())
    if fit.noise:
        monic |= {"c": fit.noise[0]} if tied else {"c": fit.noise[0], "d": fit.noise[1]}
    for name, polynomial in monic.items():
        entries += [(f"{name}[{j}]", value, 1.0) for j, value in enumerate(polynomial[1:], 1)]
    names, values, units = zip(*entries, strict=True)
    covariance = np.delete(np.delete(covariance, offset_row, 0), offset_row, 1)
    return ParameterUncertainty(names, np.array(values), covariance * np.outer(units, units), level)


def standardised_covariance(
    model: LinearModel, u: Trials, y: Trials
) -> tuple[StackedTrials, LinearFit, Array]:
    """Return the data, the model in its units, and the covariance of `prediction_slopes`' rows."""
    if (method := getattr(model, "method", type(model).__name__)) not in _LEAST_SQUARES_FAMILIES:
        raise InvalidValueError(
            f"Standard errors are known for {', '.join(_LEAST_SQUARES_FAMILIES)} models, "
            f"not for {method}."
        )
    stack, fit = _standardised(model, u, y, 0)
    tied, used = method in SHARING_POLES, prediction_weights(stack, fit) > 0
    rows = prediction_slopes(stack, fit, tied=tied)[:, used]
    stack.require(len(rows))
    errors = prediction_errors(stack, fit)[used]
    if cause := _cause_of_bias(model, u, y, stack, fit):
        warn(f"The coefficients are biased, so these intervals may well miss the truth: {cause}")
    return stack, fit, covariance_of(rows[..., None], errors[:, None], precision=1e-9)


def _cause_of_bias(
    model: LinearModel, u: Trials, y: Trials, stack: StackedTrials, fit: LinearFit
) -> str | None:
    """Say what the errors show to be wrong with the model's assumptions, if anything."""
    errors = prediction_errors(stack, fit)
    lags = min(_LAGS, int(prediction_weights(stack, fit).sum()) // 10)
    if not lags or errors @ errors < 1e-12 * stack.count:
        return None
    check = check_residuals(model, u, y, lags=lags, level=1 - _FALSE_ALARMS)
    if fit.tied and len(fit.f[0]) > 1 and not check.white:
        return (
            f"{model.method} needs white errors, and these are coloured, as they are if the "
            "output is measured with noise. Use OE or BoxJenkins, or raise the orders."
        )
    inputs = np.flatnonzero(stack.alive).tolist()
    if not fit.noise and any(fed_back(stack, errors, i, at_once=fit.nk[i] > 0) for i in inputs):
        return "the data show feedback. Use ARMAX or BoxJenkins."
    # A controller without delay ties the input to the present error, whatever the model.
    if not (check.independent or any(instant_feedback(stack, i) for i in inputs)):
        return "an input still explains some of the errors. Raise the orders, or search the delay."
    return None


def _examples(model: Block, u: Trials, y: Trials) -> tuple[list[Array], list[Array]]:
    inputs, targets = as_examples(u, y)
    as_chunk(inputs[0], getattr(model, "n_inputs", None))
    return inputs, targets


def _standardised(
    model: LinearModel, u: Trials, y: Trials, gap: int
) -> tuple[StackedTrials, LinearFit]:
    """Return the data as a stack whose trials lie `gap` apart, and the model in its units."""
    noise = None if model.c is None or model.d is None else (model.c, model.d)
    orders = [Orders(len(b), len(f) - 1, nk) for b, f, nk in _paths(model)]
    gap = max(gap, *map(len, noise or [[]]))
    stack = replace(StackedTrials.of(*_examples(model, u, y), orders, gap), priors=False)
    b = [b * scale / stack.y_scale for b, scale in zip(model.b, stack.u_scale, strict=True)]
    origin = model._origin(stack.u_mean)
    offset = (model._level(origin) - stack.y_mean) / stack.y_scale
    bias = (origin - stack.u_mean) / stack.u_scale if model._slow.any() else None
    fit = LinearFit.of(stack.about(bias), b, [f.copy() for f in model.f], list(model.nk), offset)
    fit = replace(fit, noise=noise and (noise[0].copy(), noise[1].copy()))
    if math.isinf(fit.cost) and not fit.tied:
        raise InvalidValueError(
            f"The model has a pole of magnitude {fit.slowest:.6g} and no noise model that shares "
            "it, so its errors grow without bound. Fit ARX, ARMAX or N4SID."
        )
    return stack, fit


def _paths(model: LinearModel) -> zip[tuple[Array, Array, int]]:
    return zip(model.b, model.f, model.nk, strict=True)


def _errors_of(model: Block, u: Trials, y: Trials, gap: int) -> tuple[StackedTrials, Array, Array]:
    """Return the stacked data, the model's errors, and 1 where there is an error."""
    if isinstance(model, LinearModel):
        stack, fit = _standardised(model, u, y, gap)
        return stack, prediction_errors(stack, fit), prediction_weights(stack, fit)
    inputs, targets = _examples(model, u, y)
    errors = [target - run(model, x) for x, target in zip(inputs, targets, strict=True)]
    stack = StackedTrials.of(inputs, targets, [Orders(1, 0, 0)], gap)
    joined = np.concatenate([np.pad(each, (stack.lead, 0)) for each in errors])
    weights = stack.weights * np.isfinite(joined)
    return stack, np.nan_to_num(joined) * weights, weights


def _correlation(later: Array, earlier: Array, lags: int) -> Array:
    """Return the correlation of later(t) with earlier(t − lag), for lags from −`lags` to `lags`."""
    products = scipy.signal.correlate(later, earlier, method="fft")
    size = np.sqrt((later @ later) * (earlier @ earlier)) or 1.0
    return np.asarray(products[len(later) - 1 - lags : len(later) + lags] / size)


def _unrelated(errors: Array, x: Array, weights: Array, whitener: Array, lags: int) -> float:
    """Return the p-value of a regression of the errors on the input's past, both whitened."""
    from statsmodels.regression.linear_model import OLS

    if not (x.any() and errors.any()):
        return 1.0
    past = np.lib.stride_tricks.sliding_window_view(np.pad(x, (lags, 0)), lags + 1)
    table = np.column_stack([errors, past])[weights > 0]
    table = scipy.signal.lfilter(whitener, 1, table, axis=0)[len(whitener) - 1 :]
    regressors = table[:, 1:] - table[:, 1:].mean(axis=0)
    basis = scipy.linalg.orth(
        regressors, rcond=1e-9
    )  # a ramp's or a sinusoid's lags are not independent
    if not basis.size:
        return 1.0
    return float(OLS(table[:, 0], np.column_stack([np.ones(len(basis)), basis])).fit().f_pvalue)
