"""Checks that turn what callers pass into clean arrays and numbers."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from myofuse.signals.errors import InvalidTypeError, InvalidValueError, unknown_name, warn

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Trials: TypeAlias = ArrayLike | Sequence[ArrayLike]
"""One array with time on axis 0, or a list of such arrays, one a trial."""


def positive(name: str, value: float) -> float:
    """Return `value` as a float, refusing all but finite numbers above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < value < math.inf:
        raise InvalidValueError(f"{name} must be a number above zero, not {value!r}.")
    return float(value)


def within(name: str, value: float, low: float, high: float = math.inf) -> float:
    """Return `value` as a float, refusing all but finite numbers from `low` to `high`."""
    if not (isinstance(value, Real) and math.isfinite(value) and low <= value <= high):
        bounds = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InvalidValueError(f"{name} must be a number {bounds}, not {value!r}.")
    return float(value)


def probability(name: str, value: float) -> float:
    """Return `value` as a float, refusing all but numbers strictly between 0 and 1."""
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise InvalidValueError(f"{name} must lie between 0 and 1, such as 0.95, not {value!r}.")
    return float(value)


def flag(name: str, value: bool) -> bool:
    """Return `value` as a bool, refusing the likes of ``"off"``, which would count as true."""
    if not (isinstance(value, Integral | np.bool_) and value in (0, 1)):
        raise InvalidValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def optional_flag(name: str, value: bool | None) -> bool | None:
    """Return `value` as `flag` does, or None, which leaves the choice to the context."""
    return None if value is None else flag(name, value)


def as_limits(limits: tuple[float, float]) -> tuple[float, float]:
    """Return the lowest and the highest value of a range, as floats."""
    pair = as_floats(limits, "limits")
    if pair.shape != (2,) or not pair[0] < pair[1]:
        raise InvalidValueError(f"limits must be (lowest, highest), not {limits!r}.")
    return float(pair[0]), float(pair[1])


def whole(name: str, value: int, minimum: int = 1) -> int:
    """Return `value` as an int, refusing all but whole numbers of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or value < minimum:
        raise InvalidValueError(
            f"{name} must be a whole number of at least {minimum}, not {value!r}."
        )
    return int(value)


def one_of(name: str, value: str, choices: Sequence[str]) -> str:
    """Return `value`, refusing all but the listed choices."""
    if not isinstance(value, str) or value not in choices:
        raise unknown_name(name, value, choices)
    return value


def require_part(name: str, part: object, example: str) -> None:
    """Refuse an option that is not the specification of a filter, a model or a rule."""
    if isinstance(part, type) or not hasattr(part, "fit"):
        raise InvalidTypeError(f"{name} must be an object such as {example}, not {part!r}.")


def as_floats(x: ArrayLike, name: str) -> Array:
    """Return real numbers as float64, masked entries as NaN. May share memory with `x`."""
    if type(x) is np.ndarray and x.dtype == np.float64:
        return x
    if x is None:
        raise InvalidTypeError(f"{name} must be an array of real numbers, not None.")
    if isinstance(x, np.ma.MaskedArray):
        x = np.ma.filled(x.astype(float), np.nan)
    try:
        array = np.asarray(x)
        if array.dtype.kind in "fiubO":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise InvalidTypeError(f"{name} must be an array of real numbers: {error}") from error
    raise InvalidTypeError(f"{name} must hold real numbers, not {array.dtype}.")


def as_vector(x: ArrayLike, name: str) -> Array:
    """Return one channel with shape (n,); a number, a row or a column is accepted."""
    array = as_floats(x, name)
    if array.ndim <= 1 or (array.ndim == 2 and 1 in array.shape):
        return array.reshape(-1)
    raise InvalidValueError(f"{name} must be one channel, of shape (n,), not {array.shape}.")


def as_columns(x: ArrayLike, name: str) -> Array:
    """Return an array with shape (n, channels); a vector becomes one column."""
    array = as_floats(x, name)
    if array.ndim not in (1, 2):
        raise InvalidValueError(f"{name} must have shape (n,) or (n, channels), not {array.shape}.")
    return array[:, None] if array.ndim == 1 else array


def as_chunk(x: ArrayLike, columns: int | None = None) -> Array:
    """Return what a block's `step` was given, with shape (n, columns) and at least one row."""
    chunk = as_columns(x, "The input")
    if columns is not None and chunk.shape[1] != columns:
        raise InvalidValueError(
            f"This block takes {columns} input column(s), but the array has shape {chunk.shape}. "
            "Time is axis 0."
        )
    if not len(chunk):
        raise InvalidValueError("The input has no samples.")
    return chunk


def require_upright(trial: Array, name: str) -> None:
    """Refuse a trial that lies on its side, as a MATLAB row vector does."""
    samples, channels = trial.shape
    if channels > max(256, 100 * samples):  # not even features of a dense array are this wide
        raise InvalidValueError(
            f"The shape of {name} is {trial.shape}: {samples} sample(s) of {channels} channels. "
            "Time is axis 0, so transpose it."
        )


def as_trials(x: Trials, name: str) -> list[Array]:
    """Return a list of (n, channels) arrays. A list of arrays is a list of trials."""
    several = isinstance(x, list | tuple) and len(x) > 0 and not isinstance(x[0], Real)
    parts: Sequence[Any] = x if several else [x]  # type: ignore[assignment]
    if several and all(isinstance(part, list | tuple) and len(part) < len(parts) for part in parts):
        raise InvalidValueError(
            f"Are the {len(parts)} short lists in {name} samples or trials? Pass np.array(...) "
            "for one trial, or a list of arrays for several."
        )
    trials = [as_columns(part, name) for part in parts]
    if not all(t.size for t in trials):
        raise InvalidValueError(f"{name} holds a trial with no samples.")
    require_upright(max(trials, key=len), name)
    if len(widths := {t.shape[1] for t in trials}) > 1:
        raise InvalidValueError(
            f"The trials of {name} have {sorted(widths)} channels; they must all have the same. "
            "Time is axis 0."
        )
    return trials


def as_examples(u: Trials, y: Trials) -> tuple[list[Array], list[Array]]:
    """Check inputs and a target for a fit.

    Returns
    -------
    inputs : list of ndarray, shape (n, channels)
        Finite throughout.
    targets : list of ndarray, shape (n,)
        NaN where not measured, and not constant.
    """
    inputs, outputs = as_trials(u, "the input"), as_trials(y, "the target")
    if len(inputs) != len(outputs):
        raise InvalidValueError(f"There are {len(inputs)} input trials but {len(outputs)} targets.")
    for number, (x, target) in enumerate(zip(inputs, outputs, strict=True), 1):
        if target.shape != (len(x), 1):
            raise InvalidValueError(
                f"In trial {number} the input has shape {x.shape} and the target {target.shape}. "
                "They need the same length on axis 0, which is time, and the target one channel."
            )
        if not np.isfinite(x).all():
            raise InvalidValueError(
                f"The input of trial {number} is not finite at sample "
                f"{np.argwhere(~np.isfinite(x))[0, 0]}. Split the trial there, or fill the gap."
            )
    warn_of_clocks(u, y)
    targets = [gaps_as_nan(t[:, 0]) for t in outputs]
    require_variation(targets, "The target")
    return inputs, targets


def warn_of_clocks(u: Any, y: Any) -> None:
    """Warn if trials are signals whose samples, paired by position, differ in time."""
    inputs, targets = (v if isinstance(v, list | tuple) else [v] for v in (u, y))
    for x, target in zip(inputs, targets, strict=False):
        if not (hasattr(x, "rate") and hasattr(target, "rate")):
            return
        if np.abs(x.time[[0, -1]] - target.time[[0, -1]]).max() * x.rate > 0.5:
            warn(
                f"The input is at {x.rate:g} Hz from {x.start:g} s, and the target at "
                f"{target.rate:g} Hz from {target.start:g} s, but their samples are paired in "
                "order. To pair them in time, pass y.at(u.time) as the target."
            )
            return


def require_variation(targets: Sequence[Array], name: str) -> None:
    """Refuse a target that is never measured or never changes."""
    measured = np.concatenate([y[np.isfinite(y)] for y in targets])
    if not measured.size:
        raise InvalidValueError(f"{name} has no measured samples: it is NaN throughout.")
    if np.ptp(measured) <= 1e-13 * np.abs(measured).max():
        raise InvalidValueError(
            f"{name} is constant ({measured[0]:g}), so there is nothing to fit. "
            "Check that it is the right channel."
        )


def require_samples(count: int, parameters: int) -> None:
    """Refuse data with too few samples for this many parameters."""
    if count < 2 * parameters:
        raise InvalidValueError(
            f"There are {count} usable samples, too few for a model with {parameters} "
            f"parameters, which needs {2 * parameters}. Lower the orders or record for longer."
        )


def gaps_as_nan(x: Array) -> Array:
    """Return `x` with NaN for each infinite sample, which is no measurement either."""
    return np.where(np.isinf(x), np.nan, x)


def runs(mask: Mask) -> NDArray[np.intp]:
    """Return the start and stop index of each stretch of True, with shape (stretches, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
