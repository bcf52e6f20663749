"""A comparison in words, and its tables as text."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from myofuse.evaluation.candidates import ADAPTED, BASELINE, FACTORS
from myofuse.evaluation.cells import FUSED, NO_FAULT
from myofuse.evaluation.plan import in_words
from myofuse.evaluation.results import ALL_TARGETS, IN_TARGET_UNIT, Results
from myofuse.model.metrics import METRICS
from myofuse.report.canvas import with_unit
from myofuse.signals.arrays import one_of
from myofuse.signals.errors import InvalidValueError

BLANK = "–"
_MOST_COLUMNS = 3
_TIE_PLACES = 9  # beyond them, scores differ only by rounding
_METRICS = {
    "r": "Correlation r",
    "rmse": "RMSE",
    "nrmse": "RMSE / SD",
    "r2": "R²",
    "fit_percent": "Fit [%]",
    "relative_error": "Relative error [%]",
    "max_error": "Largest error",
}
_SPLITS = {
    "trial": "cross-validated by trial",
    "subject": "cross-validated by leaving out one subject at a time",
    "block": "cross-validated by contiguous blocks with a gap",
    "given": "tested on recordings set aside",
}


@dataclass(frozen=True)
class TextTable:
    """Cells of text under a header. The first `labels` columns are names, and the rest numbers."""

    header: list[str]
    rows: list[list[str]]
    labels: int = 1

    def __str__(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        sides = "<" * self.labels + ">" * (len(widths) - self.labels)
        lines.insert(1, ["-" * width for width in widths])
        cells = [zip(line, sides, widths, strict=True) for line in lines]
        return "\n".join("  ".join(f"{t:{side}{w}}" for t, side, w in line) for line in cells)


def verdict(result: Results) -> list[str]:
    """Return the sentences that a reader should have before any table."""
    ranked = result.ranking()
    scored = ranked.dropna(subset="nrmse").to_dict("records")
    lacking = len(ranked) - len(scored)
    if not scored:
        return [f"No recipe has a score. The first reason: {ranked['error'].iloc[0]}"]
    best = scored[0]
    tests = overall_tests(result).set_index("recipe")
    claim = "has the lowest held-out error:" if len(scored) > 1 else "has a held-out error of"
    count = len(result.targets)
    averaged = f", on average over {count} targets" if count > 1 else ""
    sentences = [
        f"{best['recipe']} {claim} {_spread(best, 'nrmse')} of the target's standard deviation"
        f"{averaged} (r = {number(best['r'], 3)})."
    ]
    baseline = next((row for row in scored if row["recipe"] == BASELINE), None)
    if best["nrmse"] >= 1:
        sentences.append("That is no better than guessing the target's mean.")
    if baseline is not None and baseline is not best:
        gain = 100 * (1 - best["nrmse"] / baseline["nrmse"]) if baseline["nrmse"] else 0
        sentences += [
            f"It is {gain:.0f} % below the {BASELINE} baseline's {baseline['nrmse']:.3f}.",
            _certainty(tests.loc[best["recipe"]], int(tests["p"].count()), result),
        ]
    elif baseline is best and len(scored) > 1:
        sentences.append(f"No recipe beats this baseline{' on average' if averaged else ''}.")
    sentences += _across_people(result.settings, best["nrmse"])
    if result.settings.get("adapt"):
        sentences += _adapting(scored)
    if count > 1:
        sentences += _across_targets(result, best["recipe"], rivals=len(scored) > 1)
    if not best["causal"]:
        live = next((row for row in scored if row["causal"]), None)
        other = f"; the best causal one is {live['recipe']} ({live['nrmse']:.3f})" if live else ""
        sentences.append(f"That recipe looks ahead, so it cannot run live{other}.")
    if lacking:
        sentences.append(f"No score for {counted(lacking, 'recipe')}: see the reasons.")
    return sentences


def design(result: Results) -> str:
    """Return a sentence or two on what was compared, and how."""
    settings = result.settings
    folds = result.scores[["subject", "fold"]].drop_duplicates()
    subjects = folds["subject"].nunique()
    among = f" of {subjects} subjects" if subjects > 1 else ""
    recipes = len(settings["recipes"])
    adapting = ""
    if adapt := settings.get("adapt"):  # an older store has no such setting
        source = "a calibration" if isinstance(adapt, str) else f"the first {adapt:g} s of the test"
        recipes = recipes // 2
        adapting = f" Each is also adapted on {source}, which is not scored."
    return (
        f"{counted(recipes, 'recipe')} for {in_words(result.targets)} from "
        f"{counted(len(settings['inputs']), 'channel')} in "
        f"{counted(len(settings['recordings']), 'recording')}{among}, "
        f"{_SPLITS[settings['split']]} ({counted(len(folds), 'fold')}).{adapting}"
    )


def ties(result: Results) -> dict[str, list[str]]:
    """Return a grid's recipes that score alike in every fold and fault, under the first of them."""
    scores = result.scores
    grid = scores[(scores["filter"] != "") & (scores["member"] == FUSED)]
    errors = grid.groupby("recipe")["nrmse"].agg(lambda own: tuple(own.round(_TIE_PLACES)))
    alike: dict[tuple[float, ...], list[str]] = {}
    for recipe in result.ranking().dropna(subset="nrmse")["recipe"]:
        if recipe in errors:
            alike.setdefault(errors[recipe], []).append(recipe)
    return {first: others for first, *others in alike.values() if others}


def shown_recipes(result: Results, top: int | None = None) -> dict[str, str]:
    """Return the labels of the `top` recipes and of the baseline, best first, and a tie once."""
    tied = ties(result)
    hidden = {recipe for others in tied.values() for recipe in others}
    distinct = [recipe for recipe in result.ranking()["recipe"] if recipe not in hidden]
    return {
        recipe: f"{recipe} (and {len(tied[recipe])} tied)" if recipe in tied else recipe
        for recipe in [*distinct[:top], BASELINE]
    }


def ranking_table(result: Results, top: int | None = None) -> TextTable:
    """Return the fused scores of the `top` recipes, and of the baseline."""
    labels = shown_recipes(result, top)
    rows = [
        [
            labels[row["recipe"]],
            *_scores(result, row),
            number(row["fit_seconds"], 2),
            _yes(row["causal"]),
        ]
        for row in result.ranking().to_dict("records")
        if row["recipe"] in labels
    ]
    return TextTable(["Recipe", *_score_header(result), "Fit [s]", "Causal"], rows)


def target_table(result: Results) -> TextTable:
    """Return each target's normalised RMSE under the best few recipes and the baseline."""
    if not several(result):
        return TextTable([], [])
    recipes = list(shown_recipes(result, _MOST_COLUMNS))
    rows = []
    for name in result.targets:
        own = result.for_target(name).ranking().set_index("recipe").to_dict("index")
        rows.append([name, *(_spread(own[recipe], "nrmse") for recipe in recipes)])
    return TextTable(["RMSE / SD of", *recipes], rows)


def member_table(result: Results, recipe: str) -> TextTable:
    """Return the scores of what one recipe fuses, after its own."""
    table = result.table
    own = table[(table["recipe"] == recipe) & (table["fault"] == NO_FAULT)]
    rows = [
        [row["member"], *_scores(result, row), str(row["folds"])] for row in own.to_dict("records")
    ]
    return TextTable(["Estimate", *_score_header(result), "Folds"], rows if len(rows) > 1 else [])


def effect_table(result: Results) -> TextTable:
    """Return the mean scores of each part of a grid that has a rival."""
    effects = result.effects()
    rivalled = [factor for factor in FACTORS if (effects["factor"] == factor).sum() > 1]
    rows = [
        [row["factor"], row["part"], str(row["recipes"])]
        + [number(row[name], 3) for name in ("nrmse", "r", "best_nrmse")]
        for row in effects[effects["factor"].isin(rivalled)].to_dict("records")
    ]
    header = ["Factor", "Part", "Recipes", "Mean RMSE / SD", "Mean r", "Best RMSE / SD"]
    return TextTable(header, rows, labels=2)


def fault_table(result: Results, top: int | None = None) -> TextTable:
    """Return each recipe's normalised RMSE without a fault, and under each."""
    faults = [NO_FAULT, *result.settings["faults"]]
    errors = [result.ranking(fault=fault).set_index("recipe")["nrmse"] for fault in faults]
    labels = shown_recipes(result, top) if len(faults) > 1 else {}
    rows = [
        [label, *(number(e.get(recipe, math.nan), 3) for e in errors)]
        for recipe, label in labels.items()
    ]
    return TextTable(["Recipe", "no fault", *faults[1:]], rows)


def file_table(scores: pd.DataFrame) -> TextTable:
    """Return a model's main scores, from a row for each ``file`` and ``target`` in its ``unit``."""
    rows = [
        [
            row["file"],
            row["target"],
            number(row["nrmse"], 3),
            f"{number(row['rmse'], decimals(row['rmse']))} {row['unit']}".strip(),
            number(row["r"], 3),
            number(row["r2"], 3),
        ]
        for row in scores.to_dict("records")
    ]
    return TextTable(["File", "Target", "RMSE / SD", "RMSE", "r", "R²"], rows, labels=2)


def trouble_table(result: Results, column: str) -> TextTable:
    """Return each distinct error or warning, and the cells that have it."""
    scores = result.scores
    troubled = scores[(scores[column] != "") & (scores["member"] == FUSED)]
    rows = []
    for message, found in troubled.groupby(column, sort=False):
        recipes = list(found["recipe"].unique())
        named = recipes[0] + (f" and {len(recipes) - 1} more" if len(recipes) > 1 else "")
        if column == "error" and NO_FAULT not in (faults := list(found["fault"].unique())):
            named += f", under {' and '.join(faults)}"
        cells = len(found[["subject", "fold", "recipe"]].drop_duplicates())
        rows.append([named, str(message), str(cells)])
    return TextTable(["Recipe", "Reason" if column == "error" else "Warning", "Fits"], rows, 2)


def objection_table(result: Results) -> TextTable:
    """Return what `Model.check` says against the tests of the best recipe."""
    found = result.objections()
    own = found[found["recipe"] == result.best]
    rows = [
        [f"{row['subject']}, fold {row['fold']}", row["objection"]]
        for row in own.to_dict("records")
    ]
    return TextTable(["Test", "Objection"], rows, labels=2)


def several(result: Results) -> bool:
    """Return whether the targets were given as a list, so that the tables name them."""
    return not isinstance(result.settings["target"], str)


def simulated(result: Results) -> bool:
    """Return whether any recording says that it is simulated."""
    return any("simulated" in name.casefold() for name in result.settings["recordings"])


def pairs(result: Results) -> str:
    """Return what the tests and intervals are over, such as "9 subjects"."""
    subjects = len(result.by_subject())
    if subjects > 1:
        return counted(subjects, "subject")
    return counted(result.scores["fold"].nunique(), "fold")


def metric_name(result: Results, metric: str) -> str:
    """Return a metric's name and unit, refusing one that has no mean."""
    has_unit = one_of("metric", metric, list(METRICS)) in IN_TARGET_UNIT
    if has_unit and several(result):
        raise InvalidValueError(
            f"{metric} is in each target's own unit, so it has no mean over them. "
            f"Pass result.for_target({result.targets[0]!r})."
        )
    if has_unit and not result._one_unit:
        raise InvalidValueError(
            f"{metric} has no mean, since the subjects' targets are in different units. "
            "Convert them to one."
        )
    return with_unit(_METRICS[metric], result.settings["unit"] if has_unit else "")


def overall_tests(result: Results) -> pd.DataFrame:
    """Return the tests against the baseline; with several targets, of the mean over them."""
    tests = result.tests()
    return tests[tests["target"] == ALL_TARGETS] if several(result) else tests


def _across_people(settings: dict[str, Any], error: float) -> list[str]:
    """Say what stands in the way of a model of several people, and what was done about it."""
    sentences = list(settings.get("notes", ()))
    normalised = settings.get("normalised")
    if normalised and not settings["normalise"]:
        sentences.append(
            f"For {in_words(normalised, 'recipes')}, each subject's EMG was divided by its own "
            "peak, since NormaliseMVC learns one scale for everybody. Before you fit such a model, "
            "do likewise with mf.normalise."
        )
    if settings["split"] == "subject" and error >= 1 and not normalised:
        sentences.append('Each person\'s EMG has a scale of its own: try normalise="peak".')
    return sentences


def _adapting(scored: list[dict[str, Any]]) -> list[str]:
    """Say what adapting does for the best recipe."""
    errors = {row["recipe"]: row["nrmse"] for row in scored}
    plain = scored[0]["recipe"].removesuffix(ADAPTED)
    if not {plain, plain + ADAPTED} <= set(errors):
        return []
    return [f"Adapting takes {plain} from {errors[plain]:.3f} to {errors[plain + ADAPTED]:.3f}."]


def _across_targets(result: Results, best: str, *, rivals: bool) -> list[str]:
    """Say what the mean over the targets hides."""
    each = {name: result.for_target(name) for name in result.targets}
    errors = {n: own.ranking().set_index("recipe")["nrmse"][best] for n, own in each.items()}
    low, *_, high = sorted(errors, key=errors.__getitem__)
    sentences = [
        f"Its error runs from {errors[low]:.3f} for {low} to {errors[high]:.3f} for {high}."
    ]
    lost = [name for name, own in each.items() if own.best != best]
    if rivals:
        sentences.append(
            f"Another recipe does better for {in_words(lost)}."
            if lost
            else "It is the best for every target."
        )
    return sentences


def _certainty(test: pd.Series, tests: int, result: Results) -> str:
    if math.isnan(test["p"]):
        return "One test cannot tell that difference from chance."
    corrected = f", corrected for {tests} tests" if tests > 1 else ""
    p = f"= {p_value(test['p_holm'])}".replace("= <", "<")
    judgement = "is significant" if test["significant"] else "could be chance"
    return f"The difference {judgement} (p {p}, paired over {pairs(result)}{corrected})."


def _score_header(result: Results) -> list[str]:
    size = [metric_name(result, "rmse")] if result._one_unit else []
    return ["RMSE / SD", *size, "r"]


def _scores(result: Results, row: dict[str, Any]) -> list[str]:
    if not result._one_unit:
        return [_spread(row, "nrmse"), _spread(row, "r")]
    size = _spread(row, "rmse", decimals(row["rmse"]))
    return [_spread(row, "nrmse"), size, _spread(row, "r")]


def decimals(size: float) -> int:
    """Return how many give three significant figures."""
    return max(0, 2 - math.floor(math.log10(size))) if 0 < size < math.inf else 3


def _spread(row: dict[str, Any], metric: str, places: int = 3) -> str:
    mean = number(row[metric], places)
    sd = row[f"{metric}_sd"]
    return mean if math.isnan(sd) else f"{mean} ± {number(sd, places)}"


def number(value: float, places: int) -> str:
    """Return a number with so many decimals, or a dash for NaN."""
    if math.isnan(value):
        return BLANK
    return f"{value:.{places}f}" if abs(value) < 1e7 and places < 8 else f"{value:.2e}"


def p_value(value: float) -> str:
    """Return a p-value as journals print it."""
    return "< 0.001" if value < 0.001 else f"{value:.3f}"


def _yes(flag: Any) -> str:
    return BLANK if pd.isna(flag) else "yes" if flag else "no"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, in the plural if need be."""
    return f"{count} {noun}{'' if count == 1 else 's'}"
