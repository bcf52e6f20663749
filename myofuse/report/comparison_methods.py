"""The Methods of a comparison, written from its settings and its stored fits."""

from collections.abc import Iterator, Mapping
from typing import Any

from myofuse.analysis.methods import finish_methods
from myofuse.analysis.normalising import PEAK_WINDOW
from myofuse.evaluation.candidates import ADAPTED, BASELINE, FACTORS
from myofuse.evaluation.cells import NO_FAULT
from myofuse.evaluation.folds import GAP_SECONDS
from myofuse.evaluation.people import PEAK
from myofuse.evaluation.plan import joined
from myofuse.evaluation.results import Results
from myofuse.model.amplitude import LOW_EDGE
from myofuse.report import wording
from myofuse.report.canvas import with_unit
from myofuse.report.wording import counted


def describe_comparison(result: Results) -> str:
    """Return paragraphs on the data, the split, the statistics and each recipe, and references."""
    paragraphs = [
        " ".join(_data(result)),
        " ".join(_split(result)),
        " ".join(_statistics(result)),
        *_recipes(result),
    ]
    return finish_methods("\n\n".join(paragraphs), result.settings["versions"])


def _data(result: Results) -> Iterator[str]:
    settings = result.settings
    units = settings["unit"] if wording.several(result) else [settings["unit"]]
    targets = [with_unit(name, unit) for name, unit in zip(result.targets, units, strict=True)]
    yield (
        f"We estimated {joined(targets)} from {joined(settings['inputs'])}, in "
        f"{counted(len(settings['recordings']), 'recording')} of "
        f"{counted(len(result.by_subject()), 'subject')}."
    )
    if wording.simulated(result):
        yield "The recordings include simulated ones."
    negated = settings.get("negated", {})
    for target in result.targets:
        subjects = [subject for subject, names in negated.items() if target in names]
        if subjects:
            yield f"The sign of {target} was reversed for {joined(subjects)}."
    if settings.get("normalised"):
        yield from _normalising(settings)


def _normalising(settings: Mapping[str, Any]) -> Iterator[str]:
    which = "Each" if settings["normalise"] else f"For {joined(settings['normalised'])}, each"
    source = "that subject's maximal voluntary contractions"
    if settings["normalise"] in (PEAK, None):
        source = "all of that subject's recordings, those that were tested included"
        if settings["split"] == "given":
            source = "that subject's training recordings or, for a test, the test recordings"
    yield (
        f"{which} subject's EMG was divided, channel by channel, by its largest mean absolute "
        f"value over {PEAK_WINDOW:g} s in {source}. To find that peak, raw EMG was band-passed "
        f"without phase shift, from {LOW_EDGE:g} Hz or a fifth of its rate if that was less. "
        "The target was not scaled."
    )


def _split(result: Results) -> Iterator[str]:
    settings = result.settings
    counts = result.scores.groupby("subject")["fold"].max()
    folds = _range(counts.min(), counts.max())
    match settings["split"]:
        case "subject":
            yield (
                f"Accuracy was measured by leave-one-subject-out cross-validation ({len(counts)} "
                "folds): each subject was tested on a model fitted to all the others."
            )
        case "trial":
            yield (
                f"Accuracy was measured by {folds}-fold cross-validation within each subject, "
                "holding out whole trials in rotation."
            )
        case "block":
            yield (
                f"Accuracy was measured by {settings.get('folds') or folds}-fold cross-validation "
                "within each subject, holding out one contiguous block of every trial in turn. "
                f"{_gap(settings)} on either side of a test block was not used for fitting."
            )
        case _:
            yield "Each subject's models were tested on recordings that were set aside."
    adapt = settings.get("adapt")
    if adapt:
        source = "a calibration" if isinstance(adapt, str) else f"the first {adapt:g} s of its test"
        yield (
            f"Each model was scored as fitted, and again after adapting it on {source}. Neither "
            f"was scored on the calibration, or within {GAP_SECONDS:g} s of it."
        )
    if settings["faults"]:
        yield (
            f"Models were tested again with simulated faults ({', '.join(settings['faults'])}) on "
            "one channel at a time, from a third of the way through each test trial "
            f"(random seed {settings['seed']})."
        )


def _gap(settings: Mapping[str, Any]) -> str:
    shortest = settings["gap"]
    if shortest is None:  # an older store holds only a gap that was asked for
        return f"A gap of {GAP_SECONDS:g} s, or a quarter of a block if that was less,"
    return f"A gap of {_range(shortest, settings.get('longest_gap', shortest))} s"


def _statistics(result: Results) -> Iterator[str]:
    averaged = ", averaged over the targets" if len(result.targets) > 1 else ""
    yield (
        "The error was the root-mean-square error of a fold's test data over the standard "
        f"deviation of the measured target there (RMSE / SD){averaged}."
    )
    units, overlap = result._pairs("nrmse", NO_FAULT)
    if len(units) < 2:
        return
    yield f"Means are given with Student's 95 % intervals over the {wording.pairs(result)}."
    tests = int(wording.overall_tests(result)["p"].count())
    if tests:
        yield (
            f"Each method was compared with the {BASELINE} baseline by a two-sided paired t-test "
            f"over the same units ({counted(len(units) - 1, 'degree')} of freedom), at the 5 % "
            "level. The effect size is the mean of the paired differences over their standard "
            "deviation."
        )
    if overlap:
        yield (
            "Since the folds share training data, the variance of a mean was taken as "
            f"1/{len(units)} + 1/{len(units) - 1} times that of its values "
            "(Nadeau and Bengio 2003)."
        )
    if tests > 1:
        yield f"The p-values, but not the intervals, were corrected for {tests} tests (Holm 1979)."
    if tests and len(result.targets) > 1:
        yield "The tests of single targets were corrected as one family (Holm 1979)."


def _recipes(result: Results) -> Iterator[str]:
    """Describe each recipe as it was fitted. Of a grid, name the parts and describe the best."""
    ranked = result.ranking()
    grid = ranked[ranked["filter"] != ""]
    if len(grid):
        parts = "; ".join(f"{f}: {', '.join(sorted(grid[f].unique()))}" for f in FACTORS)
        yield f"A grid of {counted(len(grid), 'pipeline')} combined these parts ({parts})."
    for label, specification in result.settings["recipes"].items():
        is_adapted = result.settings.get("adapt") and label.endswith(ADAPTED)
        if is_adapted or label in list(grid["recipe"][1:]):
            continue
        texts = result._descriptions(label)
        if not texts:
            yield f"Method {label}: {specification}."
        elif len(set(texts)) == 1:
            yield f"Method {label}. {texts[0]}"
        else:
            yield f"Method {label}, as fitted in the first fold; what it learns varies. {texts[0]}"


def _range(low: float, high: float) -> str:
    return "–".join(dict.fromkeys(f"{value:.3g}" for value in (low, high)))
