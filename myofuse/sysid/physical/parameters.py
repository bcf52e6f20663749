"""Named parameters: their bounds, their description, and those that the data confuse."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, cast

import numpy as np
import scipy

from myofuse.signals.arrays import Array, as_floats, within
from myofuse.signals.errors import InvalidTypeError, InvalidValueError, warn
from myofuse.sysid.uncertainty import ParameterUncertainty

Bounds: TypeAlias = Mapping[str, tuple[float | None, float | None]]
Limits: TypeAlias = dict[str, tuple[float, float]]
"""The least and the greatest value by name. They are equal for a fixed parameter."""

SLOPE_PRECISION = 1e-6  # of a central difference, with a margin
_CONFUSED = 0.99  # a correlation


def full_name(index: int | None, name: str, inputs: int) -> str:
    """Return a parameter's name with its input's, if there are several: ``u2.delay``."""
    return name if index is None or inputs == 1 else f"u{index + 1}.{name}"


def as_values(name: str, values: Mapping[str, float]) -> dict[str, float]:
    """Return a copy of a dict of finite numbers."""
    if not isinstance(values, Mapping):
        raise InvalidTypeError(f'{name} must be a dict, as in {{"gain": 2.0}}, not {values!r}.')
    return {key: within(f"{name}[{key!r}]", value, -math.inf) for key, value in values.items()}


def limits_of(fixed: Mapping[str, float], bounds: Bounds) -> Limits:
    """Check the options `fixed` and `bounds`, and return them as one."""
    if not isinstance(bounds, Mapping):
        raise InvalidTypeError(f'bounds must be a dict, as in {{"gain": (0, 5)}}, not {bounds!r}.')
    limits = {}
    for name, pair in bounds.items():
        ends = as_floats(cast("Any", pair), f"bounds[{name!r}]")  # None becomes NaN
        if ends.shape == (2,):
            ends = np.where(np.isnan(ends), [-np.inf, np.inf], ends)  # None has become NaN
        if ends.shape != (2,) or not ends[0] < ends[1]:
            raise InvalidValueError(
                f"bounds[{name!r}] must be (lowest, highest), with None for no bound; not {pair!r}."
            )
        limits[name] = float(ends[0]), float(ends[1])
    for name, value in as_values("fixed", fixed).items():
        if name in limits:
            raise InvalidValueError(f"{name!r} is both fixed and bounded. Choose one.")
        limits[name] = value, value
    return limits


def by_chance(squares: float, freedom: int) -> bool:
    """Whether a sum of so many squared standard normal variables could be this large."""
    return bool(squares < scipy.special.chdtri(max(freedom, 1), 0.01))


def with_fixed(covariance: Array, free: Sequence[int], count: int) -> Array:
    """Return the covariance of all `count` parameters, from that of the `free` ones."""
    whole = np.zeros((count, count))
    whole[np.ix_(free, free)] = covariance
    return whole


def count_free(found: ParameterUncertainty) -> int:
    """Return how many parameters were not fixed."""
    assert found.limits is not None
    return int(np.sum(found.limits[:, 0] < found.limits[:, 1]))


def on_bounds(found: ParameterUncertainty) -> tuple[str, ...]:
    """Say which free parameters ended on a bound."""
    assert found.limits is not None
    return tuple(
        f"{name} is held at its {side} bound, {end:.4g}"
        for name, value, ends in zip(found.names, found.values, found.limits, strict=True)
        for side, end in zip(("lower", "upper"), ends, strict=True)
        if ends[0] < ends[1] and math.isclose(value, end)
    )


def confounded(found: ParameterUncertainty) -> tuple[tuple[str, ...], ...]:
    """Return the groups of parameters that the data cannot tell apart.

    Those of a group move together, and none is known to within its own size. All that the data
    leave wholly open form one group.
    """
    errors = found.standard_errors
    names = np.array(found.names)
    vague = np.flatnonzero(np.isfinite(errors) & (2 * errors > np.abs(found.values)))
    correlation = found.covariance[np.ix_(vague, vague)] / np.outer(errors[vague], errors[vague])
    count, labels = scipy.sparse.csgraph.connected_components(np.abs(correlation) > _CONFUSED)
    groups = [vague[labels == label] for label in range(count) if np.sum(labels == label) > 1]
    groups.insert(0, np.flatnonzero(np.isinf(errors)))
    return tuple(tuple(names[group].tolist()) for group in groups if len(group))


def confusions(found: ParameterUncertainty) -> list[str]:
    """Return a sentence for each group of `confounded` parameters."""
    return [
        f"The data do not determine {', '.join(group[:-1])} and {group[-1]} separately."
        if len(group) > 1
        else f"The data do not determine {group[0]}."
        for group in confounded(found)
    ]


def warn_of_confusions(found: ParameterUncertainty) -> None:
    """Warn of parameters that the data cannot tell apart."""
    sentences = confusions(found)
    if sentences:
        warn(
            f"{' '.join(sentences)} Other values would fit as well. Set one with fixed=, simplify "
            "the model, or record a richer input."
        )


def parameter_lines(found: ParameterUncertainty, units: Sequence[str]) -> list[str]:
    """Return a line for each parameter with its interval, and for each confusion."""
    assert found.limits is not None
    width = max(map(len, found.names))
    lines = [f"  {'':{width}}  {'value':<14}{100 * found.level:g} % interval"]
    rows = zip(found.names, found.values, units, found.intervals, found.limits, strict=True)
    for name, value, unit, (low, high), (least, most) in rows:
        interval = "fixed" if least == most else f"{low:.4g} to {high:.4g}"
        lines.append(f"  {name:{width}}  {f'{value:.4g} {unit}':<14}{interval}")
    return lines + [f"  {sentence}" for sentence in confusions(found)]
