"""What the commands share: their options, the guard on outputs, and the progress bar."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

import myofuse as mf
from myofuse.cli.shells import printable
from myofuse.signals.errors import FileAccessError, UnknownNameError
from myofuse.signals.files import files_in
from myofuse.signals.progress import on_progress

Files: TypeAlias = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="A trial each: a file, or a folder of its files."),
]
File: TypeAlias = Annotated[
    Path, typer.Argument(metavar="FILE", help="A trial: a file, or a folder of its files.")
]
ModelFile: TypeAlias = Annotated[
    Path, typer.Argument(metavar="MODEL", help="A model written by myofuse fit.")
]
Target: TypeAlias = Annotated[
    list[str],
    typer.Option(
        "--target", metavar="NAMES", help="The force, torque or angle to estimate, or several."
    ),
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
Other: TypeAlias = Annotated[
    list[str] | None,
    typer.Option("--other", metavar="NAMES", help="Inputs taken as they are, such as an angle."),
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
    return mf.read(list(paths), rate=rate, block=block, encoding=encoding)


def channels(recording: mf.Recording, names: Iterable[str] | None) -> list[str]:
    """Return the channels that a NAMES option selects. A channel's whole name is never split."""
    return recording.match(_patterns(recording, names))


def roles(
    recording: mf.Recording, target: Iterable[str], **inputs: Iterable[str] | None
) -> dict[str, Any]:
    """Return the options that give roles, as `myofuse.fit` takes them. One target is no list."""
    targets = channels(recording, target)
    patterns = {role: _patterns(recording, names) for role, names in inputs.items()}
    return {"target": targets[0] if len(targets) == 1 else targets, **patterns}


def _patterns(recording: mf.Recording, names: Iterable[str] | None) -> list[str]:
    patterns = []
    for text in names or ():
        # Quotes are taken off for the sake of cmd.exe, but the names in some files have them.
        whole = [pattern for pattern in (text, f"'{text}'") if _selects(recording, pattern)]
        patterns += whole[:1] or split_names(text)
    return patterns


def _selects(recording: mf.Recording, pattern: str) -> bool:
    try:
        return bool(recording.match(pattern))
    except UnknownNameError:
        return False


def moved_back(
    recording: mf.Recording, targets: str | Iterable[str], offset: float
) -> mf.Recording:
    """Apply ``--offset`` to those of the targets that the recording has."""
    names = [targets] if isinstance(targets, str) else targets
    return recording.shift([name for name in names if name in recording], -offset)


def by_target(model: "mf.Model", estimate: Any) -> mf.Recording:
    """Return what a model gave, for one target or several, as a channel a target."""
    return mf.Recording(estimate if model.roles.several else {model.targets[0]: estimate})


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
    for source in files_in(inputs):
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
            running[task] = bars.add_task(escape(printable(task)))
        bars.update(running[task], completed=done, total=total)
        if done >= total:
            bars.remove_task(running.pop(task))

    with bars, on_progress(show):
        yield
