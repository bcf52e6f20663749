"""``myofuse score``."""

from pathlib import Path
from typing import Annotated

import typer

import myofuse as mf
from myofuse.cli import options
from myofuse.cli.shells import echo

_ALL_FILES = "(all)"


def score(
    model_file: options.ModelFile,
    files: options.Files,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="CSV", help="Also write every metric to a table."),
    ] = None,
    rate: options.Rate = None,
    block: options.Block = None,
    encoding: options.Encoding = None,
    offset: options.Offset = 0.0,
) -> None:
    """Compare a model's estimates with the measured target. Use files that it never saw."""
    import pandas as pd

    from myofuse.io.tables import write_table
    from myofuse.report.wording import file_table

    if output is not None:
        options.check_output(output, [model_file, *files])
    model = mf.load(model_file)
    trials = {
        str(file): options.read_trial([file], rate, block, encoding).shift(model.targets, -offset)
        for file in files
    }
    scores = {name: model.score(trial) for name, trial in trials.items()}
    if len(trials) > 1:
        scores[_ALL_FILES] = model.score(trials.values())
    table = pd.concat(scores, names=["file"]).reset_index()
    table.insert(2, "unit", model.units * len(scores))
    echo(file_table(table))
    if output is not None:
        write_table(output, table)
        echo(f"\nWrote {output}")
