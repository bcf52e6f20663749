"""Score one method on one task. A method is a baseline, a rival, or the name of a recipe."""

import time
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

import myofuse as mf
from benchmarks.accuracy import baselines, rivals
from benchmarks.accuracy.changes import CALIBRATION_SECONDS, CAUSES, known_changes
from benchmarks.accuracy.tasks import (
    Predictor,
    Task,
    Trial,
    cut,
    grid,
    inputs,
    measured,
    table,
    targets,
)

YARDSTICKS = {
    "plain": baselines.plain,
    "lagged": baselines.lagged,
    "trees": rivals.trees,
    "gru": rivals.gru,
}
FAULTS = ("flat", "rail", "noise", "hum", "nan")
LATE_SECONDS = 0.5

Figures = dict[str, float]


@dataclass(frozen=True)
class Fitted:
    """A model of myofuse, as a `Predictor`."""

    model: mf.Model

    def __call__(self, trial: Trial, times: np.ndarray) -> np.ndarray:
        return _on_grid(self.model.predict(trial), times)

    def coverage(self, trials: Sequence[Trial]) -> float:
        """The share of measured samples inside the 90 % interval, as the mean over the trials."""
        shares = []
        for trial in trials:
            bounds, y = self.model.predict_interval(inputs(trial), 0.9), targets(trial)
            low, high = (_on_grid(bound, grid(trial)) for bound in bounds)
            shares.append(((low <= y) & (y <= high))[measured(y)].mean())
        return float(np.mean(shares))

    def objects_to(self, trial: Trial) -> bool:
        return not self.model.check(inputs(trial)).ok

    def adapted(self, calibration: Trial) -> tuple["Fitted", bool]:
        """The adapted model, and whether `adapt` warned against it or its clock."""
        with warnings.catch_warnings(record=True, action="always") as caught:
            model = self.model.adapt(mf.Recording(calibration))
        texts = " ".join(str(warning.message) for warning in caught)
        return Fitted(model), "Do not trust" in texts or "clock" in texts


def fit(task: Task, method: str) -> Predictor:
    if method in YARDSTICKS:
        return YARDSTICKS[method](task)
    roles = {role: names for role in ("emg", "gyro", "mmg") if (names := task.names(role))}
    names = task.names("y")
    trials, target = [mf.Recording(t) for t in task.train], names if len(names) > 1 else names[0]
    return Fitted(mf.fit(trials, target=target, recipe=method, **roles))


def measure(task: Task, method: str, parts: Collection[str]) -> dict[str, Figures]:
    """The figures of each of `parts`, all from one fit."""
    start = time.process_time()
    predict = fit(task, method)
    seconds = time.process_time() - start
    ways = {
        "error": lambda: {
            **errors(predict, task.test),
            "causal": float(is_causal(predict, inputs(task.test[0]))),
            "fit_seconds": seconds,
        },
        "interval": lambda: {"cover": predict.coverage(task.test)},
        "faults": lambda: _under_faults(predict, task),
        "session": lambda: _in_another_session(predict, task, method),
        "change": lambda: _after_known_changes(predict, task),
        "person": lambda: _on_another_person(predict, task, method),
    }
    return {part: ways[part]() for part in parts}


def errors(predict: Predictor, trials: Sequence[Trial]) -> Figures:
    """RMSE, RMSE over the standard deviation, and r, of the trials pooled. NaN stays visible."""
    y = np.vstack([targets(trial) for trial in trials])
    estimate = np.vstack([predict(inputs(trial), grid(trial)) for trial in trials])
    y, estimate = y[measured(y)].T, estimate[measured(y)].T
    rmse = np.sqrt(np.mean((y - estimate) ** 2, axis=1))
    r = np.mean([np.corrcoef(a, b)[0, 1] for a, b in zip(y, estimate, strict=True)])
    return {"error": geomean(rmse / y.std(axis=1)), "rmse": float(rmse.mean()), "r": float(r)}


def geomean(values: Collection[float]) -> float:
    return float(np.exp(np.log(np.asarray(values)).mean()))


def is_causal(predict: Predictor, trial: Trial) -> bool:
    """Whether the estimate of the first half stays the same without the second half."""
    half = {name: mf.Signal(s.values[: len(s) // 2], s.rate) for name, s in trial.items()}
    whole = predict(trial, grid(half))
    return bool(abs(predict(half, grid(half)) - whole).max() <= 1e-6 * np.ptp(whole))


def spoil(trial: Trial, name: str, fault: str) -> Trial:
    """The trial with one electrode failing, from a third of the way through to the end."""
    x, rate = trial[name].values.copy(), trial[name].rate
    level, tail = x.mean(), x[len(x) // 3 :]
    peak = abs(x - level).max()
    match fault:
        case "flat":
            tail[:] = level
        case "rail":
            tail[:] = level + 20 * peak
        case "noise":
            tail += 3 * peak * np.random.default_rng(0).standard_normal(len(tail))
        case "hum":
            tail += 3 * peak * np.sin(2 * np.pi * 50.1 * np.arange(len(tail)) / rate)
        case "nan":
            tail[:] = np.nan
    return {**trial, name: mf.Signal(x, rate)}


def _under_faults(predict: Predictor, task: Task) -> Figures:
    """The error with each electrode failing in turn, over the error with none failing."""

    def error(name: str, fault: str) -> float:
        return errors(predict, [spoil(trial, name, fault) for trial in task.test])["error"]

    sound, emg = errors(predict, task.test)["error"], task.names("emg")
    return {fault: float(np.mean([error(name, fault) for name in emg])) / sound for fault in FAULTS}


def _in_another_session(stale: Predictor, task: Task, method: str) -> Figures:
    """Errors on a new session's later trials, after each way of using its first."""
    first, *later = task.test
    calibration = cut(first, 0, CALIBRATION_SECONDS)

    def fitted_on(*trials: Trial) -> Predictor:
        return fit(replace(task, train=trials), method)

    def scored(**ways: Predictor) -> Figures:
        return {way: errors(predict, later)["error"] for way, predict in ways.items()}

    if not isinstance(stale, Fitted):
        return scored(stale=stale, pooled=fitted_on(*task.train, calibration))
    adapted, doubted = stale.adapted(calibration)
    late = mf.Recording(first).shift(task.names("y"), LATE_SECONDS).between(0, CALIBRATION_SECONDS)
    figures = scored(
        stale=stale,
        blind=stale.adapted(inputs(first))[0],
        adapted=adapted,
        refit=fitted_on(calibration),
        fresh=fitted_on(first),
    )
    harmful = figures["stale"] > 1.5 * figures["adapted"]
    return figures | {
        "cover": adapted.coverage(later),
        "told": float(stale.objects_to(later[0])) if harmful else np.nan,
        "cried": float(fitted_on(*task.train[:-1]).objects_to(task.train[-1])),
        "late": float(stale.adapted(late)[1]),
        "doubted": float(doubted),
    }


def _on_another_person(unchanged: Predictor, task: Task, method: str) -> Figures:
    """Errors on a new person's later trials, with and without the calibration before them."""
    calibration, *later = task.test
    ways = {"stale": unchanged}
    if isinstance(unchanged, Fitted):
        ways["adapted"] = unchanged.adapted(calibration)[0]
        ways["refit"] = fit(replace(task, train=[calibration]), method)
    elif isinstance(unchanged, rivals.Network):
        ways["adapted"] = unchanged.fine_tuned(calibration)
    return {way: errors(predict, later)["error"] for way, predict in ways.items()}


def _after_known_changes(fitted: Fitted, task: Task) -> Figures:
    """What `check`, a stream and `adapt` make of each known change, under "change/figure"."""
    model = fitted.model
    usual = errors(fitted, task.test[:1])["error"]
    figures = {}
    for change, trial in known_changes(task).items():
        error = errors(fitted, [trial])["error"]
        harmful = not error < 1.5 * usual
        found = {finding.cause for finding in model.check(inputs(trial)).findings}
        stream = model.stream()
        stream.push({name: trial[name].values for name in model.inputs})
        untrue = found & {"scale", "gain", "order", "spectrum"} - CAUSES[change]
        own = {
            "harmful": harmful,
            "objects": bool(found),
            "told": bool(found) if harmful else np.nan,
            "named": bool(found & CAUSES[change]) if found else np.nan,
            "misnamed": bool(untrue) if found else np.nan,
            "worsened": errors(fitted.adapted(inputs(trial))[0], [trial])["error"] > 1.1 * error,
            "agrees": stream.verdict.ok != bool(found),
        }
        figures |= {f"{change}/{name}": float(value) for name, value in own.items()}
    return figures


def _on_grid(estimate: mf.Signal | mf.Recording, times: np.ndarray) -> np.ndarray:
    return table([estimate] if isinstance(estimate, mf.Signal) else [*estimate.values()], times)
