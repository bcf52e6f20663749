"""A comparison's cells as tables and tests."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any, Self

import numpy as np
import pandas as pd

from myofuse.evaluation.candidates import BASELINE, FACTORS
from myofuse.evaluation.cells import FUSED, NO_FAULT, Cell, Trace
from myofuse.evaluation.significance import SIGNIFICANCE, holm, mahalanobis_test, t_test
from myofuse.evaluation.store import Index
from myofuse.model.metrics import HIGHER_IS_BETTER, METRICS
from myofuse.signals.arrays import Array, one_of
from myofuse.signals.errors import InvalidValueError, UnknownNameError
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal
from myofuse.signals.units import same_unit

ALL_TARGETS = "(all)"
IN_TARGET_UNIT = ("rmse", "max_error")
_ROW = ["recipe", "member", "fault"]
_FOLD = ["subject", "fold"]
_STATISTICS = ["mean", "sd", "low", "high", "t", "df", "p", "effect_size"]
_OF_DIFFERENCES = {"mean": "difference", "low": "difference_low", "high": "difference_high"}
_TEST_COLUMNS = [
    *("recipe", "against", "difference", "pairs", "p", "p_holm", "significant"),
    *("mahalanobis", "mahalanobis_threshold"),
    *("difference_low", "difference_high", "t", "df", "effect_size"),
]


class Results:
    """The held-out scores of several recipes on the same folds, for one target or several."""

    def __init__(self, index: Index, cells: Mapping[str, Cell]) -> None:
        self._index = index
        self._several = not isinstance(index.settings["target"], str)
        faults = [(kind, "") for kind in index.settings["faults"]]
        not_run = Cell.failure("Not run yet.", faults, {})
        self._cells = [(entry, cells.get(entry["key"], not_run)) for entry in index.entries]

    @property
    def targets(self) -> tuple[str, ...]:
        """The channels that were estimated."""
        target = self._index.settings["target"]
        return tuple(target) if self._several else (target,)

    def for_target(self, name: str) -> Self:
        """Return the results for one of the targets, as if it had been the only one."""
        one_of("target", name, self.targets)
        return self._each_target[name] if self._several else self

    @property
    def table(self) -> pd.DataFrame:
        """A row for each recipe, member and fault, with the most accurate recipe first.

        Each metric has its mean over the folds, and its standard deviation in a column that ends
        in ``_sd``. If a fold failed, the mean is NaN and ``error`` says why, so that no recipe
        gains by skipping hard folds. ``fit_seconds`` is the median processor time of a fit.
        Metrics that have a unit are NaN if the subjects' targets are in different units.
        """
        if self._several:
            return _stacked({name: own.table for name, own in self._each_target.items()})
        return self._table.copy()

    @property
    def scores(self) -> pd.DataFrame:
        """A row for each subject, fold, recipe, member, fault and faulty channel."""
        return self._scores.copy()

    @property
    def settings(self) -> dict[str, Any]:
        """How the scores came about: channels, split, seeds, recipes in full, and versions."""
        found: dict[str, dict[str, None]] = {}
        for _, cell in self._cells:
            for name, version in cell.versions.items():
                found.setdefault(name, {})[version] = None
        versions = {name: ", ".join(seen) for name, seen in found.items()}
        return {**self._index.settings, "versions": versions}

    @property
    def best(self) -> str | None:
        """The recipe with the lowest mean normalised RMSE; None if every one failed."""
        return next(iter(self.ranking().dropna(subset="nrmse")["recipe"]), None)

    def ranking(self, *, fault: str = NO_FAULT) -> pd.DataFrame:
        """Return the rows of `table` that hold the recipes' own, fused estimates, best first.

        With several targets they are means over the targets, and NaN for metrics with a unit.
        """
        ranked = self._fused(self._table, fault).sort_values("nrmse", kind="stable")
        return ranked.drop(columns=["member", "fault"]).reset_index(drop=True)

    def effects(self, *, fault: str = NO_FAULT) -> pd.DataFrame:
        """Return a row for each filter, model and fusion rule of a grid, best first.

        ``nrmse`` and ``r`` are means over the ``recipes`` that hold the part. Where a combination
        is missing or failed they are least-squares means, so that no part gains by the company
        it keeps. ``best_nrmse`` is that of the part's best recipe.
        """
        grid = self.ranking(fault=fault).query("filter != ''").dropna(subset="nrmse")
        design = pd.get_dummies(grid[list(FACTORS)], prefix_sep=" ", dtype=float)
        parts = pd.DataFrame([c.split(" ", 1) for c in design], columns=["factor", "part"])
        factors = parts["factor"].to_numpy()
        alike = factors[:, np.newaxis] == factors
        # A part's own effect, and the mean effect of each other factor.
        weights = np.eye(len(parts)) + ~alike / alike.sum(axis=0)
        parts["recipes"] = design.sum().to_numpy(int)
        for metric in ("nrmse", "r"):
            parts[metric] = weights @ np.linalg.pinv(design) @ grid[metric].to_numpy(float)
        parts["best_nrmse"] = [grid["nrmse"][design[column] > 0].min() for column in design]
        order = np.lexsort([parts["nrmse"], [FACTORS.index(factor) for factor in factors]])
        return parts.iloc[order].reset_index(drop=True)

    def by_subject(self, *, metric: str = "nrmse", fault: str = NO_FAULT) -> pd.DataFrame:
        """Return a row a subject and a column a recipe, with the mean over that subject's folds.

        The options are those of `tests`. With several targets it is also the mean over them.
        """
        by_fold = self._folds(metric, fault)
        subjects = dict.fromkeys(entry["subject"] for entry, _ in self._cells)
        means = [by_fold.loc[subject].mean(skipna=False) for subject in subjects]
        return pd.DataFrame(means, index=pd.Index(list(subjects), name="subject"))

    def means(self, *, metric: str = "nrmse", fault: str = NO_FAULT) -> pd.DataFrame:
        """Return each recipe's ``mean`` and ``sd``, and a 95 % interval from ``low`` to ``high``.

        They are over the ``n`` units that `tests` pairs, with the same widening: subjects, or the
        folds of a single one. So subjects count alike here, where `ranking` counts folds alike.
        The best recipe comes first. With several targets, each score is the mean over them.
        """
        pairs, overlap = self._pairs(metric, fault)
        means = _t_tests(pairs, overlap)[["recipe", "mean", "sd", "low", "high"]]
        ascending = metric not in HIGHER_IS_BETTER
        means = means.sort_values("mean", ascending=ascending, kind="stable", ignore_index=True)
        return means.assign(n=len(pairs))

    def objections(self) -> pd.DataFrame:
        """Return what `Model.check` says against each test: subject, fold, recipe and objection."""
        rows = [
            (entry["subject"], entry["fold"], entry["recipe"], objection)
            for entry, cell in self._cells
            for objection in cell.objections
        ]
        return pd.DataFrame(rows, columns=[*_FOLD, "recipe", "objection"])

    def tests(
        self, *, against: str = BASELINE, metric: str = "nrmse", fault: str = NO_FAULT
    ) -> pd.DataFrame:
        """Test each recipe against one, with a correction for the number of tests.

        The pairs of the t-test are subjects, each with its mean over its folds. With one subject
        they are its folds. Where pairs share training data, the variance is widened as by Nadeau
        and Bengio (2003, Mach. Learn.).

        Parameters
        ----------
        against : str
            A recipe's label.
        metric : str
            A column of `scores`.
        fault : str
            Which of the injected faults, if any.

        Returns
        -------
        DataFrame
            A row a recipe, best first: its mean ``difference`` from `against`, the number of
            ``pairs``, ``p``, ``p_holm`` after Holm's correction, and whether that is
            ``significant`` at 5 %. ``mahalanobis`` and ``mahalanobis_threshold`` are those of
            `mahalanobis_test`, and NaN unless every subject has several folds.
            ``difference_low`` and ``difference_high`` bound the difference's 95 % interval, which
            is not corrected for the number of tests. ``t`` has ``df`` degrees of freedom, and
            ``effect_size`` is Cohen's d_z: the mean of the pairs' differences over their SD. With
            a list of targets, the tests of the mean over them come first, as the target
            ``"(all)"``. Each target's follow, corrected together.
        """
        overall = self._tests(against, metric, fault)
        if not self._several:
            return overall
        each = {n: own._tests(against, metric, fault) for n, own in self._each_target.items()}
        tests = _stacked(each)
        tests["p_holm"] = holm(tests["p"].to_numpy(float))
        tests["significant"] = tests["p_holm"] < SIGNIFICANCE
        return pd.concat([_stacked({ALL_TARGETS: overall}), tests], ignore_index=True)

    def estimates(
        self, recipe: str, *, subject: str | None = None, fold: int | None = None
    ) -> tuple[list[Any], list[Any]]:
        """Return the target and a recipe's held-out estimate of it, without faults.

        Parameters
        ----------
        recipe : str
        subject : str, optional
        fold : int, optional
            By default, all of them.

        Returns
        -------
        measured, estimate : list of Signal, or of Recording for a list of targets
            A test trial or block each, both at the model's rate. The metrics take them as they are.
        """
        one_of("recipe", recipe, list(self._index.settings["recipes"]))
        cells = [
            cell
            for entry, cell in self._cells
            if entry["recipe"] == recipe
            and subject in (None, entry["subject"])
            and fold in (None, entry["fold"])
        ]
        if not cells:
            raise UnknownNameError(
                f"There is no cell with subject={subject!r} and fold={fold!r}. See .scores."
            )
        if failed := [cell for cell in cells if cell.failed]:
            raise InvalidValueError(f"{recipe} has no estimate there: {failed[0].rows[0]['error']}")
        trials = [trial for cell in cells for trial in _trials(cell)]
        return (
            [self._labelled({t.target: _signal(t, t.measured) for t in trial}) for trial in trials],
            [self._labelled({t.target: _signal(t, t.estimate) for t in trial}) for trial in trials],
        )

    def _descriptions(self, recipe: str) -> list[str]:
        """Return the Methods of a recipe's fit in each fold. Older stores have none."""
        return [c.methods for entry, c in self._cells if entry["recipe"] == recipe and c.methods]

    def _labelled(self, signals: Mapping[str, Signal]) -> Signal | Recording:
        return Recording(signals) if self._several else next(iter(signals.values()))

    def _tests(self, against: str, metric: str, fault: str) -> pd.DataFrame:
        one_of("recipe", against, list(self._index.settings["recipes"]))
        by_fold = self._folds(metric, fault)
        pairs, overlap = self._pairs(metric, fault)
        differences = pairs.drop(columns=against).sub(pairs[against], axis="index")
        tests = _t_tests(differences, overlap).rename(columns=_OF_DIFFERENCES)
        tests["against"] = against
        tests["pairs"] = len(pairs)
        tests["p_holm"] = holm(tests["p"].to_numpy(float))
        tests["significant"] = tests["p_holm"] < SIGNIFICANCE
        subjects = [folds for _, folds in by_fold.groupby("subject")]
        distances = [_mahalanobis(subjects, recipe, against) for recipe in differences]
        tests[["mahalanobis", "mahalanobis_threshold"]] = np.reshape(distances, (-1, 2))
        ascending = metric not in HIGHER_IS_BETTER
        return tests[_TEST_COLUMNS].sort_values(
            "difference", ascending=ascending, ignore_index=True
        )

    def _folds(self, metric: str, fault: str) -> pd.DataFrame:
        """Return a row for each subject and fold, and a column a recipe."""
        one_of("metric", metric, list(METRICS))
        by_fold = self._fused(self._by_fold, fault).pivot(index=_FOLD, columns="recipe")[metric]
        return by_fold.reindex(columns=list(self._index.settings["recipes"])).astype(float)

    def _pairs(self, metric: str, fault: str) -> tuple[pd.DataFrame, float]:
        """Return the units of every test and interval, and how far their training data overlap."""
        pairs = self.by_subject(metric=metric, fault=fault)
        shared = len(pairs) == 1 or self._index.settings["split"] == "subject"
        if len(pairs) == 1:
            pairs = self._folds(metric, fault)
        if not self._one_unit and metric in IN_TARGET_UNIT:
            pairs = pairs * np.nan
        return pairs, 1 / max(len(pairs) - 1, 1) if shared else 0.0

    @cached_property
    def _one_unit(self) -> bool:
        """Whether errors in the target's unit can be averaged over the folds."""
        units = {trace.unit for _, cell in self._cells for trace in cell.traces}
        return not self._several and all(same_unit(*pair) for pair in combinations(units, 2))

    @cached_property
    def _each_target(self) -> dict[str, Self]:
        settings = self._index.settings
        each = {}
        for name, unit in zip(self.targets, settings["unit"], strict=True):
            own = [(entry, cell) for entry, cell in self._cells if name in entry["targets"]]
            index = Index({**settings, "target": name, "unit": unit}, [entry for entry, _ in own])
            each[name] = type(self)(index, {e["key"]: _narrowed(cell, name) for e, cell in own})
        return each

    @cached_property
    def _scores(self) -> pd.DataFrame:
        if self._several:
            return _stacked({name: own._scores for name, own in self._each_target.items()})
        rows = [
            {**entry, **row}
            | {"fit_seconds": cell.fit_seconds, "causal": cell.causal}
            | {"warnings": " ".join(cell.warnings)}
            for entry, cell in self._cells
            for row in cell.rows
        ]
        labels = [*_FOLD, *_ROW, "faulty_channel", *FACTORS]
        columns = [*labels, *METRICS, "fit_seconds", "causal", "error", "warnings"]
        return pd.DataFrame(rows, columns=columns).astype({"causal": "boolean"})

    @cached_property
    def _by_fold(self) -> pd.DataFrame:
        """The metrics, averaged over the channels that failed in turn, and over the targets."""
        means = _means(self._scores, [*_FOLD, *_ROW]).reset_index()
        return means.assign(**dict.fromkeys(IN_TARGET_UNIT if self._several else (), np.nan))

    @cached_property
    def _table(self) -> pd.DataFrame:
        means = _means(self._by_fold, _ROW)
        if not self._one_unit:
            means[list(IN_TARGET_UNIT)] = np.nan
        folds = self._by_fold.groupby(_ROW, sort=False)
        spreads = folds[list(METRICS)].std().where(means.notna())
        rows = self._scores.groupby(_ROW, sort=False)
        columns = {factor: rows[factor].first() for factor in FACTORS}
        columns["folds"] = folds["nrmse" if self._several else "rmse"].count()
        for metric in METRICS:
            columns |= {metric: means[metric], f"{metric}_sd": spreads[metric]}
        columns["fit_seconds"] = rows["fit_seconds"].median()
        columns["causal"] = rows["causal"].min()
        columns |= {name: rows[name].agg(_first_text) for name in ("error", "warnings")}
        table = pd.DataFrame(columns).reset_index()
        ranked = self._fused(table, NO_FAULT).sort_values("nrmse", kind="stable")["recipe"]
        place = table["recipe"].map({recipe: rank for rank, recipe in enumerate(ranked)})
        return table.iloc[np.lexsort([table["member"] != FUSED, place])].reset_index(drop=True)

    def _fused(self, rows: pd.DataFrame, fault: str) -> pd.DataFrame:
        one_of("fault", fault, [NO_FAULT, *self._index.settings["faults"]])
        return rows[(rows["member"] == FUSED) & (rows["fault"] == fault)]


def _narrowed(cell: Cell, target: str) -> Cell:
    rows = tuple(row for row in cell.rows if row.get("target", target) == target)
    return replace(cell, rows=rows, traces=tuple(t for t in cell.traces if t.target == target))


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return each target's table under the last, with a first column that names the target."""
    return pd.concat(tables, names=["target"]).reset_index("target").reset_index(drop=True)


def _trials(cell: Cell) -> list[tuple[Trace, ...]]:
    """Return each test trial's traces, one a target."""
    targets = dict.fromkeys(trace.target for trace in cell.traces)
    return list(zip(*([t for t in cell.traces if t.target == n] for n in targets), strict=True))


def _signal(trace: Trace, values: Array) -> Signal:
    return Signal(values, trace.rate, trace.unit, start=trace.start)


def _means(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Return each group's mean metrics, NaN wherever one of its rows is."""
    groups = rows.groupby(by, sort=False)[list(METRICS)]
    return groups.mean().where(groups.count().eq(groups.size(), axis="index"))


def _t_tests(pairs: pd.DataFrame, overlap: float) -> pd.DataFrame:
    """Return a row of statistics for each recipe's column."""
    rows = [t_test(values.to_numpy(float), overlap=overlap) for _, values in pairs.items()]
    return pd.DataFrame(rows, columns=_STATISTICS).assign(recipe=list(pairs))


def _first_text(texts: pd.Series) -> str:
    return next((text for text in texts if text), "")


def _mahalanobis(subjects: list[pd.DataFrame], recipe: str, against: str) -> tuple[float, float]:
    if any(len(folds) < 2 for folds in subjects):
        return np.nan, np.nan
    test = mahalanobis_test([s[recipe] for s in subjects], [s[against] for s in subjects])
    return test.distance, test.threshold
