"""Channels from named arrays, as MAT and npz files hold them."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from myofuse.io.formats.clocks import with_labelled_time, with_unnamed_time
from myofuse.io.formats.contents import (
    Alert,
    Block,
    Channel,
    Clock,
    limit_channels,
    listed,
    rate_of,
)
from myofuse.io.formats.labels import (
    names_interval,
    names_rate,
    names_time,
    unit_in,
    words,
)
from myofuse.io.formats.stamps import as_clock
from myofuse.signals.arrays import Array
from myofuse.signals.errors import FileFormatError

_SAMPLES = ("values", "data", "signal", "signals", "samples")
_LABELS = re.compile(
    r"(?:ch|chan|channel|col|column|muscle)?(?:label|name|title)s?|(?:channel|column|muscle)s"
    r"|description"
)
_SETTINGS = ("info", "header", "hdr", "meta", "metadata", "params", "settings", "config")
_RATE_HINT = re.compile("fs|sr|sf|ts|dt|hz|rate|samp|interval", re.IGNORECASE)
_NUMBERED = re.compile(r".*(?:ch|signal)_?\d+", re.IGNORECASE)
_SHORTEST = 16  # samples; a shorter vector beside long ones is a setting
_Found = Iterator[tuple[tuple[int, ...], Channel | str]]
"""Channels and notes, each with the indices of the cells that it lies in."""


@dataclass(frozen=True)
class _Rate:
    """A stated rate in Hz, and why it is in doubt if other variables state another."""

    hertz: float
    doubt: str = ""


@dataclass(frozen=True)
class _Place:
    """Where a variable stands, and what the structs around it say of its times and names."""

    name: str = ""
    cell: tuple[int, ...] = ()
    rate: _Rate | None = None
    clocks: tuple[Clock, ...] = ()
    labels: tuple[list[str], ...] = ()

    def field(self, key: str) -> "_Place":
        name = self.name if self.name and key.casefold() in _SAMPLES else f"{self.name}.{key}"
        # A time vector named after the variable, as t_emg is, comes first.
        clocks = (*self._clocks_by_word.get(key.casefold(), ()), *self.clocks)
        return replace(self, name=name.removeprefix("."), clocks=clocks)

    @cached_property
    def _clocks_by_word(self) -> dict[str, list[Clock]]:
        found = defaultdict(list)
        for clock in self.clocks:
            for word in words(clock.name):
                found[word].append(clock)
        return found

    def names_for(self, count: int) -> list[str] | None:
        return next((names for names in self.labels if len(names) == count), None)


def blocks_of(variables: Mapping[str, Any]) -> list[Block]:
    """Return the channels of nested variables. The cells of a cell array are separate blocks."""
    while len(variables) == 1 and _is_container(only := next(iter(variables.values()))):
        variables = only
    blocks: dict[tuple[int, ...], Block] = defaultdict(lambda: Block([]))
    left_out: list[str] = []
    counts = Counter[tuple[int, ...]]()
    for cell, found in _walk(variables, _Place()):
        if isinstance(found, Channel):
            blocks[cell].channels.append(found)
            counts[cell] += len(found.values) >= _SHORTEST
            limit_channels(counts[cell])
        else:
            (left_out if isinstance(found, Alert) else blocks[cell].notes).append(found)
    cells = sorted(cell for cell, block in blocks.items() if block.channels)
    for cell in cells:
        blocks[cell].notes += left_out
    if not cells:
        raise FileFormatError(
            "it has no numeric vector or matrix. Tables, objects and arrays of three or more "
            "dimensions cannot be read: save a table with writetable or writetimetable, or each "
            "trial as plain arrays with time running down"
        )
    return [_tidy(blocks[cell], ",".join(str(i + 1) for i in cell)) for cell in cells]


def numbers(value: Any) -> Array | None:
    """Return a variable as floats without its axes of length 1, or None if it is not numeric."""
    if isinstance(value, np.ndarray | np.number | int | float):
        array = np.asarray(value)
        if array.dtype.kind in "fiub":
            return array.astype(np.float64, copy=False).squeeze()
    return None


def texts(value: Any) -> list[str]:
    """Return the strings of a char matrix, a cell array or one string; else nothing."""
    if isinstance(value, str) or (isinstance(value, np.ndarray) and value.dtype.kind == "U"):
        value = np.ravel(value).tolist()
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return [item.strip(" \0") for item in value]
    return []


def _scalar(value: Any) -> float | None:
    array = numbers(value) if np.isscalar(value) or getattr(value, "size", 0) == 1 else None
    return float(array) if array is not None and np.isfinite(array) else None


def _is_container(value: Any) -> bool:
    return isinstance(value, Mapping) and not any(key.casefold() in _SAMPLES for key in value)


def _walk(struct: Mapping[str, Any], place: _Place) -> _Found:
    if {"codes", "times"} <= struct.keys():  # Spike2's markers: what was pressed, and when
        return
    clocks = {key: clock for key, value in struct.items() if (clock := _clock(key, value))}
    labels = [texts(v) for key, v in struct.items() if _LABELS.fullmatch("".join(words(key)))]
    place = replace(
        place,
        rate=_shared_rate(struct) or place.rate,
        clocks=(*clocks.values(), *place.clocks),
        labels=(*labels, *place.labels),
    )
    # Each field looks for its own rate, so sift them once, or many fields would take for ever.
    settings = {
        k: v for k, v in struct.items() if k == "values" or (_RATE_HINT.search(k) and _scalar(v))
    }
    for key, value in struct.items():
        if (
            isinstance(value, list)
            or key in clocks
            or (names_rate(key) and not _is_channel(value, place))
            or _scalar(value) is not None
        ):
            continue
        inner = replace(place.field(key), rate=_agreed(_rates(settings, key)) or place.rate)
        if isinstance(value, Mapping):
            yield from _walk(value, inner)
        elif (array := numbers(value)) is not None and array.size > 1:
            about = struct if key.casefold() in _SAMPLES else {}
            if value.dtype == np.int16 and {"interval", "scale", "offset"} <= about.keys():
                array = array * about["scale"] + about["offset"]  # Spike2, exported as integers
            yield from ((place.cell, found) for found in _channels(array, inner, about))
        elif np.iscomplexobj(value) and np.size(value) >= _SHORTEST:
            yield place.cell, Alert(f"Left out because it holds complex numbers: {inner.name!r}.")
    yield from _walk_cells({k: v for k, v in struct.items() if isinstance(v, list)}, place)


def _clock(name: str, value: Any) -> Clock | None:
    """Return a vector as a clock if it is one. It may stand in a struct with its unit."""
    about = value if isinstance(value, Mapping) else {"values": value}
    if not names_time(name) or (array := numbers(about.get("values"))) is None:
        return None
    unit = "".join(texts(about.get("units", about.get("unit"))))
    return as_clock(name, array, unit) if array.ndim == 1 and array.size > 1 else None


def _is_channel(value: Any, place: _Place) -> bool:
    """Whether a variable with a rate's name holds samples, as a foot switch FS does."""
    if (array := numbers(value)) is None:
        return isinstance(value, Mapping) and numbers(value.get("values")) is not None
    is_timed = any(array.size == len(clock.stamps) for clock in place.clocks)
    could_be_rates = (array > 1).all() and len(np.unique(array)) < _SHORTEST  # one a channel
    return is_timed or (array.size >= _SHORTEST and not could_be_rates)


def _walk_cells(cells: Mapping[str, list[Any]], place: _Place) -> _Found:
    """Walk cell arrays side by side. Labelled vectors are channels; other cells are trials."""
    count = max((len(cell) for cell in cells.values() if not texts(cell)), default=0)
    names = place.names_for(count)
    for index in range(count):
        element = {key: cell[index] for key, cell in cells.items() if index < len(cell)}
        found = list(_walk(element, replace(place, cell=(*place.cell, index))))
        if names and len(found) == 1 and isinstance(channel := found[0][1], Channel):
            unit = channel.unit or unit_in(names[index])
            yield place.cell, replace(channel, name=names[index], unit=unit)
        else:
            yield from found


def _shared_rate(struct: Mapping[str, Any]) -> _Rate | None:
    """Return the rate that a struct, or one of settings within it, gives to all its fields."""
    fields = {key.casefold(): value for key, value in struct.items()}
    settings = [fields[key] for key in _SETTINGS if isinstance(fields.get(key), Mapping)]
    # Away from samples, a frequency could as well be that of a stimulus.
    has_samples = any(word in _SAMPLES for key in struct for word in words(key))
    frequency = _scalar(fields.get("frequency")) if has_samples else None
    stated = {key: rate for inner in (*settings, struct) for key, rate in _rates(inner, "").items()}
    return _agreed(stated or ({"frequency": frequency} if frequency else {}))


def _rates(struct: Mapping[str, Any], owner: str) -> dict[str, float]:
    """Return the rates that a struct gives to all its fields, or, as in ``fs_emg``, to one."""
    owner = re.sub(r"(?<=\w)_?(?:data|signal)$", "", owner, flags=re.IGNORECASE)
    rates = {}
    for key, value in struct.items():
        if owner.casefold() not in key.casefold() or not (number := _scalar(value)) or number < 0:
            continue
        rest = key.casefold().replace(owner.casefold(), "", 1)
        if names_rate(rest):
            rates[key] = number
        elif names_interval(rest) or (rest == "interval" and "values" in struct):
            rates[key] = rate_of(number) or 0.0
    return rates


def _agreed(rates: Mapping[str, float]) -> _Rate | None:
    """Choose among stated rates: first a sampling rate, then any rate, then an interval."""
    if not rates:
        return None

    def vagueness(key: str) -> int:
        is_plain = re.search(r"fs|sf|sr|samp", key, re.IGNORECASE)
        return 2 if names_interval(key) else 0 if is_plain else 1

    best = rates[min(rates, key=vagueness)]
    if all(math.isclose(rate, best, rel_tol=0.01) for rate in rates.values()):
        return _Rate(best)
    each = ", ".join(f"{key!r} {rate:g} Hz" for key, rate in rates.items())
    return _Rate(best, f"The file gives more than one rate: {each}")


def _channels(array: Array, place: _Place, about: Mapping[str, Any]) -> Iterator[Channel | str]:
    """Yield a vector, or each column of a matrix. `about` may give their unit and start."""
    if array.ndim > 2:
        yield Alert(f"Left out because it has {array.ndim} dimensions: {place.name!r}.")
        return
    lengths = [len(clock.stamps) for clock in place.clocks]
    if array.ndim == 2 and len(array) not in lengths:
        rows, columns = array.shape
        if columns > rows and columns >= _SHORTEST and columns not in lengths:
            yield f"{place.name!r} is {rows} × {columns}, so each row is taken as a channel."
        array = array.T if columns > rows or columns in lengths else array
    count = 1 if array.ndim == 1 else array.shape[1]
    limit_channels(count)
    title = _title(place.name, about)
    stem = title + "_" * title[-1:].isdigit()
    numbered = [f"{stem}{i + 1}" for i in range(count)]
    names = [title] if count == 1 else place.names_for(count) or numbered
    units = texts(about.get("units", about.get("unit")))
    units = units if len(units) == count else (units if len(units) == 1 else [""]) * count
    series = list(zip(names, units, array.reshape(len(array), count).T, strict=True))
    clock = next((clock for clock in place.clocks if len(clock.stamps) == len(array)), None)
    if count > 1 and names is not numbered and (own := as_clock(names[0], array[:, 0], units[0])):
        clock = own
        series = series[1:]
    start = _scalar(about.get("start", about.get("begin_time"))) or 0.0
    rate, doubt = (place.rate.hertz, place.rate.doubt) if place.rate else (None, "")
    channels = [
        Channel(name, values, unit or unit_in(name), rate, start, clock, place.name, doubt)
        for name, unit, values in series
    ]
    if names is numbered and not (rate or clock):
        yield from _on_first_column(channels)
    else:
        yield from channels


def _on_first_column(channels: list[Channel]) -> Iterator[Channel | str]:
    """Time a matrix without names by its first column, if that rises like time."""
    notes: list[str] = []
    first = with_unnamed_time(channels, channels[:1], notes)[0]
    if isinstance(first, Clock):
        channels = [replace(channel, clock=first) for channel in channels[1:]]
    yield from channels
    yield from notes


def _title(name: str, about: Mapping[str, Any]) -> str:
    """Prefer the title within a struct to a name that only numbers it, such as ``trial_Ch3``."""
    titles = texts(about.get("title", about.get("name")))
    return titles[0] if len(titles) == 1 and titles[0] and _NUMBERED.fullmatch(name) else name


def _tidy(block: Block, name: str) -> Block:
    """Drop the short vectors of a saved workspace, and point out lengths that differ."""
    shortest = min(_SHORTEST, max(len(c.values) for c in block.channels) / 2)
    channels = with_labelled_time(block.channels)
    kept = [c for c in channels if c.clock or len(c.values) >= shortest]
    notes = list(block.notes)
    unclocked = [c for c in kept if not c.clock]
    for rate in dict.fromkeys(c.rate for c in unclocked):
        lengths = {c.name: len(c.values) for c in unclocked if c.rate == rate}
        usual = Counter(lengths.values()).most_common(1)[0][0]
        odd = {key: max(n / usual, usual / n) for key, n in lengths.items() if abs(n - usual) > 1}
        if odd:
            note = (
                f"Most variables have {usual} samples, but not {listed(odd)}. "
                "All are read at one rate; check that they share it."
            )
            other_rate = any(1.5 < r < 50 and abs(r / round(r) - 1) < 1e-3 for r in odd.values())
            notes.append(Alert(note) if other_rate else note)
    return Block(kept, name, notes)
