"""The bounds on a transfer function's parameters: those that the user named, and the rest."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from myofuse.signals.errors import InvalidValueError, unknown_name
from myofuse.sysid.physical.lags import Label
from myofuse.sysid.physical.measurements import Measurements
from myofuse.sysid.physical.parameters import Bounds, Limits, limits_of

_NAME = re.compile(r"(?:u(?P<input>\d+)\.)?(?P<kind>.*?)(?:_(?P<number>\d+))?", re.DOTALL)
_POLE_KINDS = ("time_constant", "frequency", "damping")
_REACH = 100  # how far a time constant may lie beyond the times that the data resolve
_MUSCLE_DELAY = 0.5  # s
_MUSCLE_LAG = 2.0  # s


@dataclass(frozen=True)
class LagLimits:
    """The options `fixed` and `bounds`, in which a name may stand for several parameters."""

    given: Limits

    @classmethod
    def of(cls, fixed: Mapping[str, float], bounds: Bounds) -> LagLimits:
        """Check the options."""
        given = limits_of(fixed, bounds)
        for name, (low, high) in given.items():
            kind = kind_of(name)
            if (kind in _POLE_KINDS and high <= 0) or (kind == "delay" and high < 0):
                raise InvalidValueError(f"{name} is positive, and not from {low:g} to {high:g}.")
        return cls(given)

    def named_poles(self, index: int) -> tuple[int, int]:
        """Return how many real poles and pairs of an input are spoken of."""
        highest = dict.fromkeys(_POLE_KINDS, 0)
        for name in map(_parsed, self.given):
            if name["kind"] in highest and name["input"] in (None, str(index + 1)):
                highest[name["kind"]] = max(highest[name["kind"]], int(name["number"] or 1))
        return highest["time_constant"], max(highest["frequency"], highest["damping"])

    def require_known(self, labels: Sequence[Label]) -> None:
        """Refuse a name that stands for none of these parameters."""
        known = list(dict.fromkeys(alias for label in labels for alias in _aliases(label)))
        for name in self.given:
            if name not in known:
                raise unknown_name("parameter", name, known)

    def named(self, label: Label) -> tuple[float, float]:
        """Return the bounds that the user set on a parameter."""
        found = (self.given[alias] for alias in _aliases(label) if alias in self.given)
        return next(found, (-math.inf, math.inf))

    def of_parameter(self, label: Label, data: Measurements, priors: bool) -> tuple[float, float]:
        """Return a parameter's bounds, with those that the search needs on any side left open."""
        low, high = self.named(label)
        fastest = data.tick / _REACH
        slowest = _MUSCLE_LAG if priors else data.span * _REACH
        defaults = {
            "time_constant": (fastest, slowest),
            "frequency": (1 / (math.tau * slowest), 1 / (math.tau * fastest)),
            "damping": (_REACH**-2, _REACH**2),
            "delay": (0.0, min(data.span / 2, _MUSCLE_DELAY if priors else math.inf)),
        }
        if kind_of(label[1]) not in defaults:
            return low, high
        least, most = defaults[kind_of(label[1])]
        low = low if low > 0 else min(least, high / _REACH)
        return low, high if high < math.inf else max(most, 2 * low)


def kind_of(name: str) -> str:
    """Return the ``damping`` of ``u2.damping_1``."""
    return str(_parsed(name)["kind"])


def _parsed(name: str) -> re.Match[str]:
    match = _NAME.fullmatch(str(name))
    assert match is not None
    return match


def _aliases(label: Label) -> list[str]:
    """Return the names that stand for a parameter, the most particular first."""
    index, name = label
    names = [name, kind_of(name)]
    return names if index is None else [f"u{index + 1}.{each}" for each in names] + names
