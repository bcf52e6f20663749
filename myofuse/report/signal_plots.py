"""Plots against time: signals, estimates and the health of sensors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from myofuse.evaluation.folds import measured_span
from myofuse.model.amplitude import is_raw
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
from myofuse.signals.recording import Recording, as_recording
from myofuse.signals.signal import Signal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Trial: TypeAlias = Signal | Mapping[str, Signal]
_Trials: TypeAlias = _Trial | Sequence[_Trial]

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
        The trial to draw.
    channels : str or list of str
        Names or globs.
    filters : Filter, or a list or dict of them
        Each takes the raw channel, such as ``Cascade(BandPass(), Rectify(), Butterworth())``.
        A dict labels them. Where raw EMG is among the channels, only that is filtered, and it is
        drawn without its mean. An angle or a force beside it is drawn as it is.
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
    measured = [name for name, s in chosen.items() if filters and np.isfinite(s.values).any()]
    emg = [name for name in measured if is_raw([chosen[name]])]
    filtered = emg or measured
    for each, (name, signal) in zip(axes, chosen.items(), strict=True):
        look: dict[str, Any] = {"color": COLOURS[0]}
        if name in filtered:
            look = {"color": GREY, "label": "raw"}
        offset = signal.values[np.isfinite(signal.values)].mean() if name in emg else 0.0
        each.plot(*_outline(signal - offset), linewidth=0.6, **look)
        for index, (label, spec) in enumerate(filters.items() if name in filtered else ()):
            for column, output in enumerate(_filtered(signal, spec)):
                text = None if column else shortened(label)
                each.plot(*_outline(output), label=text, linewidth=1.3, **line_style(index))
        each.margins(x=0)
        legend = name in filtered[:1]
        finish(each, legend=legend, ylabel=with_unit(name, signal.unit))
    axes[-1].set_xlabel(_TIME)
    return axes


def plot_estimate(
    measured: _Trials,
    estimate: _Trials,
    *,
    interval: tuple[_Trial, _Trial] | None = None,
    threshold: float | None = None,
    name: str = "Target",
    ax: Panels = None,
) -> Any:
    """Draw an estimate over the measurement.

    Parameters
    ----------
    measured, estimate : Signal, Recording, or list of either
        Recordings get a panel for each channel of `estimate`. Lists, as from
        `Comparison.estimates`, are drawn one after another, each over its measured span.
    interval : tuple of Signal or of Recording, optional
        The bounds from `Model.predict_interval`.
    threshold : float, optional
        Mark the error events above this error along the time axis. In the target's unit.
    name : str
        Of a single target, for the axis.
    ax : Axes or list of Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    Axes, or a list of them for recordings
    """
    pieces = _in_a_row(_trials(measured, name), _trials(estimate, name))
    bounds = [] if interval is None else _trials(interval, name)
    names = list(dict.fromkeys(target for _, guesses in pieces for target in guesses))
    axes = panels(ax, len(names), height=estimates_height(len(names)))
    for each, target in zip(axes, names, strict=True):
        pairs = [(y[target], guesses[target]) for y, guesses in pieces if target in guesses]
        _draw_estimate(each, pairs, [bound[target] for bound in bounds], threshold)
        label = with_unit(target, pairs[0][0].unit or pairs[0][1].unit)
        finish(each, legend=each is axes[0] or threshold is not None, ylabel=label)
    axes[-1].set_xlabel(_TIME)
    first = estimate[0] if isinstance(estimate, Sequence) else estimate
    return axes[0] if isinstance(first, Signal) else axes


def estimates_height(targets: int) -> float:
    """Return the height, in inches, of `plot_estimate` for so many targets."""
    return 1.7 + 1.5 * targets


def _draw_estimate(
    ax: Axes,
    pairs: Sequence[tuple[Signal, Signal]],
    bounds: Sequence[Signal],
    threshold: float | None,
) -> None:
    for number, (y, guess) in enumerate(pairs):
        first = number == 0
        ax.plot(
            *_outline(y), color=INK, linewidth=1, label="measured" if first and len(y) else None
        )
        label = "estimated" if first else None
        ax.plot(*_outline(guess), color=COLOURS[0], linewidth=1.3, label=label)
        if not first:
            ax.axvline(y.start, color=GREY, linewidth=0.8, linestyle=":")
    if bounds:
        low, high = bounds
        look: dict[str, Any] = {"color": COLOURS[0], "alpha": 0.2, "linewidth": 0}
        ax.fill_between(low.time, low.values, high.values, label="interval", **look)
    if threshold is not None:
        targets, guesses = zip(*pairs, strict=True)
        events = error_events(targets, guesses, threshold=threshold)
        limit = f"{threshold:.3g} {targets[0].unit or guesses[0].unit}".strip()
        ax.broken_barh(
            list(zip(events.starts, events.durations, strict=True)),
            (0, 0.035),
            transform=ax.get_xaxis_transform(),
            color=ALARM,
            linewidth=0.5,
            label=plain(f"error above {limit} ({events.count} times)"),
        )
    ax.margins(x=0, y=0.07)


def plot_health(model: Model, recording: Mapping[str, Signal], *, ax: Axes | None = None) -> Axes:
    """Draw a bar for each input, coloured where `Model.health` finds a fault in it."""
    faults = model.health(recording)
    inputs = as_recording(recording).select(model.inputs)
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


def _trials(series: _Trials, name: str) -> list[Recording]:
    """Return a recording a trial, in which a bare signal is called `name`."""
    listed = list(series) if isinstance(series, list | tuple) else [series]
    if not listed or not all(isinstance(trial, Signal | Mapping) for trial in listed):
        raise InvalidTypeError(
            f"A plot against time needs signals, not {type(series).__name__}. "
            "Wrap the samples: Signal(values, rate)."
        )
    return [as_recording({name: t} if isinstance(t, Signal) else t) for t in listed]  # type: ignore[arg-type]


def _in_a_row(
    measured: Sequence[Recording], estimates: Sequence[Recording]
) -> list[tuple[Recording, Recording]]:
    """Cut several trials to their measured spans, and lay them end to end if any overlap."""
    if len(measured) != len(estimates):
        raise InvalidValueError(
            f"There are {len(measured)} measured trials but {len(estimates)} estimated ones."
        )
    pairs = [(y.select(list(guess)), guess) for y, guess in zip(measured, estimates, strict=True)]
    if len(pairs) > 1:
        # A test block's estimate runs on into its neighbours, where it only settles.
        spans = [measured_span(y.values()) for y, _ in pairs]
        pairs = [
            (y.between(first, last), guess.between(first, last)) if first < last else (y, guess)
            for (y, guess), (first, last) in zip(pairs, spans, strict=True)
        ]
    trials = [y for y, _ in pairs]
    ends = [max(s.start + s.duration - 1 / s.rate for s in y.values()) for y in trials]
    if all(end < following.start for end, following in zip(ends, trials[1:], strict=False)):
        return pairs
    starts = accumulate((y.duration for y in trials), initial=trials[0].start)
    return [
        (y.shift(list(y), start - y.start), guess.shift(list(guess), start - y.start))
        for (y, guess), start in zip(pairs, starts, strict=False)
    ]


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
