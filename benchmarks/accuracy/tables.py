"""What each table holds, and its Markdown."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.accuracy.changes import CAUSES, KNOWN_CHANGE, OTHER_LOAD, OTHER_SESSION
from benchmarks.accuracy.measures import FAULTS, LATE_SECONDS, geomean
from benchmarks.accuracy.people import OTHER_PERSON
from benchmarks.accuracy.sets import SAME_DAY
from myofuse.recipes import recipe_names

_LABELS = {"plain": "Plain baseline", "lagged": "Lagged baseline", "trees": "Trees", "gru": "GRU"}
_PAPERS = [name for name in recipe_names() if not name.startswith(("auto", "envelope"))]
_ONE_TARGET = ("grip", "arm", "shimmer", "ankle", "knee", "gait", "gait+gyro", "elbow")
_IN_DEGREES = ("knee", "gait", "gait+gyro", "elbow")
_WAYS = {
    "stale": "unchanged",
    "pooled": "refitted on the old trials and the calibration",
    "blind": "adapted without the target",
    "adapted": "adapted on the calibration",
    "refit": "fitted on the calibration alone",
    "fresh": "fitted on the whole first trial",
}
_TRUST = {
    "cover": "samples inside the adapted 90 % interval",
    "told": "harmful changes that `check` objects to",
    "cried": "unchanged trials that `check` objects to",
    "late": f"calibrations with the target {LATE_SECONDS:g} s late that `adapt` warns of",
    "doubted": "unshifted calibrations that `adapt` warns of",
}


@dataclass(frozen=True)
class Table:
    """`sets` and `methods` are those that are published. Any set in `offered` may be asked for."""

    title: str
    part: str
    offered: Mapping[str, Callable]
    sets: Sequence[str]
    methods: Sequence[str]
    write: Callable[[pd.DataFrame], Iterator[str]]


def markdown(cells: pd.DataFrame) -> str:
    rows = [[cells.index.name or "", *cells.columns], *cells.fillna("").itertuples()]
    head, *body = (f"| {' | '.join(row)} |" for row in rows)
    return "\n".join([head, "|---" * len(rows[0]) + "|", *body])


def _by_set(rows: pd.DataFrame, figure: str, average: Callable) -> pd.DataFrame:
    """Methods down and sets across. A refused fit or a NaN estimate makes the cell infinite."""
    values = rows.reindex(columns=[figure])[figure].fillna(np.inf)
    cells = values.groupby([rows["method"], rows["set"]]).agg(lambda v: average(v.to_numpy()))
    cells = cells.unstack().loc[rows["method"].unique(), rows["set"].unique()]
    return cells.rename(index=_label).rename_axis("Method")


def _label(method: str) -> str:
    return _LABELS.get(method, f"`{method}`")


def _text(cells: pd.DataFrame, form: str, best: str | None = None) -> pd.DataFrame:
    """Format the figures, in bold where they read the same as the column's `best`: min or max."""

    def written(value: float) -> str:
        return "failed" if np.isinf(value) else format(value, form).replace("%", " %")

    text = cells.map(written, na_action="ignore").astype(object)
    if best and len(cells) > 1:
        tops = cells.replace(np.inf, np.nan).agg(best).map(written)
        text = text.mask(text == tops, "**" + text.fillna("") + "**")
    return text


def _errors(rows: pd.DataFrame) -> Iterator[str]:
    cells = _by_set(rows, "error", geomean)
    if cells.shape[1] > 1:
        cells["Mean"] = cells.apply(geomean, axis=1)
    yield "RMSE over the target's standard deviation. Means over tasks and sets are geometric."
    yield markdown(_text(cells, ".3f", "min"))
    if "causal" in rows and len(ahead := rows["method"][rows["causal"] == 0].unique()):
        yield f"Not causal: {', '.join(map(_label, ahead))}."


def _papers(rows: pd.DataFrame) -> Iterator[str]:
    yield from _errors(rows)
    yield "Pearson's r, as the mean over tasks:"
    yield markdown(_text(_by_set(rows, "r", np.mean), ".3f", "max"))
    if len(angles := rows[rows["set"].isin(_IN_DEGREES)]):
        yield "RMSE in degrees, as the median over tasks:"
        medians = _by_set(angles, "rmse", lambda v: np.median(v) if v.max() < np.inf else np.inf)
        yield markdown(_text(medians, ".1f", "min"))


def _intervals(rows: pd.DataFrame) -> Iterator[str]:
    averages = {"mean over tasks": np.mean, "worst task": np.min}
    cells = [
        _by_set(rows, "cover", how).add_suffix(f", {n}", axis=0) for n, how in averages.items()
    ]
    yield "The share of test samples inside the 90 % interval."
    yield markdown(_text(pd.concat(cells), ".0%"))


def _faults(rows: pd.DataFrame) -> Iterator[str]:
    cells = pd.DataFrame({f: _by_set(rows, f, geomean).T.stack() for f in FAULTS})
    cells.index = pd.Index(
        [f"{name}: {method}" for name, method in cells.index], name="Set: method"
    )
    cells.columns = ["NaN" if fault == "nan" else fault.capitalize() for fault in FAULTS]
    yield "The error with one electrode failing, over the error with none failing."
    yield markdown(_text(cells, ".2f"))


def _sessions(rows: pd.DataFrame) -> Iterator[str]:
    errors, trust = [], []
    for method, own in rows.groupby("method", sort=False):
        for way in (
            ("stale", "pooled") if method in _LABELS else [w for w in _WAYS if w != "pooled"]
        ):
            errors.append(_by_set(own, way, geomean).add_suffix(f", {_WAYS[way]}", axis=0))
        if method not in _LABELS:
            shares = own.reindex(columns=[*_TRUST]).groupby(own["set"], sort=False).mean().T
            trust.append(shares.rename(index=_TRUST).add_prefix(f"{_label(method)}: ", axis=0))
    cells = pd.concat(errors)
    cells["Mean"] = cells.apply(geomean, axis=1)
    yield "RMSE over the target's standard deviation, on the new session's later trials."
    yield markdown(_text(cells, ".3f", "min"))
    if trust:
        shares = pd.concat(trust).rename_axis("Share of")
        yield "Harmful means that the unchanged model errs over 1.5 times as much as the adapted."
        yield markdown(_text(shares.assign(Mean=shares.mean(axis=1)), ".0%"))


def _people(rows: pd.DataFrame) -> Iterator[str]:
    errors = [
        _by_set(own, way, geomean).add_suffix(f", {_WAYS[way]}", axis=0)
        for method, own in rows.groupby("method", sort=False)
        for way in ("stale", "adapted", "refit")
        if way == "stale" or (way in own and own[way].notna().any())
    ]
    cells = pd.concat(errors)
    cells["Mean"] = cells.apply(geomean, axis=1)
    yield "RMSE over the target's standard deviation, on the person who was left out."
    yield markdown(_text(cells, ".3f", "min"))


def _changes(rows: pd.DataFrame) -> Iterator[str]:
    figures = ("harmful", "objects", "told", "named", "misnamed", "worsened", "agrees")
    for method, own in rows.groupby("method", sort=False):
        trials = {
            change: own.reindex(columns=[f"{change}/{f}" for f in figures]).set_axis(
                figures, axis=1
            )
            for change in CAUSES
        }
        trials["all"] = pd.concat(trials.values())
        shares = pd.DataFrame({change: x.mean() for change, x in trials.items()}).T.dropna(
            how="all"
        )
        yield (
            f"{_label(method)}: the share of trials whose error grows over 1.5 times (harmful), "
            "and that `check` objects to; of the harmful, those that it objects to (told); of its "
            "objections, those that name the true cause, and an untrue unit, gain, order or "
            "spectrum; the share that `adapt` without the target makes a tenth worse; and the "
            "share in which a stream agrees with `check`."
        )
        yield markdown(_text(shares.rename_axis("Change"), ".0%"))


_RIVALS = ("lagged", "trees", "gru")
TABLES = {
    "errors": Table(
        "The same session", "error", SAME_DAY, [*SAME_DAY],
        ("plain", *_RIVALS, "auto-fast", "auto"), _errors,
    ),
    "intervals": Table("Intervals", "interval", SAME_DAY, [*SAME_DAY], ("auto",), _intervals),
    "faults": Table(
        "A failing electrode", "faults", SAME_DAY, ("grip", "arm", "knee", "gait"),
        (*_RIVALS, "auto"), _faults,
    ),
    "sessions": Table(
        "Another session", "session", OTHER_SESSION, [*OTHER_SESSION],
        ("trees", "gru", "auto"), _sessions,
    ),
    "changes": Table(
        "Known changes", "change", KNOWN_CHANGE, [*KNOWN_CHANGE], ("auto-fast",), _changes
    ),
    "people": Table(
        "Another person", "person", OTHER_PERSON, [*OTHER_PERSON],
        ("lagged", "gru", "auto"), _people,
    ),
    "loads": Table(
        "Outside the training load", "error", OTHER_LOAD, [*OTHER_LOAD], (*_RIVALS, "auto"), _errors
    ),
    "papers": Table(
        "The papers' recipes", "error", SAME_DAY, _ONE_TARGET,
        ("plain", "lagged", "auto", *_PAPERS), _papers,
    ),
}  # fmt: skip
