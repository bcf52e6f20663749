"""``myofuse compare``."""

import fnmatch
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

import myofuse as mf
from myofuse.cli import options
from myofuse.cli.shells import echo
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
    normalise: Annotated[
        list[str] | None,
        typer.Option(
            metavar="peak|FILE...",
            help="Divide each subject's EMG by its own peak, or by that of an MVC file.",
        ),
    ] = None,
    negate: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE...", help="With --split subject: those whose target has the other sign."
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
    by_peak = normalise == ["peak"]
    if negate and split != "subject":
        raise InvalidValueError("--negate names subjects, so it needs --split subject.")
    with options.progress_bar():
        first, *rest = (options.read_trial([file], rate, block, encoding) for file in files)
        roles = options.roles(first, target, emg=emg, gyro=gyro, mmg=mmg, other=other)

        def grouped(flag: str, trials: list[mf.Recording]) -> Any:
            moved = [options.moved_back(trial, roles["target"], offset) for trial in trials]
            return _one_a_subject(flag, moved, files) if split == "subject" else moved

        def read(flag: str, paths: Sequence[str | Path] | None) -> Any:
            trials = [options.read_trial([Path(p)], rate, block, encoding) for p in paths or ()]
            return grouped(flag, trials) if trials else None

        result = mf.compare(
            grouped("FILE", [first, *rest]),
            **roles,
            test=read("--test", test),
            adapt=read("--adapt", adapt) if seconds is None else seconds,
            normalise="peak" if by_peak else read("--normalise", normalise),
            negate=[str(file) for file in negate or ()],
            recipes=[name for p in patterns for name in fnmatch.filter(known, p) or [p]],
            split=split,
            folds=folds,
            gap=gap,
            faults=options.split_names(faults),
            jobs=jobs,
        )
    result.write(output)
    show_comparison(result, output)


def _one_a_subject(
    flag: str, trials: list[mf.Recording], subjects: list[Path]
) -> dict[str, mf.Recording]:
    if len(trials) != len(subjects):
        raise InvalidValueError(
            f"There are {len(subjects)} subjects, but {flag} names {len(trials)} file(s). "
            "Give one a subject, in the same order."
        )
    return dict(zip(map(str, subjects), trials, strict=True))


def _seconds(adapt: list[str] | None) -> float | None:
    """Return the number that ``--adapt`` gives, unless it names files."""
    try:
        return float(" ".join(adapt or ()))
    except ValueError:
        return None


def show_comparison(result: "mf.report.Comparison", folder: Path) -> None:
    """Print a comparison and where its report is. One without a single score is an error."""
    echo(f"{result}\n\nWrote {folder / 'report.html'}")
    if result.best is None:
        raise InvalidValueError(result.verdict)


def check_folder(folder: Path) -> None:
    """Refuse, before any work is done, an output folder that is a file or lies in one."""
    folder = folder.expanduser()
    if file := next((path for path in (folder, *folder.parents) if path.is_file()), None):
        raise FileAccessError(
            f"{file} is a file, so it cannot hold results. Name a folder with -o."
        )
