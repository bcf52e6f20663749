"""``myofuse check``."""

import typer

import myofuse as mf
from myofuse.cli import options
from myofuse.cli.shells import echo


def check(
    model_file: options.ModelFile,
    files: options.Files,
    rate: options.Rate = None,
    block: options.Block = None,
    encoding: options.Encoding = None,
) -> None:
    """Say whether a model can be trusted on each recording, and if not, why.

    It needs no target. The exit status is 0 with no objection, 1 with any, and 2 on an error.
    """
    model = mf.load(model_file)
    verdicts = []
    for file in files:
        verdicts.append(model.check(options.read_trial([file], rate, block, encoding)))
        echo(f"{file}: {verdicts[-1]}" if len(files) > 1 else verdicts[-1])
    if not all(verdicts):
        raise typer.Exit(1)
