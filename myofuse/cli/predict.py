"""``myofuse predict``."""

from pathlib import Path
from typing import Annotated

import typer

import myofuse as mf
from myofuse.cli import options
from myofuse.cli.shells import echo
from myofuse.signals.errors import InvalidValueError


def predict(
    model_file: options.ModelFile,
    file: options.File,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="Where to write, such as force.csv."),
    ],
    rate: options.Rate = None,
    block: options.Block = None,
    encoding: options.Encoding = None,
    interval: Annotated[
        float | None,
        typer.Option(
            metavar="LEVEL",
            help="Also write bounds that should hold this share of the samples, such as 0.9.",
        ),
    ] = None,
) -> None:
    """Estimate a model's target from a recording, and write the estimate."""
    options.check_output(output, [model_file, file])
    model, recording = mf.load(model_file), options.read_trial([file], rate, block, encoding)
    channels = dict(estimates := options.by_target(model, model.predict(recording)))
    if interval is not None:
        low, high = (
            options.by_target(model, y) for y in model.predict_interval(recording, interval)
        )
        for name in model.targets:
            if taken := {f"{name}_low", f"{name}_high"} & set(model.targets):
                raise InvalidValueError(
                    f"A bound of {name!r} would have the name of the target {taken.pop()!r}. "
                    "Leave out --interval, or rename that target and fit again."
                )
            channels |= {f"{name}_low": low[name], f"{name}_high": high[name]}
    mf.write(output, channels)
    names = ", ".join(model.targets)
    echo(f"Wrote {output}: {estimates.duration:g} s of {names} at {model.rate:g} Hz")
