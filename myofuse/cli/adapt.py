"""``myofuse adapt``."""

from pathlib import Path
from typing import Annotated

import typer

import myofuse as mf
from myofuse.cli import options
from myofuse.cli.fit import Full
from myofuse.cli.shells import echo


def adapt(
    model_file: options.ModelFile,
    files: options.Files,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="MODEL", help="The new model file to write.")
    ],
    rate: options.Rate = None,
    block: options.Block = None,
    encoding: options.Encoding = None,
    offset: options.Offset = 0.0,
    full: Full = False,
) -> None:
    """Adapt a model to a new session from a short calibration, save it and print its summary.

    About ten seconds with the target will do. Without the target, only a unit, a gain or the
    channels' order can be corrected.
    """
    options.check_output(output, [model_file, *files])
    model = mf.load(model_file)
    with options.progress_bar():
        trials = [options.read_trial([file], rate, block, encoding) for file in files]
        adapted = model.adapt(
            [options.moved_back(trial, model.targets, offset) for trial in trials]
        )
    adapted.save(output)
    echo(f"{adapted.summary(full=full)}\n\nWrote {output}")
