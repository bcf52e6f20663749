"""How far the C is from Python on real recordings: when sound, with each fault, and after an hour.

python -m benchmarks.device.agreement [--recipe auto] [SET ...]
"""

import argparse
import tempfile
import warnings

import numpy as np

import myofuse as mf
from benchmarks.accuracy import sets
from benchmarks.accuracy.measures import FAULTS, spoil
from benchmarks.accuracy.tasks import Trial
from benchmarks.device.host import Library

HOUR = 3600
SETS = sets.SAME_DAY


def columns(estimate: mf.Signal | mf.Recording) -> np.ndarray:
    signals = [estimate] if isinstance(estimate, mf.Signal) else estimate.values()
    return np.column_stack([signal.values for signal in signals])


def distance(ours: np.ndarray, python: np.ndarray) -> float:
    """The RMS difference over Python's standard deviation, for the worst target.

    It is infinite unless both have the same frames, with NaN in the same places.
    """
    if ours.shape != python.shape or (np.isnan(ours) != np.isnan(python)).any():
        return np.inf
    rms = np.sqrt(np.nanmean((ours - python) ** 2, axis=0))
    return float(np.max(rms / np.nanstd(python, axis=0)))


def both(model: mf.Model, library: Library, trial: Trial) -> tuple[np.ndarray, np.ndarray]:
    inputs = {name: trial[name] for name in model.inputs}
    ours = library.run({name: signal.values for name, signal in inputs.items()})["estimate"]
    return ours, columns(model.predict(inputs))


def last_minute_of_an_hour(model: mf.Model, library: Library, trial: Trial) -> float:
    """The trial is repeated, since no set has an hour in one piece."""
    rates = {name: trial[name].rate for name in model.inputs}
    hour = {n: mf.Signal(np.resize(trial[n].values, round(HOUR * r)), r) for n, r in rates.items()}
    ours, python = both(model, library, hour)
    first = len(python) - round(60 * model.rate)
    return distance(ours[first:], python[first:])


def measure(model: mf.Model, trials: list[Trial], *, hour: bool = True) -> dict[str, float]:
    """The distance on all trials pooled; with a fault, for the first EMG channel failing."""
    with tempfile.TemporaryDirectory() as folder:
        library = Library(model.export(folder), "-O2")

    def pooled(trials: list[Trial]) -> float:
        pairs = [both(model, library, trial) for trial in trials]
        return distance(*map(np.vstack, zip(*pairs, strict=True)))

    figures = {"self-test": library.self_test(), "sound": pooled(trials)}
    figures |= {f: pooled([spoil(trial, model.inputs[0], f) for trial in trials]) for f in FAULTS}
    if hour:
        figures["hour"] = last_minute_of_an_hour(model, library, trials[0])
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=list(SETS))
    parser.add_argument("--recipe", default="auto")
    options = parser.parse_args()
    warnings.simplefilter("ignore", mf.MyofuseWarning)
    print("In % of the estimate's standard deviation, on each set's first task\n")
    print(f"| Set | sound | {' | '.join(FAULTS)} | after an hour |\n{'|---' * (len(FAULTS) + 3)}|")
    for name in options.sets:
        task = next(SETS[name]())
        roles = {role: task.names(role) for role in ("emg", "gyro", "mmg") if task.names(role)}
        model = mf.fit(list(task.train), target=task.names("y"), recipe=options.recipe, **roles)
        figures = measure(model, list(task.test))
        if figures.pop("self-test"):
            raise SystemExit(f"The self-test fails for {name}.")
        print(f"| {name} | {' | '.join(f'{100 * x:.4f}' for x in figures.values())} |", flush=True)


if __name__ == "__main__":
    main()
