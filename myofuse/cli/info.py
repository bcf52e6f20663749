"""``myofuse info``."""

import json
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

import myofuse as mf
from myofuse.cli import options
from myofuse.cli.shells import echo


def info(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="A recording, or the files that together hold one."),
    ],
    rate: options.Rate = None,
    block: options.Block = None,
    encoding: options.Encoding = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
) -> None:
    """List a recording's channels, with their rates, units, durations and faults."""
    with warnings.catch_warnings(action="ignore", category=mf.MyofuseWarning):  # shown as notes
        recording = options.read_trial(files, rate, block, encoding)
    channels = [_describe(name, signal) for name, signal in recording.items()]
    if as_json:
        summary = {"file": recording.name, "duration": round(recording.duration, 9)}
        echo(json.dumps(summary | {"channels": channels, "notes": recording.notes}, indent=2))
    else:
        _show(recording, channels)


def _describe(name: str, signal: mf.Signal) -> dict[str, Any]:
    import numpy as np

    measured = signal.values[np.isfinite(signal.values)]
    return {
        "name": name,
        "rate": signal.rate,
        "unit": signal.unit,
        "samples": len(signal),
        "start": round(signal.start, 9),
        "duration": round(signal.duration, 9),
        "min": float(measured.min()) if len(measured) else None,
        "max": float(measured.max()) if len(measured) else None,
        "warnings": mf.datasets.diagnose(signal),
    }


def _show(recording: mf.Recording, channels: list[dict[str, Any]]) -> None:
    from rich.console import Console
    from rich.table import Table

    # Names come from the file, so nothing in them may be taken for markup or an emoji code.
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 1000  # a name is never broken in a pipe

    def printable(text: str) -> str:
        shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
        return shown.encode(console.encoding, "backslashreplace").decode(console.encoding)

    numbers = {
        "Rate (Hz)": "rate",
        "Samples": "samples",
        "Start (s)": "start",
        "Duration (s)": "duration",
    }
    table = Table(box=None, pad_edge=False)
    table.add_column("Channel", overflow="fold")
    table.add_column("Unit", overflow="fold")
    for title in numbers:
        table.add_column(title, justify="right", overflow="fold")
    table.add_column("Warnings", style="yellow", overflow="fold")
    for channel in channels:
        figures = [
            f"{channel[key]:.10g}" if key == "samples" else f"{channel[key]:.7g}"
            for key in numbers.values()
        ]
        table.add_row(
            printable(channel["name"]),
            printable(channel["unit"]),
            *figures,
            "; ".join(channel["warnings"]),
        )
    count = f"{len(recording)} channel{'s' * (len(recording) != 1)}"
    console.print(printable(f"{recording.name}: {count}, {recording.duration:g} s"), end="\n\n")
    console.print(table)
    for note in recording.notes:
        console.print(printable(f"Note: {note}"), soft_wrap=True)
