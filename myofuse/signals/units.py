"""Units, however a file, a live stream or a saved model spells them.

A signal keeps its unit as it was written. Whatever compares or converts units asks here, so that
``microvolts``, ``uV`` and ``µV`` are one unit, as are ``deg/s`` and ``degrees per second``.
"""

import re
from collections import Counter
from functools import lru_cache

from myofuse.signals.errors import InvalidValueError

# Each symbol, and its spellings in lower case. Those of over two letters may be plural.
_PREFIXES = {
    "n": "n nano",
    "u": "u μ micro",
    "m": "m milli",
    "c": "c centi",
    "d": "d",
    "k": "k kilo",
}
_WITH_PREFIX = {
    "V": "v volt",
    "N": "n newton",
    "m": "m meter metre",
    "g": "g gram",
    "gf": "gf",
    "s": "s sec second",
    "Pa": "pa pascal",
    "Hz": "hz hertz",
    "A": "a",
    "W": "w watt",
    "l": "l",
    "T": "t tesla",
    "rad": "rad radian",
    "ohm": "ohm",
}
_WITHOUT_PREFIX = {
    "deg": "deg degree ° º",
    "degC": "°c",
    "min": "min minute",
    "ms": "millis",
    "us": "micros",
    "ns": "nanos",
    "rpm": "rpm",
    "%": "% percent",
    "%MVC": "%mvc %mvic",
    "%BW": "%bw",
    "lb": "lb lbs lbf",
    "mmHg": "mmhg",
    "cmH2O": "cmh2o",
    "a.u.": "au a.u a.u. au.",
    "counts": "count adc adccount lsb bit",
    "samples": "sample",
    "units": "unit",
}
_CONTRACTIONS = {"nm": "N.m", "mnm": "mN.m", "knm": "kN.m", "nmm": "N.mm", "dps": "deg/s"}
_UNSTATED = ("", "none", "unknown", "n/a")
_VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}
_SECONDS = {"min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

_OPERATOR = re.compile(r"\s?(/|\bper\b|[.*·]|-(?!\d)|(?<=newton) (?=met))\s?")
_POWER = re.compile(r"(.+?)(?:\^?(-1|-?[23]))?")


def _spellings() -> dict[str, str]:
    def with_plurals(names: str) -> list[str]:
        return [*names.split(), *(f"{name}s" for name in names.split() if len(name) > 2)]

    prefixed = {
        start + name: prefix + base
        for prefix, starts in _PREFIXES.items()
        for start in starts.split()
        for base, names in _WITH_PREFIX.items()
        for name in with_plurals(names)
    }
    plain = _WITH_PREFIX | _WITHOUT_PREFIX
    return prefixed | {name: base for base, names in plain.items() for name in with_plurals(names)}


_SYMBOLS = _spellings()


def is_unit(text: str) -> bool:
    """Whether `text` spells a unit that is usual in biomechanics."""
    return bool(_powers(text))


def unit_symbol(unit: str) -> str:
    """Return the one spelling of a unit, which is empty for the likes of ``unknown``.

    Examples
    --------
    >>> [unit_symbol(unit) for unit in ("Microvolts", "degrees per second", "Widgets", "n/a")]
    ['uV', 'deg.s^-1', 'widgets', '']
    """
    text = unit.strip().casefold()
    terms = [base if power == 1 else f"{base}^{power}" for base, power in _powers(unit)]
    return ".".join(terms) or ("" if text in _UNSTATED else text)


def same_unit(unit: str, other: str) -> bool:
    """Whether two units are one, or either is not stated."""
    return len({unit_symbol(unit), unit_symbol(other)} - {""}) <= 1


def unit_factor(name: str, unit: str, wanted: str) -> float:
    """Return what converts channel `name` from `unit` to `wanted`; only volts are converted."""
    if unit == wanted or same_unit(unit, wanted):
        return 1.0
    if unit_symbol(unit) in _VOLTS and unit_symbol(wanted) in _VOLTS:
        return _VOLTS[unit_symbol(unit)] / _VOLTS[unit_symbol(wanted)]
    raise InvalidValueError(
        f"Channel {name!r} is in {unit!r} here but in {wanted!r} in training. Convert it."
    )


def seconds_in(unit: str) -> float | None:
    """Return the length of a unit of time, or None if it is no such unit."""
    return _SECONDS.get(unit_symbol(unit))


def angle_in(unit: str) -> str:
    """Return ``"deg"`` or ``"rad"`` for the unit of an angle or of its speed, or else nothing."""
    return next((angle for angle in ("deg", "rad") if (angle, 1) in _powers(unit)), "")


@lru_cache(maxsize=1024)
def _powers(unit: str) -> tuple[tuple[str, int], ...]:
    """Return each symbol in a unit with its power; nothing if any part is not known."""
    text = unit.strip().casefold().replace("²", "2").replace("³", "3")
    if text in _UNSTATED:
        return ()
    parts = [text] if text in _SYMBOLS else _OPERATOR.split(text)
    powers = Counter[str]()
    for operator, term in zip(["*", *parts[1::2]], parts[::2], strict=True):
        found = _POWER.fullmatch(re.sub(r"(?<=%) |(?<=adc) ", "", term))
        if found is None:
            return ()
        power = int(found[2] or 1) * (-1 if operator in ("/", "per") else 1)
        if found[1] in _CONTRACTIONS:
            powers.update({base: power * own for base, own in _powers(_CONTRACTIONS[found[1]])})
        elif found[1] in _SYMBOLS:
            powers[_SYMBOLS[found[1]]] += power
        else:
            return ()
    return tuple(sorted(powers.items()))
