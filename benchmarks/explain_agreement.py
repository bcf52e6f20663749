"""How far `Model.explain` agrees with slower ways of asking, on each public set's first task.

    python -m benchmarks.explain_agreement [RECIPE [SET...]]

Its importances are set against refitting without each input, and the signs of its gains against
the mean change of the estimate when one EMG channel is made a tenth louder.
"""

import sys
import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import myofuse as mf
from benchmarks.accuracy.sets import SAME_DAY
from benchmarks.accuracy.tasks import Task

SETS = ("grip", "arm", "knee", "gait", "gait+gyro", "elbow", "pinch", "wrist")


def fit(task: Task, recipe: object, without: str = "") -> mf.Model:
    roles = {role: [n for n in task.names(role) if n != without] for role in ("emg", "gyro", "mmg")}
    return mf.fit(task.train, target=task.names("y")[0], recipe=recipe, **roles)


def error(model: mf.Model, task: Task) -> float:
    return model.score(task.test)["rmse"].item()


def mean_estimate(model: mf.Model, task: Task, louder: str = "") -> float:
    def changed(signal: mf.Signal) -> mf.Signal:
        level = np.nanmean(signal.values)
        return replace(signal, values=level + 1.1 * (signal.values - level))

    trials = [{n: changed(s) if n == louder else s for n, s in t.items()} for t in task.test]
    return np.nanmean(np.concatenate([model.predict(trial).values for trial in trials]))


def measure(task: Task, recipe: object) -> dict[str, float]:
    start = time.process_time()
    model = fit(task, recipe)
    fitted = time.process_time()
    explanation = model.explain(task.test)
    explained = time.process_time()

    table = explanation.table
    refits = pd.Series({name: error(fit(task, recipe, name), task) for name in table.index})
    clear = table[(table.gain_low * table.gain_high > 0) & table.index.isin(model.roles.emg)]
    usual = mean_estimate(model, task)
    changes = np.array([mean_estimate(model, task, name) - usual for name in clear.index])
    return {
        "rank correlation": table.importance.corr(refits, method="spearman"),
        "same first input": table.importance.idxmax() == refits.idxmax(),
        "clear gains": len(clear),
        "of the same sign": (clear.gain * changes > 0).sum(),
        "agreement": explanation.agreement[model.targets[0]],
        "time over the fit's": (explained - fitted) / (fitted - start),
    }


def main(recipe: str = "auto-fast", *sets: str) -> None:
    warnings.simplefilter("ignore", mf.MyofuseWarning)
    chosen = mf.recipes.Pipeline() if recipe == "pipeline" else recipe
    first = next(SAME_DAY["knee"]())
    fit(first, chosen).explain(first.test)  # loads what either needs, before any timing
    rows = []
    for name in sets or SETS:
        rows.append(measure(next(SAME_DAY[name]()), chosen))
        print(
            name, *(f"{key}: {value:.2g}" for key, value in rows[-1].items()), sep="  ", flush=True
        )
    means = pd.DataFrame(rows).astype(float).mean()
    print(f"\nMeans over {len(rows)} sets:\n{means.round(2).to_string()}")


if __name__ == "__main__":
    main(*sys.argv[1:])
