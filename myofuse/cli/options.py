"""What the commands share: their options, the guard on outputs, and the progress bar."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, TypeAlias

import typer

import myofuse as mf
from myofuse.signals.errors import FileAccessError
from myofuse.signals.progress import on_progress

Files: TypeAlias = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="A trial each: a file, or a folder of its files."),
]
File: TypeAlias = Annotated[
    Path, typer.Argument(metavar="FILE", help="A trial: a file, or a folder of its files.")
]
Target: TypeAlias = Annotated[
    str,
    typer.Option("--target", metavar="NAME", help="The force, torque or angle to estimate."),
]
Emg: TypeAlias = Annotated[
    list[str],
    typer.Option(
        "--emg", metavar="NAMES", help="Raw EMG channels, comma-separated. Quote globs: 'emg*'."
    ),
]
Gyro: TypeAlias = Annotated[
    list[str] | None, typer.Option("--gyro", metavar="NAMES", help="Gyroscope axes.")
]
Mmg: TypeAlias = Annotated[
    list[str] | None, typer.Option("--mmg", metavar="NAMES", help="Mechanomyogram channels.")
]
Rate: TypeAlias = Annotated[
    float | None,
    typer.Option("--rate", metavar="HZ", help="Sampling rate, for a file that states none."),
]
Block: TypeAlias = Annotated[
    str | None,
    typer.Option("--block", metavar="N", help="The block or sheet to read: its number or name."),
]
Encoding: TypeAlias = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="The code page of old text, such as cp1251."),
]
Offset: TypeAlias = Annotated[
    float,
    typer.Option(
        "--offset",
        metavar="SECONDS",
        show_default=False,
        help="How much later the target's clock is than the EMG's. The target is moved back by it.",
    ),
]


def read_trial(
    paths: Iterable[Path], rate: float | None, block: str | None, encoding: str | None
) -> mf.Recording:
    """Read the files that together hold one trial. A folder stands for the files in it."""
    return mf.read(_files_in(paths), rate=rate, block=block, encoding=encoding)


def _files_in(paths: Iterable[Path]) -> list[Path]:
    return [
        file
        for path in map(Path.expanduser, paths)
        for file in (sorted(filter(Path.is_file, path.glob("[!.]*"))) if path.is_dir() else [path])
    ]


def split_names(names: str | Iterable[str] | None) -> list[str]:
    r"""Return the names in a NAMES option, which may be repeated. ``\,`` is a comma in a name.

    Examples
    --------
    >>> split_names(["biceps, triceps", "emg*"])
    ['biceps', 'triceps', 'emg*']
    """
    joined = names if isinstance(names, str) else ",".join(names or ())
    parts = joined.replace(r"\,", "\0").split(",")
    return [part.strip().replace("\0", ",") for part in parts if part.strip()]


def check_output(output: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any work is done, an output file that is a folder or one of the inputs."""
    output = output.expanduser()
    if output.is_dir():
        raise FileAccessError(f"The output {output} is a folder. Name a file with -o.")
    for source in _files_in(inputs):
        if output.exists() and source.exists() and output.samefile(source):
            raise FileAccessError(
                f"The output {output} is also an input, which would be lost. "
                "Choose another name with -o."
            )


@contextmanager
def progress_bar() -> Iterator[None]:
    """Show a bar for each task that the library reports, if standard error is a terminal."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TaskID, TimeElapsedColumn

    console = Console(stderr=True)
    if not console.is_terminal:
        yield
        return
    columns = (*Progress.get_default_columns()[:-1], TimeElapsedColumn())
    bars = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    running: dict[str, TaskID] = {}

    def show(task: str, done: int, total: int) -> None:
        if task not in running:
            running[task] = bars.add_task(escape(task))
        bars.update(running[task], completed=done, total=total)
        if done >= total:
            bars.remove_task(running.pop(task))

    with bars, on_progress(show):
        yield
