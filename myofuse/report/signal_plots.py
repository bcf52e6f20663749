"""Plots against time: signals, estimates and the health of sensors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from myofuse.model.metrics import error_events
from myofuse.model.model import Model
from myofuse.model.roles import Names
from myofuse.recipes.describe import describe
from myofuse.report.canvas import (
    ALARM,
    COLOURS,
    GREY,
    INK,
    Panels,
    finish,
    line_style,
    panel,
    panels,
    plain,
    rows_height,
    shortened,
    with_unit,
)
from myofuse.signals.arrays import Array
from myofuse.signals.blocks import Filter, run
from myofuse.signals.errors import InvalidTypeError, InvalidValueError
from myofuse.signals.recording import as_recording
from myofuse.signals.signal import Signal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 20_000
_TIME = "Time [s]"


def plot_signals(
    recording: Mapping[str, Signal],
    channels: Names = "*",
    *,
    filters: Filter | Sequence[Filter] | Mapping[str, Filter] = (),
    ax: Panels = None,
) -> list[Axes]:
    """Draw raw channels, a panel each, and what filters make of them.

    Parameters
    ----------
    recording : Recording
    channels : str or list of str
        Names or globs.
    filters : Filter, or a list or dict of them
        Each takes the raw channel, such as ``Cascade(BandPass(), Rectify(), Butterworth())``.
        A dict labels them. With filters, the raw channel is drawn without its mean.
    ax : Axes or list of Axes, optional
        One a channel.
    """
    chosen = as_recording(recording).select(channels)
    if not isinstance(filters, Mapping):
        listed = filters if isinstance(filters, Sequence) else [filters]
        filters = {describe(getattr(f, "filters", [f])[-1]): f for f in listed}
        if len(filters) < len(listed):
            filters = {describe(f): f for f in listed}
    axes = panels(ax, len(chosen), height=1.2 + 1.3 * len(chosen))
    for each, (name, signal) in zip(axes, chosen.items(), strict=True):
        known = np.isfinite(signal.values)
        raw, look = signal, dict[str, Any](color=COLOURS[0])
        if filters and known.any():
            raw = replace(signal, values=signal.values - signal.values[known].mean())
            look = {"color": GREY, "label": "raw"}
        each.plot(*_outline(raw), linewidth=0.6, **look)
        for index, (label, spec) in enumerate(filters.items() if known.any() else ()):
            for column, output in enumerate(_filtered(signal, spec)):
                text = None if column else shortened(label)
                each.plot(*_outline(output), label=text, linewidth=1.3, **line_style(index))
        each.margins(x=0)
        legend = "label" in look and each is axes[0]
        finish(each, legend=legend, ylabel=with_unit(name, signal.unit))
    axes[-1].set_xlabel(_TIME)
    return axes


def plot_estimate(
    measured: Signal | Sequence[Signal],
    estimate: Signal | Sequence[Signal],
    *,
    interval: tuple[Signal, Signal] | None = None,
    threshold: float | None = None,
    name: str = "Target",
    ax: Axes | None = None,
) -> Axes:
    """Draw an estimate over the measurement.

    Parameters
    ----------
    measured, estimate : Signal or list of Signal
        Lists, as from `Comparison.estimates`, are drawn one after another.
    interval : tuple of Signal, optional
        The bounds from `Model.predict_interval`.
    threshold : float, optional
        Mark the error events above this error along the time axis. In the target's unit.
    name : str
        Of the target, for the axis.
    ax : Axes, optional
    """
    targets, guesses = _in_a_row(_signals(measured), _signals(estimate))
    events = None if threshold is None else error_events(targets, guesses, threshold=threshold)
    ax, unit = panel(ax), targets[0].unit or guesses[0].unit
    for number, (y, guess) in enumerate(zip(targets, guesses, strict=True)):
        first = number == 0
        ax.plot(*_outline(y), color=INK, linewidth=1, label="measured" if first else None)
        label = "estimated" if first else None
        ax.plot(*_outline(guess), color=COLOURS[0], linewidth=1.3, label=label)
        if not first:
            ax.axvline(y.start, color=GREY, linewidth=0.8, linestyle=":")
    if interval is not None:
        low, high = interval
        look: dict[str, Any] = {"color": COLOURS[0], "alpha": 0.2, "linewidth": 0}
        ax.fill_between(low.time, low.values, high.values, label="interval", **look)
    if events is not None:
        ax.broken_barh(
            list(zip(events.starts, events.durations, strict=True)),
            (0, 0.035),
            transform=ax.get_xaxis_transform(),
            color=ALARM,
            linewidth=0.5,
            label=plain(f"error above {threshold:.3g} {unit}".strip() + f" ({events.count} times)"),
        )
    ax.margins(x=0, y=0.07)
    return finish(ax, legend=True, xlabel=_TIME, ylabel=with_unit(name, unit))


def plot_health(model: Model, recording: Mapping[str, Signal], *, ax: Axes | None = None) -> Axes:
    """Draw a bar for each input, coloured where `Model.health` finds a fault in it."""
    faults, inputs = model.health(recording), as_recording(recording).select(model.inputs)
    rows = {name: row for row, name in enumerate(model.inputs)}
    ax = panel(ax, height=rows_height(len(rows)))
    spans: dict[str, Any] = {"left": inputs.start, "height": 0.6}
    ax.barh(range(len(rows)), inputs.duration, color="#dfe7e2", label="no fault found", **spans)
    for index, (kind, found) in enumerate(faults.groupby("fault", observed=True), 1):
        spans |= {"left": found["start"], "color": line_style(index)["color"]}
        places = [rows[channel] for channel in found["channel"]]
        ax.barh(places, found["stop"] - found["start"], label=str(kind), **spans)
    ax.set_yticks(range(len(rows)), map(shortened, rows))
    ax.set(xlim=(inputs.start, inputs.start + inputs.duration), ylim=(len(rows) - 0.5, -0.5))
    return finish(ax, grid="x", legend=True, xlabel=_TIME)


def _signals(series: Signal | Sequence[Signal]) -> list[Signal]:
    listed = list(series) if isinstance(series, list | tuple) else [series]
    if not listed or not all(isinstance(signal, Signal) for signal in listed):
        raise InvalidTypeError(
            f"A plot against time needs signals, not {type(series).__name__}. "
            "Wrap the samples: Signal(values, rate)."
        )
    return listed  # type: ignore[return-value]


def _in_a_row(targets: list[Signal], guesses: list[Signal]) -> tuple[list[Signal], list[Signal]]:
    """Shift trials that would overlap, so that each starts where the one before it ends."""
    if len(targets) != len(guesses):
        raise InvalidValueError(
            f"There are {len(targets)} measured trials but {len(guesses)} estimated ones."
        )
    overlaps = [max(a.start + a.duration - b.start, 0) for a, b in pairwise(targets)]
    shifts = list(accumulate(overlaps, initial=0.0))

    def shifted(signals: list[Signal]) -> list[Signal]:
        return [replace(s, start=s.start + by) for s, by in zip(signals, shifts, strict=True)]

    return shifted(targets), shifted(guesses)


def _filtered(signal: Signal, spec: Filter) -> list[Signal]:
    """Return each column of the filter's output, which is NaN where the signal has a gap."""
    known = np.isfinite(signal.values)
    bridged = np.interp(signal.time, signal.time[known], signal.values[known])
    fitted = spec.fit(bridged, rate=signal.rate)
    columns = [Signal(x, fitted.rate, start=signal.start) for x in run(fitted, bridged).T]
    gaps = np.isnan(signal.at(columns[0].time))
    return [replace(column, values=np.where(gaps, np.nan, column.values)) for column in columns]


def _outline(signal: Signal) -> tuple[Array, Array]:
    """Return the points to draw: of a long signal, the least and greatest of each short stretch."""
    if len(signal) <= _MOST_POINTS:
        return signal.time, signal.values
    starts = np.arange(0, len(signal), -(-2 * len(signal) // _MOST_POINTS))
    extremes = [pick.reduceat(signal.values, starts) for pick in (np.fmin, np.fmax)]
    return signal.time[starts].repeat(2), np.column_stack(extremes).ravel()
