"""Explaining a fitted model of any recipe by what it does on some recordings."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from myofuse.analysis.explanation.experiment import Experiment
from myofuse.analysis.explanation.jackknife import margin, stretches
from myofuse.analysis.explanation.response import Responses, fit_responses
from myofuse.analysis.explanation.result import Explanation
from myofuse.model.model import Model
from myofuse.model.training import Recordings
from myofuse.recipes.describe import listed
from myofuse.signals.arrays import Array, Mask
from myofuse.signals.errors import InvalidTypeError, InvalidValueError
from myofuse.signals.recording import Recording
from myofuse.signals.threads import one_blas_thread

_FEWEST_SECONDS = 2.0
_SMOOTHING_SECONDS = 0.2  # takes out the ripple that rectifying leaves
_ALIKE = 0.9  # a variance inflation factor of 10, the usual mark of collinearity
_FAIR_AGREEMENT = 0.7
_FIGURES = ("importance", "gain", "delay", "bandwidth")


@one_blas_thread()
def explain(model: Model, recordings: Recordings) -> Explanation:
    """Say what a model has learned of each input. `Model.explain` is the same.

    The model is run without each input in turn: the rise in error is that input's importance.
    Then all inputs are varied a little, at random, and the change of the estimate is described
    by a gain, a dead time and a first-order lag for each. The intervals come from leaving out a
    stretch at a time. They do not cover how another fit would differ.

    Parameters
    ----------
    model : Model
    recordings : Recording or list of Recording
        Trials with the target measured, best ones that the fit never saw.

    Returns
    -------
    Explanation
    """
    import pandas as pd

    if not isinstance(model, Model):
        raise InvalidTypeError(f"explain needs what mf.fit returns, not {type(model).__name__}.")
    experiment = Experiment(model, _with_targets(model, recordings))
    names = np.array(model.inputs)
    alive = _alive(experiment.inputs)
    smooth = _smooth_inputs(experiment.inputs[:, alive], experiment.rate)
    spreads = smooth.std(axis=0)
    notes = list(_notes_on_inputs(names, alive, smooth))

    without = experiment.without_each_input()
    input_changes, estimate_changes = experiment.variations()
    causes = [changes[:, alive] / spreads for changes in input_changes]
    tables = {}
    agreement = {}
    error = {}
    for column, target in enumerate(model.targets):
        importance, error[target] = _importance(experiment, without, column, target)
        effects = [changes[:, column] for changes in estimate_changes]
        responses = _responses(causes, effects, experiment.rate, target, causal=model.causal)
        agreement[target] = responses.agreement
        columns = _columns(importance, responses, spreads, alive)
        tables[target] = pd.DataFrame(columns, index=pd.Index(model.inputs, name="input"))
        notes += _notes_on_target(target, error[target], responses, names[alive])
    table = pd.concat(tables, names=["target"]) if model.roles.several else tables[model.targets[0]]
    units = dict(zip(model.targets, model.units, strict=True))
    return Explanation(table, agreement, error, units, tuple(notes))


def _with_targets(model: Model, recordings: Recordings) -> list[Recording]:
    trials = model._as_in_training(recordings, model.inputs)
    for name in model.targets:
        if any(name not in trial for trial in trials):
            raise InvalidValueError(
                f"explain needs the measured {name!r} in every recording, to tell how much the "
                "error rises without each input."
            )
    return trials


def _alive(inputs: Array) -> Mask:
    """Return which inputs vary, and work for at least half of the time."""
    usable = np.ma.masked_invalid(inputs)
    alive = (usable.count(axis=0) >= len(inputs) / 2) & (usable.ptp(axis=0).filled(0) > 0)
    if not alive.any():
        raise InvalidValueError("Every input is flat or faulty in these recordings.")
    return np.asarray(alive)


def _smooth_inputs(inputs: Array, rate: float) -> Array:
    """Return the inputs, smoothed, at the times when all of them work."""
    sound = np.asarray(np.isfinite(inputs).all(axis=1))
    _require_enough(sound, rate, "all inputs working")
    size = max(round(_SMOOTHING_SECONDS * rate), 1)
    return np.asarray(scipy.ndimage.uniform_filter1d(inputs[sound], size, axis=0))


def _responses(
    causes: Sequence[Array], effects: Sequence[Array], rate: float, target: str, *, causal: bool
) -> Responses:
    """Describe the estimate's changes by the inputs', wherever all of those are known."""
    pairs = zip(causes, effects, strict=True)
    known = [np.where(np.isfinite(u).all(axis=1), y, np.nan) for u, y in pairs]
    if not np.nan_to_num(np.concatenate(known)).any():
        raise InvalidValueError(
            f"In these recordings the estimate of {target!r} does not respond to any input, so "
            "there is nothing to explain. Pass trials with some activity."
        )
    return fit_responses([np.nan_to_num(u) for u in causes], known, rate, causal=causal)


def _require_enough(usable: Mask, rate: float, what: str) -> None:
    seconds = usable.sum() / rate
    if seconds < _FEWEST_SECONDS:
        raise InvalidValueError(
            f"The recordings have {seconds:.2g} s with {what}, too little to explain a model. "
            f"It takes {_FEWEST_SECONDS:g} s, and several contractions are better."
        )


def _importance(runs: Experiment, without: Array, column: int, target: str) -> tuple[Array, float]:
    """Return the rise in RMSE without each input, shape (3, inputs), and the error with all."""
    scored = np.isfinite(runs.targets[:, column] - runs.estimates[:, column])
    _require_enough(scored, runs.rate, f"{target!r} both measured and estimated")
    y = runs.targets[scored, column]
    if not np.ptp(y):
        raise InvalidValueError(f"The target {target!r} is constant in these recordings.")
    estimate = runs.estimates[scored, column]
    others = without[:, scored, column]
    # A model that has lost its only input gives no estimate, and a constant is all that is left.
    others = np.where(np.isnan(others), estimate.mean(), others)
    squares = (np.vstack([estimate, others]) - y) ** 2
    parts = np.array([squares[:, own].sum(axis=1) for own in stretches(len(y), runs.rate)])
    totals = parts.sum(axis=0)
    rest = totals - parts
    spread = margin(np.log(rest[:, 1:] / rest[:, :1]) / 2)
    ratios = np.sqrt(totals[1:] / totals[0]) * np.exp(np.outer([0, -1, 1], spread))
    return ratios - 1, math.sqrt(totals[0] / len(y)) / float(y.std())


def _is_clear(responses: Responses) -> Mask:
    """Return where the interval of the gain leaves out zero."""
    _, low, high = responses.gain
    return np.asarray(low * high > 0)


def _columns(
    importance: Array, responses: Responses, spreads: Array, alive: Mask
) -> dict[str, Array]:
    timed = _is_clear(responses) & ~responses.at_limit
    figures = np.full((len(_FIGURES), 3, len(alive)), np.nan)
    figures[0] = importance
    figures[1][:, alive] = responses.gain
    figures[2][:, alive] = np.where(timed, responses.delay, np.nan)
    figures[3][:, alive] = np.where(timed, responses.bandwidth, np.nan)
    columns = dict(zip(_FIGURES, figures[:, 0], strict=True))
    for name, (_, low, high) in zip(_FIGURES, figures, strict=True):
        columns |= {f"{name}_low": low, f"{name}_high": high}
    columns["input_sd"] = np.full(len(alive), np.nan)
    columns["input_sd"][alive] = spreads
    return columns


def _predictable_shares(u: Array) -> Array:
    """Return the share of each column's variance that the other columns predict linearly."""
    correlations = np.atleast_2d(np.corrcoef(u.T)) + 1e-9 * np.eye(u.shape[1])
    return np.asarray(1 - 1 / np.linalg.inv(correlations).diagonal())


def _notes_on_inputs(names: Array, alive: Mask, smooth: Array) -> Iterator[str]:
    if not alive.all():
        yield f"Flat or faulty in these recordings, and so without a gain: {listed(names[~alive])}."
    alike = _predictable_shares(smooth) > _ALIKE
    if alike.any():
        yield (
            f"Too alike to be told apart: {listed(names[alive][alike])}. The other inputs predict "
            f"over {100 * _ALIKE:.0f} % of the variance of each. Such inputs stand in for each "
            "other, so each seems unimportant, and another fit may share out their gains quite "
            "differently, signs included."
        )


def _notes_on_target(
    target: str, error: float, responses: Responses, names: Array
) -> Iterator[str]:
    if error >= 1:
        yield (
            f"Here the model estimates {target} no better than a constant would. The table "
            "describes the model, and says nothing about the muscles."
        )
    if responses.agreement < _FAIR_AGREEMENT:
        yield (
            f"The model of {target} is far from a sum of delayed inputs: what an input does "
            "depends on the others, or on the phase of the movement. Its gains and delays are "
            "averages, and only a rough guide. The importances do not depend on them."
        )
    slow = responses.at_limit & _is_clear(responses)
    if slow.any():
        yield (
            f"The estimate of {target} follows {listed(names[slow])} more slowly than can be "
            "measured here, as when a rate is integrated to an angle. So no delay is given."
        )
