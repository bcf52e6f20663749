"""The HTML report. Every name passes through Jinja's escaping, and every plot is an image."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from myofuse.evaluation.results import Results
from myofuse.model.metrics import nrmse
from myofuse.model.model import Model
from myofuse.report import anatomy, model_plots, wording
from myofuse.report.canvas import WIDTH, rows_height
from myofuse.report.comparison_plots import TOP, plot_comparison, plot_grid
from myofuse.report.signal_plots import plot_estimate, plot_health
from myofuse.signals.errors import InvalidTypeError, InvalidValueError
from myofuse.signals.recording import as_recording
from myofuse.signals.signal import Signal

if TYPE_CHECKING:
    from jinja2 import Environment

_MOST_TRACES = 5


@dataclass(frozen=True)
class _Picture:
    caption: str
    address: str


def render_report(
    result: Results, model: Model | None, recording: Mapping[str, Signal] | None
) -> str:
    """Return the whole page."""
    if model is None and recording is not None:
        raise InvalidValueError("recording= is for checking a model. Pass model= too.")
    if model is not None and not isinstance(model, Model):
        raise InvalidTypeError(f"model must come from mf.fit or mf.load, not {model!r}.")
    settings, best = result.settings, result.best
    grid = result.ranking().query("filter != ''").drop_duplicates(["model", "fusion"])
    effects, context = wording.effect_table(result), _summary(result)
    height = rows_height(len(context["ranking"].rows))
    context |= {
        "settings": settings,
        "simulated": [name for name in settings["recordings"] if "simulated" in name.casefold()],
        "scores": _picture("Held-out error of each recipe.", plot_comparison, height, result),
        "everything": wording.ranking_table(result),
        "effects": effects,
        "grid": effects.rows
        and _picture("Mean error of each combination.", plot_grid, rows_height(len(grid)), result),
        "tests": wording.significance_table(result),
        "faults": wording.fault_table(result),
        "warnings": wording.trouble_table(result, "warnings"),
        "best": best,
        "estimate": best and _typical_estimate(result, best),
        "members": best and wording.member_table(result, best),
        "model": model,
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
        "errors": wording.trouble_table(result, "error"),
    }


def _typical_estimate(result: Results, recipe: str) -> _Picture:
    """Draw the subject with the median error, which neither flatters nor maligns the recipe."""
    names = result.scores["subject"].unique()
    held_out = {name: result.estimates(recipe, subject=name) for name in names}
    subject = sorted(names, key=lambda name: nrmse(*held_out[name]))[len(names) // 2]
    measured, estimate = (signals[:_MOST_TRACES] for signals in held_out[subject])
    whose = f" for {subject}, the subject with the median error" if len(names) > 1 else ""
    pieces = " Dotted lines part the test trials or blocks." if len(measured) > 1 else ""
    draw = partial(plot_estimate, name=result.settings["target"])
    return _picture(f"Held-out estimates{whose}.{pieces}", draw, 3.2, measured, estimate)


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
        if model.roles.target in trial:
            caption = "Residual checks."
            yield _picture(caption, model_plots.plot_residuals, 5.0, model, trial, panels=2)
        height = rows_height(len(model.inputs))
        caption = "Health of the sensors. Recipes other than auto notice only dropouts."
        yield _picture(caption, plot_health, height, model, trial)


def _picture(
    caption: str, plot: Callable[..., object], height: float, *data: object, panels: int = 1
) -> _Picture:
    """Draw without pyplot, so that the caller's figures, backend and style play no part."""
    from matplotlib import rc_context, style
    from matplotlib.figure import Figure

    image = io.BytesIO()
    # Text stays text, which the browser can set even where matplotlib's font lacks a letter.
    as_text: Any = {"svg.fonttype": "none", "svg.hashsalt": "myofuse"}
    with style.context("default"), rc_context(as_text), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure((WIDTH, height), layout="constrained")
        plot(*data, ax=figure.subplots(panels, sharex=True))
        figure.savefig(image, format="svg", metadata={"Date": None})
    encoded = base64.b64encode(image.getvalue()).decode()
    return _Picture(caption, f"data:image/svg+xml;base64,{encoded}")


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
