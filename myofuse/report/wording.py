"""A comparison in words, and its tables as text."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from myofuse.evaluation.candidates import ADAPTED, BASELINE, FACTORS
from myofuse.evaluation.cells import FUSED, NO_FAULT
from myofuse.evaluation.plan import in_words
from myofuse.evaluation.results import ALL_TARGETS, Results
from myofuse.report.canvas import with_unit

_BLANK = "–"
_MOST_COLUMNS = 3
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
    best, tests = scored[0], _overall_tests(result).set_index("recipe")
    claim = "has the lowest held-out error:" if len(scored) > 1 else "has a held-out error of"
    count = len(result.targets)
    averaged = f", on average over {count} targets" if count > 1 else ""
    sentences = [
        f"{best['recipe']} {claim} {_spread(best, 'nrmse')} of the target's standard deviation"
        f"{averaged} (r = {_number(best['r'], 3)})."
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
    if result.settings.get("adapt"):
        sentences += _adapting(scored)
    if count > 1:
        sentences += _across_targets(result, best["recipe"], rivals=len(scored) > 1)
    if not best["causal"]:
        live = next((row for row in scored if row["causal"]), None)
        other = f"; the best causal one is {live['recipe']} ({live['nrmse']:.3f})" if live else ""
        sentences.append(f"That recipe looks ahead, so it cannot run live{other}.")
    if lacking:
        sentences.append(f"No score for {_count(lacking, 'recipe')}: see the reasons.")
    return sentences


def design(result: Results) -> str:
    """Return a sentence or two on what was compared, and how."""
    settings, folds = result.settings, result.scores[["subject", "fold"]].drop_duplicates()
    subjects = folds["subject"].nunique()
    among = f" of {subjects} subjects" if subjects > 1 else ""
    recipes, adapting = len(settings["recipes"]), ""
    if adapt := settings.get("adapt"):  # an older store has no such setting
        source = "a calibration" if isinstance(adapt, str) else f"the first {adapt:g} s of the test"
        recipes, adapting = recipes // 2, f" Each is also adapted on {source}, which is not scored."
    return (
        f"{_count(recipes, 'recipe')} for {in_words(result.targets)} from "
        f"{_count(len(settings['inputs']), 'channel')} in "
        f"{_count(len(settings['recordings']), 'recording')}{among}, "
        f"{_SPLITS[settings['split']]} ({_count(len(folds), 'fold')}).{adapting}"
    )


def ranking_table(result: Results, top: int | None = None) -> TextTable:
    """Return the fused scores of the `top` recipes, and of the baseline."""
    ranked = result.ranking().to_dict("records")
    shown = ranked[:top] + [
        row for row in ranked[top or len(ranked) :] if row["recipe"] == BASELINE
    ]
    rows = [
        [row["recipe"], *_scores(result, row), _number(row["fit_seconds"], 2), _yes(row["causal"])]
        for row in shown
    ]
    return TextTable(["Recipe", *_score_header(result), "Fit [s]", "Causal"], rows)


def target_table(result: Results) -> TextTable:
    """Return each target's normalised RMSE under the best few recipes and the baseline."""
    if not several(result):
        return TextTable([], [])
    recipes = [row[0] for row in ranking_table(result, _MOST_COLUMNS).rows]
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
        + [_number(row[name], 3) for name in ("nrmse", "r", "best_nrmse")]
        for row in effects[effects["factor"].isin(rivalled)].to_dict("records")
    ]
    header = ["Factor", "Part", "Recipes", "Mean RMSE / SD", "Mean r", "Best RMSE / SD"]
    return TextTable(header, rows, labels=2)


def significance_table(result: Results) -> TextTable:
    """Return the tests against the baseline that could be made."""
    labels = ["target", "recipe"] if several(result) else ["recipe"]
    rows = [
        [
            *(row[label] for label in labels),
            f"{row['difference']:+.3f}",
            _p(row["p"]),
            _p(row["p_holm"]),
            _yes(row["significant"]),
            _distance(row["mahalanobis"], row["mahalanobis_threshold"]),
        ]
        for row in result.tests().dropna(subset="p").to_dict("records")
    ]
    header = ["Difference", "p", "p, corrected", "Significant (t-test)", "Mahalanobis d"]
    return TextTable([*map(str.capitalize, labels), *header], rows, len(labels))


def disagreements(result: Results) -> list[str]:
    """Return why the t-test and the Mahalanobis test differ, for each way in which they do."""
    tests = result.tests().dropna(subset=["p", "mahalanobis"])
    distant, sentences = tests["mahalanobis"] > tests["mahalanobis_threshold"], []
    if (distant & ~tests["significant"]).any():
        sentences.append(
            "Where d is over its limit but the t-test says no, go by the t-test. The Mahalanobis "
            "test says yes too readily: it takes a few folds' scatter as exact, allows neither for "
            "the training data that they share nor for the number of tests, and adds up the "
            "subjects' differences whichever recipe they favour."
        )
    if (~distant & tests["significant"]).any():
        sentences.append(
            "Where the t-test says yes but d is within its limit, go by the t-test. It compares "
            "the recipes on the same data, so it sees a steady gain that is small beside the "
            "scatter between folds."
        )
    return sentences


def fault_table(result: Results, top: int | None = None) -> TextTable:
    """Return each recipe's normalised RMSE without a fault, and under each."""
    faults = [NO_FAULT, *result.settings["faults"]]
    errors = [result.ranking(fault=fault).set_index("recipe")["nrmse"] for fault in faults]
    recipes = [row[0] for row in ranking_table(result, top).rows] if len(faults) > 1 else []
    rows = [[name, *(_number(e.get(name, math.nan), 3) for e in errors)] for name in recipes]
    return TextTable(["Recipe", "no fault", *faults[1:]], rows)


def file_table(scores: pd.DataFrame) -> TextTable:
    """Return a model's main scores, from a row for each ``file`` and ``target`` in its ``unit``."""
    rows = [
        [
            row["file"],
            row["target"],
            _number(row["nrmse"], 3),
            f"{_number(row['rmse'], _decimals(row['rmse']))} {row['unit']}".strip(),
            _number(row["r"], 3),
            _number(row["r2"], 3),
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


def several(result: Results) -> bool:
    """Return whether the targets were given as a list, so that the tables name them."""
    return not isinstance(result.settings["target"], str)


def _overall_tests(result: Results) -> pd.DataFrame:
    tests = result.tests()
    return tests[tests["target"] == ALL_TARGETS] if several(result) else tests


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
    pairs = "subjects" if result.scores["subject"].nunique() > 1 else "folds"
    corrected = f", corrected for {tests} tests" if tests > 1 else ""
    p = f"= {_p(test['p_holm'])}".replace("= <", "<")
    judgement = "is significant" if test["significant"] else "could be chance"
    return f"The difference {judgement} (p {p}, paired over {test['pairs']} {pairs}{corrected})."


def _score_header(result: Results) -> list[str]:
    size = [] if several(result) else [with_unit("RMSE", result.settings["unit"])]
    return ["RMSE / SD", *size, "r"]


def _scores(result: Results, row: dict[str, Any]) -> list[str]:
    if several(result):
        return [_spread(row, "nrmse"), _spread(row, "r")]
    size = _spread(row, "rmse", _decimals(row["rmse"]))
    return [_spread(row, "nrmse"), size, _spread(row, "r")]


def _decimals(size: float) -> int:
    """Return how many give three significant figures."""
    return max(0, 2 - math.floor(math.log10(size))) if 0 < size < math.inf else 3


def _spread(row: dict[str, Any], metric: str, decimals: int = 3) -> str:
    mean, sd = _number(row[metric], decimals), row[f"{metric}_sd"]
    return mean if math.isnan(sd) else f"{mean} ± {_number(sd, decimals)}"


def _number(value: float, decimals: int) -> str:
    if math.isnan(value):
        return _BLANK
    return f"{value:.{decimals}f}" if abs(value) < 1e7 and decimals < 8 else f"{value:.2e}"


def _p(value: float) -> str:
    return "< 0.001" if value < 0.001 else f"{value:.3f}"


def _distance(distance: float, threshold: float) -> str:
    if math.isnan(distance):
        return _BLANK
    return f"{distance:.2f} {'>' if distance > threshold else '≤'} {threshold:.2f}"


def _yes(flag: Any) -> str:
    return _BLANK if pd.isna(flag) else "yes" if flag else "no"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
