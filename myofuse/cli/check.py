"""``myofuse check``."""

import typer

import myofuse as mf
from myofuse.cli import options


def check(
    model_file: options.ModelFile,
    file: options.File,
    rate: options.Rate = None,
    block: options.Block = None,
    encoding: options.Encoding = None,
) -> None:
    """Say whether a model can be trusted on a recording, and if not, why.

    It needs no target. The exit status is 0 with no objection, 1 with one, and 2 on an error.
    """
    verdict = mf.load(model_file).check(options.read_trial([file], rate, block, encoding))
    typer.echo(str(verdict))
    if not verdict.ok:
        raise typer.Exit(1)
