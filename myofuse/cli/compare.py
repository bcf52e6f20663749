"""``myofuse compare``."""

import fnmatch
from pathlib import Path
from typing import Annotated, TypeAlias

import typer

import myofuse as mf
from myofuse.cli import options
from myofuse.signals.errors import FileAccessError, InvalidValueError

Jobs: TypeAlias = Annotated[
    int, typer.Option("--jobs", "-j", metavar="N", help="How many processes; -1 for one a core.")
]


def compare(
    files: options.Files,
    target: options.Target,
    emg: options.Emg,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="DIR", help="The folder for the report and tables."),
    ],
    gyro: options.Gyro = None,
    mmg: options.Mmg = None,
    other: options.Other = None,
    recipes: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help="Methods to set beside envelope, comma-separated or globs. By default, auto.",
        ),
    ] = None,
    rate: options.Rate = None,
    block: options.Block = None,
    encoding: options.Encoding = None,
    offset: options.Offset = 0.0,
    test: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE...", help="Fit on all the files and test on these, such as another day's."
        ),
    ] = None,
    adapt: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SECONDS|FILE...",
            help="Also score each method after adapting it on the start of the test, or on files.",
        ),
    ] = None,
    split: Annotated[
        str | None,
        typer.Option(
            metavar="KIND",
            help="What to hold out: trial, block, or subject, which takes each file for one. "
            "By default trial, or block for a single file.",
        ),
    ] = None,
    folds: Annotated[int, typer.Option(metavar="N", help="How many folds, at most.")] = 5,
    gap: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Not trained on around a block. By default, 1."),
    ] = None,
    faults: Annotated[
        list[str] | None,
        typer.Option(metavar="KINDS", help="Also test with each electrode failing, as flat,noise."),
    ] = None,
    jobs: Jobs = 1,
) -> None:
    """Cross-validate methods on recordings, print the verdict and write a report."""
    check_folder(output)
    known = mf.recipes.recipe_names()
    patterns = options.split_names(recipes or "auto")
    seconds = _seconds(adapt)
    with options.progress_bar():
        groups = [
            [options.read_trial([Path(file)], rate, block, encoding) for file in group]
            for group in (files, test or [], [] if seconds is not None else adapt or [])
        ]
        roles = options.roles(groups[0][0], target, emg=emg, gyro=gyro, mmg=mmg, other=other)
        trials, held, calibration = (
            [options.moved_back(trial, roles["target"], offset) for trial in group]
            for group in groups
        )
        result = mf.compare(
            dict(zip(map(str, files), trials, strict=True)) if split == "subject" else trials,
            **roles,
            test=held or None,
            adapt=calibration or seconds,
            recipes=[name for p in patterns for name in fnmatch.filter(known, p) or [p]],
            split=split,
            folds=folds,
            gap=gap,
            faults=options.split_names(faults),
            jobs=jobs,
        )
    result.write(output)
    show_comparison(result, output)


def _seconds(adapt: list[str] | None) -> float | None:
    """Return the number that ``--adapt`` gives, unless it names files."""
    try:
        return float(" ".join(adapt or ()))
    except ValueError:
        return None


def show_comparison(result: "mf.report.Comparison", folder: Path) -> None:
    """Print a comparison and where its report is. One without a single score is an error."""
    typer.echo(f"{result}\n\nWrote {folder / 'report.html'}")
    if result.best is None:
        raise InvalidValueError(result.verdict)


def check_folder(folder: Path) -> None:
    """Refuse, before any work is done, an output folder that is a file or lies in one."""
    folder = folder.expanduser()
    if file := next((path for path in (folder, *folder.parents) if path.is_file()), None):
        raise FileAccessError(
            f"{file} is a file, so it cannot hold results. Name a folder with -o."
        )
