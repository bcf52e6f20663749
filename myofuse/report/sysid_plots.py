"""Plots of input–output models: their fit to data, their uncertainty, and their course in time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from myofuse.report.canvas import (
    GREY,
    Panels,
    finish,
    line_style,
    panels,
    shortened,
    with_unit,
)
from myofuse.signals.errors import InvalidTypeError
from myofuse.sysid.comparison import FitComparison
from myofuse.sysid.physical.bands import Band
from myofuse.sysid.physical.recursive import RecursiveARXModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAND_LABELS = {
    "magnitude": "Gain [dB]",
    "phase": "Phase [°]",
    "step": "Step response",
    "simulation": "Output",
}


def plot_fits(comparison: FitComparison, *, ax: Panels = None) -> list[Axes]:
    """Draw each model's estimate over the measured output, with its fit in the legend.

    Samples that are not scored are shaded.

    Parameters
    ----------
    comparison : FitComparison
        From `myofuse.sysid.compare_fits`.
    ax : Axes or a list of them, optional
        One an output.
    """
    if not isinstance(comparison, FitComparison):
        raise InvalidTypeError(
            f"plot_fits draws the result of compare_fits, not a {type(comparison).__name__}."
        )
    (count, outputs) = comparison.measured.shape
    fits = comparison.fit
    axes = panels(ax, outputs, height=1 + 2.4 * outputs)
    time = np.arange(count) / (comparison.rate or 1)
    for column, (each, y) in enumerate(zip(axes, comparison.measured.T, strict=True)):
        each.plot(time, y, color=GREY, linewidth=2.5, label="Measured")
        for index, (name, estimate) in enumerate(comparison.estimates.items()):
            fit = fits[name][column]
            shown = estimate[:, column].clip(-1e100, 1e100)
            label = f"{shortened(name)}: {f'{fit:.1f} %' if fit > -1e4 else 'diverges'}"
            each.plot(time, shown, linewidth=1, label=label, **line_style(index))
        if comparison.skipped:
            each.axvspan(0, time[comparison.skipped], color=GREY, alpha=0.2, linewidth=0)
        low = np.nanmin(y)
        high = np.nanmax(y)
        least, most = each.get_ylim()
        span = (high - low) / 2
        each.set(xlim=(0, time[-1]), ylim=(max(least, low - span), min(most, high + span)))
        name = f"Output {column + 1}" if outputs > 1 else "Output"
        ahead = f", {comparison.horizon} ahead" if comparison.horizon else ""
        finish(each, legend=True, ylabel=name + ahead)
    axes[-1].set_xlabel("Time [s]" if comparison.rate else "Sample")
    return axes


def plot_bands(bands: Band | Sequence[Band], *, ax: Panels = None) -> list[Axes]:
    """Draw a Bode plot, a step response or a simulation, with its confidence band shaded.

    Parameters
    ----------
    bands : Band or a list of them
        From `myofuse.sysid.confidence_bands`, as in ``confidence_bands(model).bode()``.
    ax : Axes or a list of them, optional
        One a band.
    """
    listed: list[Any] = list(bands) if isinstance(bands, list | tuple) else [bands]
    if not (listed and all(isinstance(band, Band) for band in listed)):
        raise InvalidTypeError(
            "plot_bands draws what confidence_bands(model).bode(), .step_response() or "
            f".simulate(u) returns, not a {type(bands).__name__}."
        )
    axes = panels(ax, len(listed), height=1 + 2.2 * len(listed), sharex=False)
    for each, band in zip(axes, listed, strict=True):
        _draw_band(each, band)
    return axes


def _draw_band(ax: Axes, band: Band) -> None:
    curves = np.reshape([band.values, band.low, band.high], (3, len(band.axis), -1))
    if band.kind == "magnitude":
        floor = curves[0] / 100  # a band that reaches a gain of 0 has no end in decibels
        with np.errstate(divide="ignore"):
            curves = 20 * np.log10(np.maximum(curves, floor))
    source = "Output" if band.kind == "simulation" else "Input"
    for index, (values, low, high) in enumerate(curves.transpose(2, 0, 1)):
        style = line_style(index)
        label = f"{source} {index + 1}" if curves.shape[2] > 1 else "Model"
        ax.plot(band.axis, values, linewidth=1.2, label=label, **style)
        ax.fill_between(band.axis, low, high, color=style["color"], alpha=0.25, linewidth=0)
    ax.fill_between([], [], color=GREY, alpha=0.6, label=f"{100 * band.level:g} % band")
    spectral = band.kind in ("magnitude", "phase")
    ax.set_xscale("log" if spectral else "linear")
    ax.margins(x=0)
    across = with_unit("Frequency" if spectral else "Time", band.unit) if band.unit else "Index"
    finish(ax, legend=True, xlabel=across, ylabel=_BAND_LABELS.get(band.kind, "Value"))


def plot_history(model: RecursiveARXModel, *, ax: Panels = None) -> list[Axes]:
    """Draw the course of a `RecursiveARX` model's coefficients. Where an input rests is shaded.

    Parameters
    ----------
    model : RecursiveARXModel
    ax : Axes or a list of them, optional
        One for A, if it has coefficients, and one for each input's B.
    """
    if not isinstance(model, RecursiveARXModel):
        raise InvalidTypeError(
            f"plot_history draws what RecursiveARX.fit returns, not a {type(model).__name__}."
        )
    history = model.history
    time = np.arange(len(history)) / (model.rate or 1)
    groups = [("A", len(model.f[0]) - 1, model.resting.all(axis=1))] if model.f[0][1:].size else []
    for index, b in enumerate(model.b):
        name = f"B of input {index + 1}" if model.n_inputs > 1 else "B"
        groups.append((name, len(b), model.resting[:, index]))
    axes = panels(ax, len(groups), height=1 + 2 * len(groups))
    first = 0
    for each, (name, count, resting) in zip(axes, groups, strict=True):
        own = history.iloc[:, first : first + count]
        first += count
        for index, column in enumerate(own):
            each.plot(time, own[column], linewidth=1.2, label=column, **line_style(index))
        if resting.any():
            shade: dict[str, Any] = {
                "color": GREY,
                "alpha": 0.3,
                "linewidth": 0,
                "label": "input at rest",
            }
            each.fill_between(time, 0, 1, resting, transform=each.get_xaxis_transform(), **shade)
        # The first estimates rest on a handful of samples, and must not set the scale.
        later = own.dropna()
        later = later.iloc[min(10 * history.shape[1], len(later) // 2) :].to_numpy()
        margin = 0.1 * max(np.ptp(later), 0.1 * np.abs(later).max())
        each.set(xlim=(0, time[-1]), ylim=(later.min() - margin, later.max() + margin))
        finish(each, legend=True, ylabel=name)
    axes[-1].set_xlabel("Time [s]" if model.rate else "Sample")
    return axes
