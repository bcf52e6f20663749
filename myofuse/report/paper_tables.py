"""The tables that a paper needs, for the report and as LaTeX."""

import math
import re
from typing import Any

from myofuse.evaluation.candidates import BASELINE
from myofuse.evaluation.results import Results
from myofuse.report import wording
from myofuse.report.wording import TextTable, number, p_value

_MOST_RECIPES = 5  # columns that fit a page
_LATEX = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    **{letter: f"${letter}$" for letter in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",  # after the \\ that ends a row, it would open an option
    "²": "$^2$",
    "–": "--",
}


def means_table(result: Results, metric: str = "nrmse", top: int | None = None) -> TextTable:
    """Return the mean, SD and 95 % interval of the `top` recipes, if there is any spread."""
    labels = wording.shown_recipes(result, top)
    means = result.means(metric=metric).dropna(subset="mean")
    places = _places(result, metric)
    rows = [
        [
            labels[row["recipe"]],
            number(row["mean"], places),
            number(row["sd"], places),
            _interval(row["low"], row["high"], places),
        ]
        for row in means[means["recipe"].isin(labels)].to_dict("records")
    ]
    return TextTable(["Recipe", "Mean", "SD", "95 % interval"], rows)


def subject_table(result: Results, metric: str = "nrmse") -> TextTable:
    """Return each subject's score under the best few recipes and the baseline, if several."""
    recipes = list(wording.shown_recipes(result, _MOST_RECIPES))
    scores = result.by_subject(metric=metric)[recipes]
    places = _places(result, metric)
    rows = [
        [str(subject), *(number(score, places) for score in own)]
        for subject, own in scores.iterrows()
    ]
    return TextTable(["Subject", *recipes], rows if len(rows) > 1 else [])


def significance_table(
    result: Results, metric: str = "nrmse", against: str = BASELINE, *, mahalanobis: bool = False
) -> TextTable:
    """Return the tests against one recipe that could be made."""
    names = ["target"] if wording.several(result) else []
    labels = wording.shown_recipes(result)
    tests = result.tests(against=against, metric=metric).dropna(subset="p")
    places = _places(result, metric)
    rows = [
        [
            *(row[name] for name in names),
            labels[row["recipe"]],
            f"{row['difference']:+.{places}f}",
            _interval(row["difference_low"], row["difference_high"], places),
            f"{number(row['t'], 2)} ({row['df']})",
            number(row["effect_size"], 2),
            p_value(row["p"]),
            p_value(row["p_holm"]),
            *([_distance(row)] if mahalanobis else []),
        ]
        for row in tests[tests["recipe"].isin(labels)].to_dict("records")
    ]
    header = [*map(str.capitalize, names), "Recipe", "Difference", "95 % interval", "t (df)"]
    header += ["Effect size", "p", "p, corrected", *(["Mahalanobis d"] if mahalanobis else [])]
    return TextTable(header, rows, len(names) + 1)


def disagreements(result: Results) -> list[str]:
    """Return why the t-test and the Mahalanobis test differ, for each way in which they do."""
    tests = result.tests().dropna(subset=["p", "mahalanobis"])
    distant = tests["mahalanobis"] > tests["mahalanobis_threshold"]
    sentences = []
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


def latex_tables(result: Results, metric: str, against: str) -> str:
    """Return the means, the tests and the subjects as LaTeX tables, each with its caption."""
    score = wording.metric_name(result, metric)
    pairs = wording.pairs(result)
    captioned = {
        f"{score} on held-out data, over {pairs}.": means_table(result, metric),
        f"Difference in {score} from {against}: paired t-tests over {pairs}, Cohen's d for paired "
        "samples, and Holm's correction.": significance_table(result, metric, against),
        f"{score} of each subject.": subject_table(result, metric),
    }
    return "\n".join(_latex(table, caption) for caption, table in captioned.items() if table.rows)


def _latex(table: TextTable, caption: str) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join(map(_escaped, cells)) + r" \\"

    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_escaped(caption)}}}",
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        line(table.header),
        r"\midrule",
        *map(line, table.rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    escaped = "".join(_LATEX.get(letter, letter) for letter in " ".join(text.split()))
    return re.sub(r"(?<![\w-])-(?=\d)", "$-$", escaped)


def _places(result: Results, metric: str) -> int:
    """Return how many decimals give the typical score three figures, or a unitless one three."""
    if metric in ("nrmse", "r", "r2"):
        return 3
    return wording.decimals(abs(result.by_subject(metric=metric).stack().median()))


def _interval(low: float, high: float, places: int) -> str:
    if math.isnan(low):
        return wording.BLANK
    return f"{number(low, places)} to {number(high, places)}"


def _distance(test: dict[str, Any]) -> str:
    distance = test["mahalanobis"]
    threshold = test["mahalanobis_threshold"]
    if math.isnan(distance):
        return wording.BLANK
    return f"{distance:.2f} {'>' if distance > threshold else '≤'} {threshold:.2f}"
