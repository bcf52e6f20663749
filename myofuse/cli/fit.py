"""``myofuse fit``."""

from pathlib import Path
from typing import Annotated

import typer

import myofuse as mf
from myofuse.cli import options
from myofuse.cli.shells import echo

Full = Annotated[
    bool, typer.Option("--full", help="Print the whole summary, with weights and equations.")
]


def fit(
    files: options.Files,
    target: options.Target,
    emg: options.Emg,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")
    ],
    gyro: options.Gyro = None,
    mmg: options.Mmg = None,
    other: options.Other = None,
    recipe: Annotated[
        str,
        typer.Option(metavar="NAME", help="The method, such as envelope or potluri2013."),
    ] = "auto",
    rate: options.Rate = None,
    block: options.Block = None,
    encoding: options.Encoding = None,
    offset: options.Offset = 0.0,
    full: Full = False,
) -> None:
    """Fit a model to recordings, save it and print its summary."""
    options.check_output(output, files)
    with options.progress_bar():
        trials = [options.read_trial([file], rate, block, encoding) for file in files]
        roles = options.roles(trials[0], target, emg=emg, gyro=gyro, mmg=mmg, other=other)
        trials = [trial.shift(roles["target"], -offset) for trial in trials]
        model = mf.fit(trials, **roles, recipe=recipe)
    model.save(output)
    echo(f"{model.summary(full=full)}\n\nWrote {output}")
