"""Comparing recipes on held-out data, from Python or from a study file."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import count
from pathlib import Path

import pandas as pd

from myofuse.evaluation.candidates import RecipeChoice
from myofuse.evaluation.folds import Subjects
from myofuse.evaluation.plan import make_plan
from myofuse.evaluation.results import Results
from myofuse.evaluation.store import Store
from myofuse.evaluation.study import read_study
from myofuse.io.tables import write_table
from myofuse.model.model import Model
from myofuse.model.roles import Names
from myofuse.report import page, wording
from myofuse.report.comparison_plots import TOP
from myofuse.signals.errors import FileAccessError, warn
from myofuse.signals.files import PathLike, atomic_write
from myofuse.signals.signal import Signal

REPORT_NAME = "report.html"
_MOST_REASONS = 5


class Comparison(Results):
    """The held-out scores of several recipes on the same folds.

    `myofuse.compare`, `run_study` and `load_study` return one. It prints as its verdict and its
    best recipes, and shows as such in Jupyter.

    With a list of targets, `table`, `scores` and `tests` have a ``target`` column. `ranking`,
    `best` and `effects` rest on each fold's mean over the targets, which count alike whatever
    their units. `for_target` gives all of these for one.
    """

    @property
    def verdict(self) -> str:
        """Which recipe did best, by how much, and whether that could be chance."""
        return " ".join(wording.verdict(self))

    def to_html(
        self,
        path: PathLike,
        *,
        model: Model | None = None,
        recording: Mapping[str, Signal] | None = None,
    ) -> None:
        """Write the report: one file that needs no network, with the verdict first.

        Parameters
        ----------
        path : path
            The HTML file to write.
        model : Model, optional
            Adds a section on this model: its summary, and the plots that apply to it.
        recording : Recording, optional
            A trial that `model` never saw, for its residual checks and the sensors' health.
        """
        html = page.render_report(self, model, recording)
        with atomic_write(path) as draft:
            draft.write_text(html, "utf-8")

    def write(self, folder: PathLike) -> None:
        """Write report.html to a folder, and table.csv, scores.csv and tests.csv beside it.

        A list of targets adds ranking.csv. A table that another program holds open is written
        under a numbered name, with a warning.
        """
        self.to_html(Path(folder) / REPORT_NAME)
        tables = {"table": self.table, "scores": self.scores, "tests": self.tests()}
        if self._several:
            tables["ranking"] = self.ranking()
        for name, table in tables.items():
            _write_or_set_beside(Path(folder).expanduser() / f"{name}.csv", table)

    def __repr__(self) -> str:
        tables = [
            wording.ranking_table(self, TOP),
            wording.target_table(self),
            wording.effect_table(self),
            wording.fault_table(self, TOP),
        ]
        reasons = wording.trouble_table(self, "error").rows[:_MOST_REASONS]
        lines = [f"Failed: {recipe}: {reason}" for recipe, reason, _ in reasons]
        if warnings := wording.trouble_table(self, "warnings").rows:
            lines.append(f"{len(warnings)} warning(s), first from {': '.join(warnings[0][:2])}")
        head = "\n".join([*wording.verdict(self), "", wording.design(self)])
        parts = [head, *(str(table) for table in tables if table.rows), "\n".join(lines)]
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        return page.render_summary(self)


def _write_or_set_beside(path: Path, table: pd.DataFrame) -> None:
    """Windows cannot replace a table that is open in Excel, and hours of fits may rest on it."""
    try:
        write_table(path, table)
    except FileAccessError as error:
        if not (isinstance(error.__cause__, PermissionError) and path.is_file()):
            raise
        numbered = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
        write_table(free := next(file for file in numbered if not file.exists()), table)
        warn(f"{path} is in use and keeps its old scores. The new ones are in {free.name}.")


def compare(
    recordings: Subjects,
    *,
    target: Names,
    emg: Names,
    gyro: Names = (),
    mmg: Names = (),
    other: Names = (),
    recipes: RecipeChoice = "auto",
    split: str | None = None,
    folds: int = 5,
    gap: float | None = None,
    test: Subjects | None = None,
    adapt: float | Subjects | None = None,
    faults: Names = (),
    fault_channels: Names | None = None,
    seed: int = 0,
    jobs: int = 1,
) -> Comparison:
    """Score recipes on data that their fits never saw, beside the ``envelope`` baseline.

    A recipe that fails on a fold gets a row with the reason, and the others go on.

    Parameters
    ----------
    recordings : Recording, list of Recording, or dict of str to either
        One subject's trials, or a dict of each subject's. Subjects get models of their own,
        unless the split is by subject.
    target, emg, gyro, mmg, other : str or list of str
        As for `myofuse.fit`. With a list of targets, each is scored and tested on its own, and
        the recipes are ranked by their mean normalised RMSE.
    recipes : str, Recipe, Grid, a list of them, or a dict
        A dict gives recipes their labels.
    split : {"trial", "subject", "block"}, optional
        What each fold holds out. By default trials if every subject has several, else blocks.
    folds : int
        The blocks of a trial, or the most folds of trials.
    gap : float, optional
        What is held out, as for `myofuse.evaluation.make_folds`. By default, whole trials if
        every subject has several, and otherwise contiguous blocks.
    test : Recording, list of Recording, or dict of str to either, optional
        Fit on all of `recordings` and test on these, in place of cross-validation.
    adapt : float, or recordings as for `test`, optional
        Score each recipe a second time, after `Model.adapt` on the first so many seconds of each
        test, or on these recordings. Neither is scored on those samples, or within 1 s of them.
    faults : str or list of str
        Kinds from `myofuse.datasets.inject_fault`. Each model is tested again with each kind on
        each channel in turn, from a third of the way through every test trial.
    fault_channels : str or list of str, optional
        The inputs that fail. By default, the EMG channels.
    seed : int
        Of the faults. A recipe that draws random numbers has a seed of its own.
    jobs : int
        How many processes do the work; -1 for one a core. The scores do not depend on it.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> from myofuse.datasets import simulate_grip
    >>> trials = [simulate_grip(seed=seed, duration=5) for seed in (1, 2)]
    >>> compare(trials, target="force", emg="emg*", recipes="envelope").best
    'envelope'
    """
    plan = make_plan(
        recordings,
        target=target,
        emg=emg,
        gyro=gyro,
        mmg=mmg,
        other=other,
        recipes=recipes,
        split=split,
        folds=folds,
        gap=gap,
        test=test,
        adapt=adapt,
        faults=faults,
        fault_channels=fault_channels,
        seed=seed,
    )
    return Comparison(plan.index, plan.run(jobs=jobs))


def run_study(
    path: PathLike, *, output: PathLike | None = None, jobs: int = 1, scheduler: str | None = None
) -> Comparison:
    """Run the comparison that a study file describes, and write its tables and its report.

    Each cell, one recipe on one fold, is stored as it finishes. It is run again only if its
    data, its settings or the code have changed, or if it failed.

    Parameters
    ----------
    path : path
        The TOML file.
    output : path, optional
        The folder of results, in place of the one that the file gives.
    jobs : int
        How many local processes do the work; -1 for one a core.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers do the work instead. They get the data over
        the network, and need the same myofuse.
    """
    study = read_study(path)
    folder = study.output if output is None else Path(output).expanduser()
    plan = study.plan()
    result = Comparison(plan.index, plan.run(jobs=jobs, scheduler=scheduler, store=Store(folder)))
    result.write(folder)
    return result


def load_study(folder: PathLike) -> Comparison:
    """Return the results in a study's folder, without its data. Cells yet to run say so."""
    store = Store(Path(folder).expanduser())
    index = store.read_index()
    return Comparison(index, store.read_cells(entry["key"] for entry in index.entries))
