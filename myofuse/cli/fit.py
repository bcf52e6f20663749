"""``myofuse fit``."""

from pathlib import Path
from typing import Annotated

import typer

import myofuse as mf
from myofuse.cli import options


def fit(
    files: options.Files,
    target: options.Target,
    emg: options.Emg,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")
    ],
    gyro: options.Gyro = None,
    mmg: options.Mmg = None,
    recipe: Annotated[
        str,
        typer.Option(metavar="NAME", help="The method, such as envelope or potluri2013."),
    ] = "auto",
    rate: options.Rate = None,
    block: options.Block = None,
    encoding: options.Encoding = None,
    offset: options.Offset = 0.0,
) -> None:
    """Fit a model to recordings, save it and print its summary."""
    options.check_output(output, files)
    with options.progress_bar():
        trials = [options.read_trial([file], rate, block, encoding) for file in files]
        model = mf.fit(
            [trial.shift(target, -offset) for trial in trials],
            target=target,
            emg=options.split_names(emg),
            gyro=options.split_names(gyro),
            mmg=options.split_names(mmg),
            recipe=recipe,
        )
    model.save(output)
    typer.echo(f"{model.summary()}\n\nWrote {output}")
