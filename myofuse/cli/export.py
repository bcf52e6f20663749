"""``myofuse export``."""

from pathlib import Path
from typing import Annotated

import typer

from myofuse.cli import shaping
from myofuse.cli.shells import echo


def export(
    model_file: Annotated[
        Path, typer.Argument(metavar="MODEL", help="A model written by myofuse fit or identify.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="The folder to write into.")
    ],
    name: Annotated[
        str, typer.Option("--name", metavar="NAME", help="The prefix of the files and C names.")
    ] = "model",
    interval: Annotated[
        float, typer.Option(metavar="LEVEL", help="The share of samples that the bounds hold.")
    ] = 0.9,
    rest: shaping.Rest = None,
    dead_band: shaping.DeadBand = None,
    limits: shaping.Limits = None,
    max_rate: shaping.MaxRate = None,
    when_lost: shaping.WhenLost = None,
) -> None:
    """Write a model as C99 for a microcontroller, with an example program and a self-test.

    Files in the folder that are not from an earlier export of this name are never overwritten.
    """
    from myofuse.export import export_model
    from myofuse.signals.archive import read_archive

    command = shaping.from_options(
        when_lost, rest=rest, dead_band=dead_band, limits=limits, max_rate=max_rate
    )
    model = read_archive(model_file)
    folder = export_model(model, output, name=name, level=interval, shaping=command)  # type: ignore[arg-type]
    echo(f"Wrote {folder}. Its README lists the inputs, and the flash and RAM needed.")
