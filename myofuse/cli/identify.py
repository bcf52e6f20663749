"""``myofuse identify``."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import myofuse as mf
from myofuse.cli import options
from myofuse.cli.shells import echo
from myofuse.signals.arrays import Array
from myofuse.signals.errors import InvalidValueError

_SAME_RATE = 1e-3  # as a share; rates that come from time stamps differ a little


def identify(
    files: options.Files,
    inputs: Annotated[
        list[str],
        typer.Option("--input", metavar="NAMES", help="The plant's inputs, comma-separated."),
    ],
    outputs: Annotated[
        list[str], typer.Option("--output", metavar="NAMES", help="The outputs to model.")
    ],
    save: Annotated[
        Path | None,
        typer.Option("--save", "-o", metavar="MODEL", help="A file for myofuse.sysid.load."),
    ] = None,
    time_budget: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Begin no further candidate after this long."),
    ] = None,
    rate: options.Rate = None,
    block: options.Block = None,
    encoding: options.Encoding = None,
) -> None:
    """Find a model of any plant, EMG or not, and print what was chosen and why."""
    if save:
        options.check_output(save, files)
    with options.progress_bar():
        trials = [options.read_trial([file], rate, block, encoding) for file in files]
        u_names = options.channels(trials[0], inputs)
        y_names = options.channels(trials[0], outputs)
        if both := [name for name in u_names if name in y_names]:
            raise InvalidValueError(f"{both[0]!r} is both an input and an output.")
        found_rate = trials[0][u_names[0]].rate
        tables = [_table(trial, u_names + y_names, found_rate) for trial in trials]
        u = [table[:, : len(u_names)] for table in tables]
        y = [table[:, len(u_names) :] for table in tables]
        model = mf.sysid.identify(u, y, rate=found_rate, time_budget=time_budget)
    for label, names in ("Input", u_names), ("Output", y_names):
        echo(", ".join(f"{label} {i} is {name}" for i, name in enumerate(names, 1)))
    echo(f"\n{model}")
    if save:
        model.save(save)
        echo(f"\nWrote {save}")


def _table(trial: mf.Recording, names: list[str], rate: float) -> Array:
    """Return the channels as columns, if they were sampled together at this rate."""
    first = trial[names[0]]
    for name in names:
        signal = trial[name]
        same_rate = abs(signal.rate / rate - 1) < _SAME_RATE
        same_start = abs(signal.start - first.start) * rate < 0.5
        if not (same_rate and same_start and len(signal.values) == len(first.values)):
            raise InvalidValueError(
                f"In {trial.name}, {name!r} has {len(signal.values)} samples at {signal.rate:g} Hz "
                f"from {signal.start:g} s, where {len(first.values)} at {rate:g} Hz from "
                f"{first.start:g} s are needed. Channels must be sampled together, and all trials "
                "at one rate. Resample them in Python, with Signal.resample and Signal.at."
            )
    return np.column_stack([trial[name].values for name in names])
