"""``myofuse plot``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import myofuse as mf
from myofuse.cli import options
from myofuse.cli.shells import echo
from myofuse.signals.errors import InvalidValueError, warn
from myofuse.signals.files import atomic_write

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 24
_FORMATS = (".png", ".pdf", ".svg")


def plot(
    file: options.File,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="IMAGE", help="Where to write: .png, .pdf or .svg."),
    ],
    channels: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="What to draw. By default all, or none with --model."),
    ] = None,
    model_file: Annotated[
        Path | None,
        typer.Option("--model", metavar="MODEL", help="Draw this model's estimate of its target."),
    ] = None,
    start: Annotated[float | None, typer.Option(metavar="SECONDS", help="Draw from then.")] = None,
    stop: Annotated[float | None, typer.Option(metavar="SECONDS", help="Draw until then.")] = None,
    rate: options.Rate = None,
    block: options.Block = None,
    encoding: options.Encoding = None,
    offset: options.Offset = 0.0,
) -> None:
    """Draw a recording's channels, or a model's estimate over what was measured."""
    options.check_output(output, [file, *filter(None, [model_file])])
    if output.suffix.lower() not in _FORMATS:
        raise InvalidValueError(f"{output} must end in one of {', '.join(_FORMATS)}.")
    if offset and model_file is None:
        raise InvalidValueError("--offset moves a model's target, so it needs --model.")
    recording = options.read_trial([file], rate, block, encoding)
    estimates = mf.Recording({})
    if model_file is not None:
        model = mf.load(model_file)
        estimates = options.by_target(model, model.predict(recording)).between(start, stop)
        recording = options.moved_back(recording, model.targets, offset)
    shown = recording.between(start, stop)
    if not any(map(len, shown.values())):
        raise InvalidValueError(
            f"Nothing lies between --start and --stop: {recording.name} runs from "
            f"{recording.start:g} to {recording.start + recording.duration:g} s."
        )
    names = options.channels(recording, channels or ([] if estimates else ["*"]))
    if not channels and len(names) > _MOST_PANELS:
        warn(f"Only the first {_MOST_PANELS} of {len(names)} channels are drawn. Use --channels.")
        names = names[:_MOST_PANELS]
    save_figure(draw(shown, names, estimates, title=recording.name), output)
    echo(f"Wrote {output}")


def draw(
    recording: mf.Recording, channels: list[str], estimates: mf.Recording, *, title: str
) -> "Figure":
    """Return a panel for each channel, and below them a taller one for each estimate."""
    from matplotlib.figure import Figure

    from myofuse.report.canvas import plain

    heights = [1.2] * len(channels) + [3.0 if len(estimates) == 1 else 1.6] * len(estimates)
    figure = Figure((9, 1 + sum(heights)), layout="constrained")
    axes = list(
        figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights).flat
    )
    if channels:
        mf.report.plot_signals(recording, channels, ax=axes[: len(channels)])
    if estimates:
        # A target that the recording lacks is drawn as its estimate alone.
        measured = {n: recording.get(n, mf.Signal([], y.rate)) for n, y in estimates.items()}
        mf.report.plot_estimate(measured, estimates, ax=axes[len(channels) :])
    for above in axes[:-1]:
        above.set_xlabel("")
    figure.suptitle(plain(title))
    figure.align_ylabels()
    return figure


def save_figure(figure: "Figure", path: Path) -> None:
    """Write a figure, whole or not at all, in the format that its name ends in."""
    with atomic_write(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=130)
