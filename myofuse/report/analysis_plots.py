"""Plots of a recording against the movement's cycle, and against frequency."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from myofuse.analysis.cycles import Cycles
from myofuse.features.frequency import median_frequency
from myofuse.model.amplitude import power_spectrum
from myofuse.model.roles import Names
from myofuse.report.canvas import COLOURS, INK, finish, line_style, panel, shortened, with_unit
from myofuse.signals.arrays import positive
from myofuse.signals.errors import InvalidTypeError, InvalidValueError
from myofuse.signals.recording import as_recording
from myofuse.signals.signal import Signal
from myofuse.signals.units import same_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_cycles(
    cycles: Cycles,
    measured: Signal,
    estimate: Signal | None = None,
    *,
    name: str = "Target",
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean ± SD over the cycles, from 0 to 100 % of a cycle.

    Only the cycles that every signal covers wholly are used. The axis says how many they are.

    Parameters
    ----------
    cycles : Cycles
        From `myofuse.find_cycles`.
    measured : Signal
    estimate : Signal, optional
    name : str
        Of what is drawn, for the axis.
    ax : Axes, optional
        Where to draw; a new figure by default.
    """
    if not isinstance(cycles, Cycles):
        raise InvalidTypeError(
            f"cycles must come from mf.find_cycles, not be a {type(cycles).__name__}."
        )
    curves = {"measured": cycles.resample(measured)}
    if estimate is not None:
        curves["estimated"] = cycles.resample(estimate)
    covered = np.isfinite(np.hstack(list(curves.values()))).all(axis=1)
    if not covered.any():
        raise InvalidValueError("No cycle is wholly measured. Check that the clocks are the same.")
    ax = panel(ax)
    for (label, curve), colour in zip(curves.items(), (INK, COLOURS[0]), strict=False):
        percent = np.linspace(0, 100, curve.shape[1])
        mean = curve[covered].mean(axis=0)
        ax.plot(percent, mean, color=colour, linewidth=1.3, label=label)
        if covered.sum() > 1:
            sd = curve[covered].std(axis=0, ddof=1)
            ax.fill_between(percent, mean - sd, mean + sd, color=colour, alpha=0.18, linewidth=0)
    ax.margins(x=0)
    shown = f"mean ± SD of {covered.sum()}" if covered.sum() > 1 else "one cycle"
    labels = {"xlabel": f"Cycle [%], {shown}", "ylabel": with_unit(name, measured.unit)}
    return finish(ax, legend=estimate is not None, **labels)


def plot_spectrum(
    recording: Signal | Mapping[str, Signal],
    channels: Names = "*",
    *,
    window: float = 0.5,
    ax: Axes | None = None,
) -> Axes:
    """Draw each channel's power spectral density by Welch's method, and mark its median frequency.

    Mains hum shows as narrow peaks, and moving cables as power under 20 Hz.

    Parameters
    ----------
    recording : Recording or Signal
    channels : str or list of str
        Names or globs.
    window : float
        In seconds; its reciprocal is the resolution. Windows that hold a gap are left out.
    ax : Axes, optional
        Where to draw; a new figure by default.
    """
    positive("window", window)
    signals = {"signal": recording} if isinstance(recording, Signal) else recording
    chosen = as_recording(signals).select(channels)
    unit = next(iter(chosen.values())).unit
    one_unit = all(same_unit(signal.unit, unit) for signal in chosen.values())
    ax = panel(ax)
    for index, (name, signal) in enumerate(chosen.items()):
        frequencies, power = power_spectrum(signal, window)
        label = shortened(name if one_unit else with_unit(name, signal.unit), 24)
        look = line_style(index)
        if not power.any():
            ax.plot([], [], label=f"{label}, no power", **look)
            continue
        median = float(median_frequency(frequencies, power))
        label = f"{label}, {median:.0f} Hz"
        ax.plot(frequencies[1:], power[1:], linewidth=0.9, label=label, **look)
        height = np.interp(median, frequencies, power)
        ax.plot(median, height, "o", color=look["color"], markeredgecolor="white", zorder=3)
    ax.set_yscale("log")
    ax.set_xlim(left=0)
    ax.margins(x=0)
    density = f"{unit if unit and one_unit else 'unit'}²/Hz"
    labels = {"xlabel": "Frequency [Hz]; ● median", "ylabel": with_unit("Power", density)}
    return finish(ax, legend=True, **labels)
