"""Each kind of fitted recipe in words, after its front end, by its tag in model files."""

from collections.abc import Callable
from typing import Any

import numpy as np

from myofuse.analysis.methods.models import each_in_words, model_in_words
from myofuse.recipes.describe import describe_fitted, listed, tag_of
from myofuse.recipes.filter_wording import filter_steps


def estimator_in_words(estimator: object) -> str:
    """Return a phrase, perhaps followed by sentences, without a final full stop."""
    return ESTIMATORS.get(tag_of(estimator), describe_fitted)(estimator)


def _per_target(estimator: Any) -> str:
    descriptions = map(estimator_in_words, estimator.estimators)
    return f"fitted for each target apart. {each_in_words(estimator.targets, descriptions)}"


def _lopez(estimator: Any) -> str:
    branches = estimator.frontend.branches
    if len(branches) == 1:
        return model_in_words(estimator.command)
    agonist = listed(channel.name for channel in branches[0].intake.channels)
    return f"{model_in_words(estimator.command)}. The agonist's electrodes were {agonist}"


def _kalman(estimator: Any) -> str:
    return (
        f"{model_in_words(estimator.network)}. Its estimate then corrected "
        f"{model_in_words(estimator.fusion)}. That rate was {model_in_words(estimator.joint_rate)}"
    )


def _pool(pool: Any) -> str:
    tried = [member for member in pool.members if member.columns]
    kept = [member for member in tried if member.model is not None]
    widest = max(len(member.columns) for member in tried)
    several = np.size(kept[0].weight) > 1
    sentences = [
        f"a weighted mean of {len(kept)} of {len(tried)} candidates, weighted by their errors in "
        "a cross-validation within the training data (Bates and Granger 1969)"
        + (", for each target apart" if several else "")
    ]
    for member in kept:
        weight = f"{'mean weight' if several else 'weight'} {np.mean(member.weight):.2f}"
        reads = "" if len(member.columns) == widest else ", on one amplitude a channel"
        if member.filter is not None:
            reads += f", after {', then '.join(filter_steps(member.filter))}"
        sentences.append(f"One ({weight}{reads}) was {model_in_words(member.model)}")
        if member.extrapolation is not None:
            beyond = "it" if pool.levels is None else "the inputs"
            sentences.append(f"That one took over where {beyond} left the training range")
    stages = pool.gyro if isinstance(pool.gyro, tuple) else (pool.gyro,)
    for number, stage in enumerate(stages, 1):
        if stage is not None:
            sentences.append(
                f"The mean{f' for target {number}' if several else ''} then corrected "
                f"{model_in_words(stage.kalman)}. That rate was {model_in_words(stage.joint_rate)}"
            )
    if pool.fatigue is not None:
        sentences.append(_fatigue(pool.fatigue, pool.frontend.rate))
    sentences.append("A faulty channel was replaced by its regression on the others")
    return ". ".join(sentences)


def _fatigue(correction: Any, rate: float) -> str:
    seconds = -1 / (rate * np.log(correction.decay))
    return (
        f"Where a channel's mean frequency over about {seconds:.0f} s fell by more than in "
        f"training (at least {100 * correction.tolerated.min():.0f} %), as in fatigue (Eberstein "
        "and Beattie 1985), its bands were scaled back to their shares of the power in training, "
        "and candidates on one amplitude a channel lost weight"
    )


ESTIMATORS: dict[str, Callable[[Any], str]] = {
    "recipes.BlockEstimator": lambda estimator: model_in_words(estimator.block),
    "recipes.PipelineEstimator": lambda estimator: model_in_words(estimator.model),
    "recipes.XiEstimator": lambda estimator: model_in_words(estimator.model),
    "recipes.LopezEstimator": _lopez,
    "recipes.GyroKalmanEstimator": _kalman,
    "recipes.Committee": _pool,
    "recipes.PerTarget": _per_target,
}
