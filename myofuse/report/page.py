"""The HTML report. Every name passes through Jinja's escaping, and every plot is an image."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from myofuse.evaluation.cells import FUSED, NO_FAULT
from myofuse.evaluation.folds import measured_span
from myofuse.evaluation.results import Results
from myofuse.model.model import Model
from myofuse.report import anatomy, model_plots, paper_tables, wording
from myofuse.report.canvas import MOST_TARGETS, WIDTH, rows_height, with_unit
from myofuse.report.comparison_methods import describe_comparison
from myofuse.report.comparison_plots import TOP, plot_comparison, plot_grid
from myofuse.report.explanation_plot import plot_explanation
from myofuse.report.signal_plots import estimates_height, plot_estimate, plot_health
from myofuse.signals.errors import InvalidTypeError, InvalidValueError, MyofuseError
from myofuse.signals.recording import as_recording
from myofuse.signals.signal import Signal

if TYPE_CHECKING:
    from jinja2 import Environment

_MOST_SECONDS = 40  # more cycles of gait than this are a blur
_PHONE_WIDTH = 4.4  # inches
_LEAST_PLOT_SHARE = 0.45


@dataclass(frozen=True)
class _Picture:
    caption: str
    address: str
    for_phones: str | None


def render_report(
    result: Results,
    model: Model | None,
    recording: Mapping[str, Signal] | None,
    *,
    mahalanobis: bool,
) -> str:
    """Return the whole page."""
    if model is None and recording is not None:
        raise InvalidValueError("recording= is for checking a model. Pass model= too.")
    if model is not None and not isinstance(model, Model):
        raise InvalidTypeError(f"model must come from mf.fit or mf.load, not {model!r}.")
    settings = result.settings
    best = result.best
    several = wording.several(result)
    grid = result.ranking().query("filter != ''").drop_duplicates(["model", "fusion"])
    effects = wording.effect_table(result)
    context = _summary(result)
    height = rows_height(len(context["ranking"].rows))
    context |= {
        "settings": settings,
        "target_names": result.targets,
        "simulated": wording.simulated(result),
        "scores": _picture("Held-out error of each recipe.", plot_comparison, height, result),
        "everything": wording.ranking_table(result),
        "effects": effects,
        "grid": effects.rows
        and _picture("Mean error of each combination.", plot_grid, rows_height(len(grid)), result),
        "ties": wording.ties(result),
        "pairs": wording.pairs(result),
        "means": paper_tables.means_table(result, top=TOP),
        "subjects": paper_tables.subject_table(result),
        "tests": paper_tables.significance_table(result, mahalanobis=mahalanobis),
        "mahalanobis": mahalanobis,
        "disagreements": paper_tables.disagreements(result) if mahalanobis else [],
        "objections": wording.objection_table(result),
        "methods": describe_comparison(result).split("\n\n"),
        "faults": wording.fault_table(result),
        "warnings": wording.trouble_table(result, "warnings"),
        "best": best,
        "estimate": best and _typical_estimate(result, best),
        "members": best and not several and wording.member_table(result, best),
        "each_target": {
            with_unit(name, own.settings["unit"]): wording.ranking_table(own, TOP)
            for name in (result.targets if several else ())
            for own in [result.for_target(name)]
        },
        "model": model,
        **_explanation(model, recording),
        "checks": list(_model_pictures(model, recording)) if model else [],
    }
    return _templates().get_template("report.html.jinja").render(context)


def render_summary(result: Results) -> str:
    """Return the verdict and the best recipes as a fragment, for a notebook to style."""
    return _templates().get_template("summary.html.jinja").render(_summary(result))


def _summary(result: Results) -> dict[str, Any]:
    return {
        "verdict": wording.verdict(result),
        "design": wording.design(result),
        "ranking": wording.ranking_table(result, TOP),
        "targets": wording.target_table(result),
        "errors": wording.trouble_table(result, "error"),
    }


def _typical_estimate(result: Results, recipe: str) -> _Picture:
    """Draw the subject with the median error, which neither flatters nor maligns the recipe."""
    scores = result.scores
    own = scores[(scores["recipe"] == recipe) & (scores["member"] == FUSED)]
    own = own[own["fault"] == NO_FAULT]
    subjects = own.groupby("subject")["nrmse"].mean().sort_values(kind="stable").index
    subject = subjects[len(subjects) // 2]
    measured, estimate = result.estimates(recipe, subject=subject)
    whose = f" for {subject}, the subject with the median error" if len(subjects) > 1 else ""
    sentences = [f"Held-out estimates{whose}."]
    if wording.several(result):
        errors = own[own["subject"] == subject].groupby("target", sort=False)["nrmse"].mean()
        shown = list(errors.index)
        if len(shown) > MOST_TARGETS:
            places = np.linspace(0, len(shown) - 1, MOST_TARGETS).round().astype(int)
            sentences.append(f"{MOST_TARGETS} of {len(shown)} targets, from best to worst.")
            shown = list(errors.sort_values().index[places])
        measured, estimate = (
            [t.select(name for name in shown if name in t) for t in trials if set(t) & set(shown)]
            for trials in (measured, estimate)
        )
    measured, estimate, whole = _opening(measured, estimate)
    if not whole:
        sentences.append(f"Only the first {_MOST_SECONDS} s are shown.")
    if len(measured) > 1:
        sentences.append("Dotted lines part the test trials or blocks.")
    count = len({name for trial in estimate for name in trial}) if wording.several(result) else 1
    draw = partial(plot_estimate, name=result.targets[0])
    height = estimates_height(count)
    return _picture(" ".join(sentences), draw, height, measured, estimate, panels=count)


def _opening(measured: list[Any], estimate: list[Any]) -> tuple[list[Any], list[Any], bool]:
    """Return the trials up to `_MOST_SECONDS` of measurement, and whether that is all of them."""
    left = float(_MOST_SECONDS)
    for number, trial in enumerate(measured):
        first, last = measured_span([trial] if isinstance(trial, Signal) else trial.values())
        if last - first > left:
            y, guess = (
                [*trials[:number], trials[number].between(None, first + max(left, 1))]
                for trials in (measured, estimate)
            )
            return y, guess, False
        left -= max(last - first, 0)
    return measured, estimate, True


def _explanation(model: Model | None, recording: Mapping[str, Signal] | None) -> dict[str, Any]:
    """Return the plots of what the model learned of each input, and the notes on them."""
    if model is None or recording is None:
        return {"explained": [], "caveats": []}
    try:
        explanation = model.explain(recording)
    except MyofuseError as error:  # such as too short a trial; the rest of the report stands
        return {"explained": [], "caveats": [f"The model is not explained. {error}"]}
    pictures = [
        _picture(
            f"What each input does to the estimate of {target}, with 95 % intervals.",
            partial(plot_explanation, target=target),
            rows_height(len(model.inputs)),
            explanation,
            across=3,
        )
        for target in list(explanation.units)[:MOST_TARGETS]
    ]
    return {"explained": pictures, "caveats": explanation.notes}


def _model_pictures(model: Model, recording: Mapping[str, Signal] | None) -> Iterator[_Picture]:
    if weights := anatomy.weights(model):
        height = rows_height(len(weights))
        yield _picture("Weight of each member.", model_plots.plot_weights, height, model)
    if anatomy.responses(model):
        bode = partial(model_plots.plot_bode, normalise=True)
        yield _picture("Frequency response of each linear block.", bode, 5.0, model, panels=2)
    if anatomy.curves(model):
        yield _picture("Static nonlinearities.", model_plots.plot_nonlinearities, 3.6, model)
    if anatomy.searches(model):
        yield _picture("Progress of the genetic search.", model_plots.plot_ga_progress, 3.2, model)
    if recording is not None:
        trial = as_recording(recording)
        for name in [name for name in model.targets if name in trial][:MOST_TARGETS]:
            draw = partial(model_plots.plot_residuals, target=name)
            yield _picture(f"Residual checks for {name}.", draw, 5.0, model, trial, panels=2)
        height = rows_height(len(model.inputs))
        caption = "Health of the sensors. Recipes other than auto notice only dropouts."
        yield _picture(caption, plot_health, height, model, trial)


def _picture(
    caption: str,
    plot: Callable[..., object],
    height: float,
    *data: object,
    panels: int = 1,
    across: int = 1,
) -> _Picture:
    """Draw for a wide screen, and again for a phone, where that would be too small to read."""
    wide, _ = _drawn(plot, data, (WIDTH, height), (panels, across))
    narrow, share = _drawn(plot, data, (_PHONE_WIDTH, height), (panels, across))
    return _Picture(caption, wide, narrow if share >= _LEAST_PLOT_SHARE else None)


def _drawn(
    plot: Callable[..., object],
    data: Sequence[object],
    size: tuple[float, float],
    grid: tuple[int, int],
) -> tuple[str, float]:
    """Return a plot as an address, and the share of its width that its labels leave to it."""
    from matplotlib import rc_context, style
    from matplotlib.figure import Figure  # not pyplot, whose state is the caller's

    image = io.BytesIO()
    # Text stays text, which the browser can set even where matplotlib's font lacks a letter.
    as_text: Any = {"svg.fonttype": "none", "svg.hashsalt": "myofuse"}
    with style.context("default"), rc_context(as_text), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        figure = Figure(size, layout="constrained")
        plot(*data, ax=figure.subplots(*grid, sharex="col"))
        figure.savefig(image, format="svg", metadata={"Date": None})
        whole = figure.get_tightbbox()
    fits = whole.x0 >= 0 and whole.x1 <= size[0]
    encoded = base64.b64encode(image.getvalue()).decode()
    share = grid[1] * figure.axes[0].get_position().width
    return f"data:image/svg+xml;base64,{encoded}", fits * share


@cache
def _templates() -> Environment:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    return Environment(
        loader=PackageLoader("myofuse.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
