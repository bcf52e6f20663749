"""How far an estimate lies from a measurement.

Every metric takes ``(measured, estimate)``: two arrays of shape (n,), two signals, or two lists
of either, a trial each, which are pooled. Signals may differ in rate and start: they are compared
at the measured samples that the estimate spans, between whose own samples it is interpolated.

NaN in `measured` means "not measured", and that sample is left out. NaN in `estimate` is a
failure to estimate, and makes the metric NaN. So is a metric that is undefined, such as the
correlation with a constant.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from myofuse.signals.arrays import Array, as_vector, positive, runs, within
from myofuse.signals.errors import InvalidTypeError, InvalidValueError
from myofuse.signals.signal import Signal
from myofuse.signals.units import same_unit

Series: TypeAlias = Signal | ArrayLike | Sequence[Signal | ArrayLike]


def correlation(measured: Series, estimate: Series) -> float:
    """Return Pearson's r, from −1 to 1. It is blind to errors of gain and offset."""
    y, guess = map(_centred, _pooled(measured, estimate))
    return float(np.clip(_ratio(float(y @ guess), _norm(y) * _norm(guess)), -1, 1))


def rmse(measured: Series, estimate: Series) -> float:
    """Return the root-mean-square error, in the target's unit.

    Examples
    --------
    >>> rmse([0, 2, np.nan], [1, 1, 50])
    1.0
    """
    y, guess = _pooled(measured, estimate)
    return _norm(y - guess) / math.sqrt(len(y))


def nrmse(measured: Series, estimate: Series) -> float:
    """Return the RMSE over the standard deviation of `measured`. Guessing its mean scores 1."""
    y, guess = _pooled(measured, estimate)
    return _ratio(_norm(y - guess), _norm(_centred(y)))


def r_squared(measured: Series, estimate: Series) -> float:
    """Return R² = 1 − ‖y − ŷ‖² / ‖y − ȳ‖². It is below 0 if the mean would do better."""
    return 1 - nrmse(measured, estimate) ** 2


def fit_percent(measured: Series, estimate: Series) -> float:
    """Return 100 (1 − ‖y − ŷ‖ / ‖y − ȳ‖), the fit that MATLAB's ``compare`` shows."""
    return 100 * (1 - nrmse(measured, estimate))


def relative_error(measured: Series, estimate: Series) -> float:
    """Return 100 ‖y − ŷ‖ / ‖y‖, in percent. Unlike `nrmse`, it depends on the target's zero."""
    y, guess = _pooled(measured, estimate)
    return 100 * _ratio(_norm(y - guess), _norm(y))


def error_to_signal(measured: Series, estimate: Series) -> float:
    """Return the error-to-signal percentage of Delis et al. (2009, Physiol. Meas.).

    It is `relative_error` under that paper's name.
    """
    return relative_error(measured, estimate)


def max_error(measured: Series, estimate: Series) -> float:
    """Return the largest absolute error, in the target's unit."""
    y, guess = _pooled(measured, estimate)
    return float(np.abs(y - guess).max())


METRICS: dict[str, Callable[[Series, Series], float]] = {
    "r": correlation,
    "rmse": rmse,
    "nrmse": nrmse,
    "r2": r_squared,
    "fit_percent": fit_percent,
    "relative_error": relative_error,
    "max_error": max_error,
}
HIGHER_IS_BETTER = frozenset({"r", "r2", "fit_percent"})


def score(measured: Series, estimate: Series) -> dict[str, float]:
    """Return every metric, under the names that a comparison's columns have.

    Returns
    -------
    dict
        With the keys r, rmse, nrmse, r2, fit_percent, relative_error and max_error.
    """
    y, guess = _pooled(measured, estimate)
    return {name: metric(y, guess) for name, metric in METRICS.items()}


@dataclass(frozen=True, eq=False)
class ErrorEvents:
    """The stretches in which the absolute error stays above a threshold.

    Attributes
    ----------
    starts, durations : ndarray, shape (events,)
        In seconds, each on its own trial's clock.
    peaks : ndarray, shape (events,)
        The largest absolute error of each, in the target's unit; NaN if an estimate is missing.
    """

    starts: Array
    durations: Array
    peaks: Array

    @property
    def count(self) -> int:
        """How many events there are."""
        return len(self.starts)

    @property
    def longest(self) -> float:
        """Duration of the longest event, in seconds; 0 if there is none."""
        return float(self.durations.max(initial=0))

    @property
    def largest(self) -> float:
        """The largest error of any event, in the target's unit; 0 if there is none."""
        return float(self.peaks.max(initial=0))

    def __repr__(self) -> str:
        return f"<{self.count} error events: longest {self.longest:g} s, largest {self.largest:g}>"


def error_events(
    measured: Series, estimate: Series, *, threshold: float, rate: float | None = None
) -> ErrorEvents:
    """Find the error events of Delis et al. (2009, Physiol. Meas.).

    A missing estimate counts as an error. A sample that was not measured ends an event.

    Parameters
    ----------
    measured, estimate : Signal or array_like, or lists of them
        As for every metric.
    threshold : float
        In the target's unit. The paper uses 10° for the knee.
    rate : float, optional
        In Hz. Arrays need it; signals have their own.
    """
    within("threshold", threshold, 0)
    events = []
    for y, guess, clock in _trials(measured, estimate):
        if clock is None:
            if rate is None:
                raise InvalidValueError("Durations need a rate. Pass rate=... in Hz, or signals.")
            clock = 0.0, positive("rate", rate)
        start, hertz = clock
        error = np.abs(y - guess)
        events += [
            (start + first / hertz, (stop - first) / hertz, error[first:stop].max())
            for first, stop in runs(np.isfinite(y) & ~(error <= threshold))
        ]
    return ErrorEvents(*np.array(events).reshape(-1, 3).T)


_Trial: TypeAlias = tuple[Array, Array, tuple[float, float] | None]
"""Measured and estimated samples side by side, and their start and rate if those are known."""


def _pooled(measured: Series, estimate: Series) -> tuple[Array, Array]:
    trials = _trials(measured, estimate)
    y, guess = np.concatenate([t[0] for t in trials]), np.concatenate([t[1] for t in trials])
    known = np.isfinite(y)
    return y[known], guess[known]


def _trials(measured: Series, estimate: Series) -> list[_Trial]:
    targets, guesses = _listed(measured), _listed(estimate)
    if len(targets) != len(guesses):
        raise InvalidValueError(
            f"There are {len(targets)} measured trials but {len(guesses)} estimated ones."
        )
    trials = [_aligned(y, guess) for y, guess in zip(targets, guesses, strict=True)]
    if not any(np.isfinite(y).any() for y, _, _ in trials):
        raise InvalidValueError(
            "Nothing was measured where there is an estimate. Check that they overlap in time."
        )
    return [(y, np.where(np.isinf(guess), np.nan, guess), clock) for y, guess, clock in trials]


def _listed(series: Series) -> list[Signal | ArrayLike]:
    several = isinstance(series, list | tuple) and series and not isinstance(series[0], Real)
    return list(series) if several else [series]  # type: ignore[arg-type,list-item]


def _aligned(measured: Signal | ArrayLike, estimate: Signal | ArrayLike) -> _Trial:
    if isinstance(measured, Signal) and isinstance(estimate, Signal):
        if not same_unit(measured.unit, estimate.unit):
            raise InvalidValueError(
                f"The measurement is in {measured.unit!r} but the estimate in {estimate.unit!r}."
            )
        spanned = measured.between(estimate.start, estimate.start + estimate.duration)
        last = estimate.start + (len(estimate) - 1) / estimate.rate  # it holds for one period
        guess = estimate.at(np.minimum(spanned.time, last))
        return spanned.values, guess, (spanned.start, spanned.rate)
    if isinstance(measured, Signal) or isinstance(estimate, Signal):
        raise InvalidTypeError(
            "One is a Signal and the other an array, so their times cannot be matched. "
            "Pass two signals, or two arrays such as signal.values."
        )
    y, guess = as_vector(measured, "measured"), as_vector(estimate, "estimate")
    if len(y) != len(guess):
        raise InvalidValueError(
            f"There are {len(y)} measured samples but {len(guess)} estimated ones. "
            "For different rates, pass two signals."
        )
    return y, guess, None


def _centred(x: Array) -> Array:
    shifted = x - x[0]  # so that a constant gives exact zeros
    return np.asarray(shifted - shifted.mean())


def _norm(x: Array) -> float:
    return math.sqrt(x @ x)


def _ratio(numerator: float, denominator: float) -> float:
    return float(numerator / denominator) if denominator else math.nan
