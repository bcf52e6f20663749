"""Plots of what a fit found.

Most take a `Model`, a fitted part such as ``OE().fit(u, y)``, or a dict that labels several.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from myofuse.filters.compose import Cascade
from myofuse.filters.linear import BandPass, Butterworth
from myofuse.filters.rectify import Rectify
from myofuse.fusion.weighted import WeightedSum
from myofuse.model.model import Model
from myofuse.model.roles import Roles
from myofuse.model.training import TrainingData
from myofuse.report import anatomy
from myofuse.report.anatomy import Place
from myofuse.report.canvas import (
    COLOURS,
    GREY,
    INK,
    Panels,
    finish,
    line_style,
    panel,
    panels,
    rows_height,
    shortened,
)
from myofuse.signals.arrays import one_of
from myofuse.signals.errors import InvalidTypeError, InvalidValueError
from myofuse.signals.recording import Recording, as_recording
from myofuse.signals.signal import Signal
from myofuse.sysid.linear.diagnostics import ResidualCheck, check_residuals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Found = TypeVar("_Found")
_MARGIN_DB = 5


def plot_bode(model: object, *, normalise: bool = False, ax: Panels = None) -> list[Axes]:
    """Draw the gain and the phase of every linear block, whatever its family.

    Parameters
    ----------
    model : Model, fitted model, or dict of str to either
        A spectral model's `spectrum` may be given too.
    normalise : bool
        Draw each gain relative to that at its lowest frequency. Beside a nonlinearity a block's
        gain is arbitrary, so this is how to compare such a family with the others.
    ax : Axes or pair of Axes, optional
        For the gain and the phase. One gets the gain alone.
    """
    found = _required(anatomy.responses(model), "linear block", "OE() or Spectral()")
    axes = panels(ax, 2, height=5.0, least=1)
    gains = []
    for (_, response), look in zip(found, _looks([place for place, _ in found]), strict=True):
        with np.errstate(divide="ignore", invalid="ignore"):
            gain = 20 * np.log10(response.magnitude / (response.magnitude[0] if normalise else 1))
        gains.append(gain[np.isfinite(gain)])
        for each, values in zip(axes, (gain, response.phase), strict=False):
            each.semilogx(response.frequencies, values, linewidth=1.2, **look)
            each.margins(x=0)
    # A pole or a zero beside the unit circle gives a narrow spike that would dwarf the rest.
    low, high = np.quantile(np.concatenate(gains), [0.002, 0.998])
    axes[0].set_ylim(low - _MARGIN_DB, high + _MARGIN_DB)
    finish(
        axes[0], legend=len(found) > 1, ylabel=f"{'Relative gain' if normalise else 'Gain'} [dB]"
    )
    if len(axes) > 1:
        finish(axes[1], ylabel="Phase [°]")
    per_sample = all(response.frequencies[-1] <= 0.5 + 1e-9 for _, response in found)
    axes[-1].set_xlabel(f"Frequency [{'cycles a sample' if per_sample else 'Hz'}]")
    return axes


def plot_nonlinearities(model: object, *, ax: Axes | None = None) -> Axes:
    """Draw every static curve over its training range. Those at an output are dashed.

    One curve is drawn in its own units. Several are each scaled to run from 0 to 1.
    """
    found = _required(anatomy.curves(model), "nonlinearity", "HammersteinWiener()")
    ax = panel(ax, height=3.6)
    several = len(found) > 1
    owners = list(dict.fromkeys(place for place, _, _ in found))
    looks = dict(zip(owners, _looks(owners), strict=True))
    for place, role, curve in found:
        x = np.linspace(curve.low, curve.high, 200)
        y = curve(x)
        if several:
            x = np.linspace(0, 1, len(x))
            y = (y - y.min()) / (np.ptp(y) or 1)
        label = looks[place].pop("label") if place and "label" in looks[place] else None
        ax.plot(x, y, color=looks[place]["color"], linestyle=_dashes(role), label=label)
    if not several:
        return finish(ax, xlabel="Argument", ylabel="Value")
    for role in dict.fromkeys(role for _, role, _ in found):
        ax.plot([], [], color=INK, linestyle=_dashes(role), label=role)
    return finish(
        ax, legend=True, xlabel="Share of the training range", ylabel="Share of the value"
    )


def plot_weights(model: object, *, ax: Axes | None = None) -> Axes:
    """Draw the weight that the fusion rule gives each member.

    Those of a rule that adapts, such as VWA, are its typical ones in training. With more than
    four targets, they are the means over the targets.
    """
    weights = _required(anatomy.weights(model), "fusion weights", "fusion=PAFA()")
    ax = panel(ax, height=rows_height(len(weights)))
    bars = ax.barh(range(len(weights)), list(weights.values()), height=0.6, color=COLOURS[0])
    ax.bar_label(bars, fmt="%.2f", padding=3, fontsize="small")
    ax.set_yticks(range(len(weights)), map(shortened, weights))
    ax.set_ylim(len(weights) - 0.5, -0.5)
    ax.margins(x=0.08)
    return finish(ax, grid="x", xlabel="Weight")


def plot_ga_progress(model: object, *, ax: Axes | None = None) -> Axes:
    """Draw OLMFA's best cost in each generation, and the least-squares bound below it."""
    from matplotlib.ticker import MaxNLocator

    found = _required(anatomy.searches(model), "genetic search", "fusion=OLMFA()")
    ax = panel(ax)
    for index, (place, search) in enumerate(found):
        label = shortened(" ".join(place) or "best cost")
        colour = line_style(index)["color"]
        ax.plot(search.history, color=colour, label=label)
        ax.axhline(search.bound, color=colour, linestyle="--", linewidth=1)
    ax.plot([], [], color=INK, linestyle="--", linewidth=1, label="least-squares bound")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return finish(ax, legend=True, xlabel="Generation", ylabel="Cost / SD of the target")


def plot_residuals(
    model: Model | ResidualCheck,
    recording: Mapping[str, Signal] | None = None,
    *,
    target: str | None = None,
    ax: Panels = None,
) -> list[Axes]:
    """Draw the errors' autocorrelation and their correlation with the inputs, as MATLAB's resid.

    Inside the shaded bounds a correlation could be chance. At a positive lag the input comes
    first, and a correlation there is an effect that the model misses.

    Parameters
    ----------
    model : Model or ResidualCheck
        The latter comes from `myofuse.sysid.check_residuals`.
    recording : Recording
        For a `Model`: a trial with the target. The inputs are its EMG channels' 2 Hz envelopes.
    target : str, optional
        Whose errors to draw, if the model has several targets.
    ax : Axes or pair of Axes, optional
        One gets the autocorrelation alone.
    """
    if isinstance(model, Model) and recording is not None:
        check = _check_on(model, as_recording(recording), target)
        names = model.roles.emg
        lags = check.lags / model.rate
        unit = "s"
    elif isinstance(model, ResidualCheck) and recording is None:
        check = model
        lags = model.lags / 1
        unit = "samples"
        names = tuple(f"input {i + 1}" for i in range(check.cross_correlation.shape[1]))
    else:
        raise InvalidTypeError("Pass a Model and a recording, or the result of check_residuals.")
    axes = panels(ax, 2, height=5.0, least=1)
    band: dict[str, Any] = {"color": GREY, "alpha": 0.35, "linewidth": 0}
    bound = check.autocorrelation_bound
    label = f"{100 * check.level:g} % bounds"
    axes[0].axhspan(-bound, bound, label=label, **band)
    axes[0].plot(lags, check.autocorrelation, ".-", color=INK, linewidth=1)
    finish(axes[0], legend=True, ylabel="Autocorrelation")
    for below in axes[1:]:
        bound = check.cross_correlation_bounds.max()
        below.axhspan(-bound, bound, label=f"widest {label}" if names[1:] else label, **band)
        for index, (name, values) in enumerate(zip(names, check.cross_correlation.T, strict=True)):
            below.plot(lags, values, label=shortened(name), **line_style(index))
        finish(below, legend=True, ylabel="Correlation with input")
    axes[-1].set_xlabel(f"Lag [{unit}]")
    return axes


def _check_on(model: Model, recording: Recording, target: str | None) -> ResidualCheck:
    """Check a whole pipeline against plain envelopes, which mean the same for every recipe."""
    if target is None and len(model.targets) > 1:
        raise InvalidValueError(f"Choose one of {list(model.targets)} with target=.")
    target = model.targets[0] if target is None else one_of("target", target, model.targets)
    estimate = model.predict(recording)
    emg = model.roles.emg
    estimate = estimate[target] if model.roles.several else estimate
    measured = model._as_in_training(recording)[0][target]
    errors = replace(estimate, values=measured.at(estimate.time) - estimate.values)
    data = TrainingData([Recording({**recording.select(emg), target: errors})], Roles(target, emg))
    trials = data.prepare((emg, Cascade(BandPass(), Rectify(), Butterworth())), rate=model.rate)
    nothing = WeightedSum(np.zeros(len(emg)), 0.0)  # so that its errors are those of `model`
    return check_residuals(nothing, trials.inputs, trials.targets)


def _required(found: _Found, what: str, example: str) -> _Found:
    if not found:
        raise InvalidValueError(
            f"There is no {what} to draw. Pass a model that was fitted with, say, {example}."
        )
    return found


def _looks(places: Sequence[Place]) -> Iterator[dict[str, Any]]:
    """Yield each curve's look. Past the number of colours, a member's curves share one."""
    groups = list(places)
    if len(places) > len(COLOURS) and len({place[:1] for place in places}) > 1:
        groups = [place[:1] for place in places]
    distinct = list(dict.fromkeys(groups))
    for index, group in enumerate(groups):
        label = shortened(" ".join(group)) if groups.index(group) == index else None
        yield line_style(distinct.index(group)) | {"label": label}


def _dashes(role: str) -> str:
    return "--" if role == "output" else "-"
