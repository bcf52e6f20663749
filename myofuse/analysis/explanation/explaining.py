"""Explaining a fitted model of any recipe by what it does on some recordings."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from myofuse.analysis.explanation.amplitudes import ALIKE, amplitudes, predictable_shares, smoothed
from myofuse.analysis.explanation.jackknife import margin, stretches
from myofuse.analysis.explanation.removal import Removal
from myofuse.analysis.explanation.response import Responses, fit_responses
from myofuse.analysis.explanation.result import Explanation
from myofuse.model.frontend import Channel, unit_factor
from myofuse.model.model import Model
from myofuse.model.training import Recordings
from myofuse.recipes.describe import listed
from myofuse.signals.arrays import Array, Mask
from myofuse.signals.errors import InvalidTypeError, InvalidValueError
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal
from myofuse.signals.threads import one_blas_thread

_RATE = 50.0  # Hz; faster estimates are thinned to about this
_SETTLING_SECONDS = 0.25  # at the start of a trial, the model's filters are still filling
_FEWEST_SECONDS = 2.0
_FAIR_AGREEMENT = 0.8
_FIGURES = ("importance", "gain", "delay", "bandwidth")


@dataclass(frozen=True, eq=False)
class _Run:
    """The model on the trials, which lie end to end. Inputs are in the order of `Model.inputs`."""

    rate: float
    borders: list[int]
    targets: Array  # (n, targets)
    estimates: Array  # (n, targets)
    without: Array  # (inputs, n, targets)
    inputs: Array  # (n, inputs); NaN where one is unusable
    settled: Mask  # (n,)


@one_blas_thread()
def explain(model: Model, recordings: Recordings) -> Explanation:
    """Say what a model has learned of each input. `Model.explain` is the same.

    The model is run once with all inputs, and once without each: the rise in error is the
    input's importance. Then its estimate is described as a sum over the inputs, each with a gain,
    a dead time and a first-order lag. The intervals come from leaving out a stretch of the
    recordings at a time. They do not cover how another fit would differ.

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
    run = _run(model, model._as_in_training(recordings, model.inputs))
    names = np.array(model.inputs)
    alive = _alive(run.inputs)
    sound = run.settled & np.isfinite(run.inputs[:, alive]).all(axis=1)
    _require_enough(sound, run.rate, "all inputs working")
    filled = _without_gaps(run.inputs[:, alive])
    smooth = smoothed(filled, run.rate)[sound]
    spreads = smooth.std(axis=0)
    standard = np.split((filled - smooth.mean(axis=0)) / spreads, run.borders)
    notes = list(_notes_on_inputs(names, alive, smooth))

    tables, agreement, error = {}, {}, {}
    for column, target in enumerate(model.targets):
        importance, error[target] = _importance(run, column, target)
        estimate = np.where(sound, run.estimates[:, column], np.nan)
        if not np.nanmax(estimate) > np.nanmin(estimate):
            raise InvalidValueError(
                f"The estimate of {target!r} is constant in these recordings, so there is nothing "
                "to explain. Pass trials with some activity."
            )
        trials = np.split(estimate, run.borders)
        responses = fit_responses(standard, trials, run.rate, causal=model.causal)
        agreement[target] = responses.agreement
        columns = _columns(importance, responses, spreads, alive)
        tables[target] = pd.DataFrame(columns, index=pd.Index(model.inputs, name="input"))
        notes += _notes_on_target(target, error[target], responses, names[alive])
    table = pd.concat(tables, names=["target"]) if model.roles.several else tables[model.targets[0]]
    units = dict(zip(model.targets, model.units, strict=True))
    return Explanation(table, agreement, error, units, tuple(notes))


def _run(model: Model, trials: Sequence[Recording]) -> _Run:
    if absent := [name for name in model.targets if any(name not in trial for trial in trials)]:
        raise InvalidValueError(
            f"explain needs the measured {absent[0]!r} in every recording, to tell how much the "
            "error rises without each input."
        )
    estimator = model.estimator
    correction = model.correction
    channels = estimator.frontend.channels
    corrected = [correction.apply(trial, channels) for trial in trials] if correction else trials
    # An adapted model may feed a channel to the input that had another name in training.
    places = np.argsort(correction.sources) if correction else np.arange(len(channels))
    removal = Removal(estimator, corrected)

    every = max(round(model.rate / _RATE), 1)
    rate = model.rate / every
    counts = [len(frames.values) for frames in removal.frames]
    ages = [np.arange(0, count, every) / model.rate for count in counts]
    times = [start + age for start, age in zip(removal.starts, ages, strict=True)]
    kept = np.concatenate([np.arange(count) % every == 0 for count in counts])

    def on_scale(values: Array) -> Array:
        if correction is None:
            return values[kept]
        return np.asarray(correction.target_gains * values[kept] + correction.target_offsets)

    runs = [(estimator.step(frames, None)[0], frames) for frames in removal.frames]
    estimates = np.vstack([own.values.reshape(len(own.values), -1) for own, _ in runs])
    faults = np.vstack([own.faults_in(frames) for own, frames in runs])[kept][:, places]
    inputs = np.column_stack(
        [
            np.concatenate(amplitudes(c.name, model.roles, _in_unit(c, trials), times, rate))
            for c in (correction.channels if correction else channels)
        ]
    )
    targets = [
        np.column_stack([trial[name].at(at) for name in model.targets])
        for trial, at in zip(trials, times, strict=True)
    ]
    return _Run(
        rate=rate,
        borders=np.cumsum([len(at) for at in times[:-1]]).tolist(),
        targets=np.vstack(targets),
        estimates=on_scale(estimates),
        without=np.array([on_scale(removal.without(channels[i].name)) for i in places]),
        inputs=np.where(faults == 0, inputs, np.nan),
        settled=np.concatenate(ages) >= _SETTLING_SECONDS,
    )


def _in_unit(channel: Channel, trials: Sequence[Recording]) -> list[Signal]:
    signals = [trial[channel.name] for trial in trials]
    factors = [unit_factor(channel.name, signal.unit, channel.unit) for signal in signals]
    return [
        signal if factor == 1 else replace(signal, values=factor * signal.values)
        for signal, factor in zip(signals, factors, strict=True)
    ]


def _alive(inputs: Array) -> Mask:
    """Return which inputs vary, and work for at least half of the time."""
    usable = np.ma.masked_invalid(inputs)
    alive = (usable.count(axis=0) >= len(inputs) / 2) & (usable.ptp(axis=0).filled(0) > 0)
    if not alive.any():
        raise InvalidValueError("Every input is flat or faulty in these recordings.")
    return np.asarray(alive)


def _without_gaps(inputs: Array) -> Array:
    rows = np.arange(len(inputs))
    return np.column_stack([np.interp(rows, rows[~np.isnan(u)], u[~np.isnan(u)]) for u in inputs.T])


def _require_enough(usable: Mask, rate: float, what: str) -> None:
    seconds = usable.sum() / rate
    if seconds < _FEWEST_SECONDS:
        raise InvalidValueError(
            f"The recordings have {seconds:.2g} s with {what}, too little to explain a model. "
            f"It takes {_FEWEST_SECONDS:g} s, and several contractions are better."
        )


def _importance(run: _Run, column: int, target: str) -> tuple[Array, float]:
    """Return the rise in RMSE without each input, shape (3, inputs), and the error with all."""
    scored = np.isfinite(run.targets[:, column] - run.estimates[:, column])
    _require_enough(scored, run.rate, f"{target!r} both measured and estimated")
    y = run.targets[scored, column]
    if not np.ptp(y):
        raise InvalidValueError(f"The target {target!r} is constant in these recordings.")
    estimate = run.estimates[scored, column]
    without = run.without[:, scored, column]
    # A model that has lost its only input gives no estimate, and a constant is all that is left.
    without = np.where(np.isnan(without), estimate.mean(), without)
    squares = (np.vstack([estimate, without]) - y) ** 2
    parts = np.array([squares[:, own].sum(axis=1) for own in stretches(len(y), run.rate)])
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
    clear = _is_clear(responses)
    figures = np.full((len(_FIGURES), 3, len(alive)), np.nan)
    figures[0] = importance
    figures[1][:, alive] = responses.gain
    figures[2][:, alive] = np.where(clear, responses.delay, np.nan)
    figures[3][:, alive] = np.where(clear, responses.bandwidth, np.nan)
    columns = dict(zip(_FIGURES, figures[:, 0], strict=True))
    for name, (_, low, high) in zip(_FIGURES, figures, strict=True):
        columns |= {f"{name}_low": low, f"{name}_high": high}
    columns["input_sd"] = np.full(len(alive), np.nan)
    columns["input_sd"][alive] = spreads
    return columns


def _notes_on_inputs(names: Array, alive: Mask, smooth: Array) -> Iterator[str]:
    if not alive.all():
        yield f"Flat or faulty in these recordings, and so without a gain: {listed(names[~alive])}."
    alike = predictable_shares(smooth) > ALIKE
    if alike.any():
        yield (
            f"Too alike to be told apart: {listed(names[alive][alike])}. The other inputs predict "
            f"over {100 * ALIKE:.0f} % of the variance of each. Such inputs stand in for each "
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
            f"The model of {target} is far from a sum of delayed inputs, so its gains, delays and "
            "bandwidths are only a rough guide. The importances do not depend on them."
        )
    slow = responses.at_limit & _is_clear(responses)
    if slow.any():
        yield (
            f"The estimate of {target} follows {listed(names[slow])} more slowly than can be "
            "measured here, as when a rate is integrated to an angle. The true delay is longer."
        )
