"""Comparing recipes on held-out data, from Python or from a study file."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import count
from pathlib import Path

import pandas as pd

from myofuse.evaluation.candidates import BASELINE, RecipeChoice
from myofuse.evaluation.folds import Subjects
from myofuse.evaluation.people import Negate
from myofuse.evaluation.plan import make_plan
from myofuse.evaluation.results import Results
from myofuse.evaluation.store import Store
from myofuse.evaluation.study import read_study
from myofuse.io.tables import write_table
from myofuse.model.model import Model
from myofuse.model.roles import Names
from myofuse.report import page, wording
from myofuse.report.comparison_methods import describe_comparison
from myofuse.report.comparison_plots import TOP
from myofuse.report.paper_tables import latex_tables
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

    def methods(self) -> str:
        """Return the Methods of a paper: data, split, statistics, recipes, versions and references.

        It is written from the settings and from the models that were fitted, so it says what ran.
        The statistics that it describes are those of `means` and `tests` with their defaults.
        """
        return describe_comparison(self)

    def to_latex(self, *, metric: str = "nrmse", against: str = BASELINE) -> str:
        """Return `means`, `tests` and `by_subject` as LaTeX tables, which need ``booktabs``.

        The options are those of `tests`.
        """
        return latex_tables(self, metric, against)

    def to_html(
        self,
        path: PathLike,
        *,
        model: Model | None = None,
        recording: Mapping[str, Signal] | None = None,
        mahalanobis: bool = False,
    ) -> None:
        """Write the report: one file that needs no network, with the verdict first.

        Parameters
        ----------
        path : path
            The HTML file to write.
        model : Model, optional
            Adds a section on this model: its summary, and the plots that apply to it.
        recording : Recording, optional
            A trial that `model` never saw, for what it learned of each input, its residual checks
            and the sensors' health.
        mahalanobis : bool
            Whether the tests show the distance of Delis et al. (2009) too.
        """
        _write_text(path, page.render_report(self, model, recording, mahalanobis=mahalanobis))

    def write(self, folder: PathLike) -> None:
        """Write report.html, methods.txt and tables.tex to a folder, and the tables as CSV.

        Those are table.csv, scores.csv, tests.csv, means.csv and by_subject.csv, and with a list
        of targets ranking.csv. One that another program holds open is written under a numbered
        name, with a warning.
        """
        folder = Path(folder).expanduser()
        self.to_html(folder / REPORT_NAME)
        _write_text(folder / "methods.txt", self.methods() + "\n")
        _write_text(folder / "tables.tex", self.to_latex())
        tables = {
            "table": self.table,
            "scores": self.scores,
            "tests": self.tests(),
            "means": self.means(),
            "by_subject": self.by_subject().reset_index(allow_duplicates=True),
        }
        if self._several:
            tables["ranking"] = self.ranking()
        for name, table in tables.items():
            _write_or_set_beside(folder / f"{name}.csv", table)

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


def _write_text(path: PathLike, text: str) -> None:
    with atomic_write(path) as draft:
        draft.write_text(text, "utf-8")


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
    normalise: str | Subjects | None = None,
    negate: Negate = (),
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
        Seconds on either side of a test block that are not trained on. By default 1 s, or a
        quarter of a block if that is less.
    test : Recording, list of Recording, or dict of str to either, optional
        Fit on all of `recordings` and test on these, in place of cross-validation.
    adapt : float, or recordings as for `test`, optional
        Score each recipe a second time, after `Model.adapt` on the first so many seconds of each
        test, or on these recordings. Neither is scored on those samples, or within 1 s of them.
    normalise : "peak", or recordings as for `test`, optional
        Divide each subject's EMG and MMG by their peaks, as `myofuse.normalise` does: in that
        subject's own recordings, or in these MVC trials. Targets are never scaled. Without it, a
        split by subject still does this for a recipe that holds ``NormaliseMVC()``.
    negate : list of str, or dict of str to str or list of str
        The subjects whose target was recorded with the other sign. With several targets, a dict
        of each such subject's targets. A split by subject warns of any whose sign still differs.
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
        normalise=normalise,
        negate=negate,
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
