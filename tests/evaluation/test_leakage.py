"""No recipe may seem to explain a target that has nothing to do with its inputs."""

from dataclasses import dataclass

import numpy as np
import pytest

import myofuse as mf
from myofuse.filters import Rectify
from myofuse.model.protocol import BlockEstimator
from myofuse.recipes import recipe_names
from tests.evaluation.cases import ROLES, smooth, trial

RATE, SECONDS = 200, 16
CLEARLY_ABOVE_ZERO = 0.1


def unrelated():
    rng, count = np.random.default_rng(0), SECONDS * RATE
    channels = {
        "gyro": np.gradient(smooth(rng, count, RATE)) * RATE,
        "mmg": smooth(rng, count, RATE) * rng.standard_normal(count),
        "force": smooth(rng, count, RATE),
    }
    return {**trial(1, SECONDS, RATE), **{n: mf.Signal(x, RATE) for n, x in channels.items()}}


@pytest.mark.parametrize("name", recipe_names())
def test_an_unrelated_target_is_not_explained(name):
    result = mf.compare(unrelated(), **ROLES, gyro="gyro", mmg="mmg", recipes=name, folds=2)
    assert not result.table["error"].any()
    assert result.table["r2"].max() < CLEARLY_ABOVE_ZERO


@dataclass(frozen=True)
class Recall:
    """Answers with the target of the nearest training frame: perfect on any that it has seen."""

    inputs: np.ndarray = None
    targets: np.ndarray = None
    causal = True

    def fit(self, data):
        trials = data.prepare((data.roles.emg, Rectify()), rate=50)
        known = Recall(np.vstack(trials.inputs), np.concatenate(trials.targets))
        return BlockEstimator(trials.frontend, known, "")

    def step(self, x, state):
        return self.targets[np.abs(x[:, None] - self.inputs).sum(axis=2).argmin(axis=1)], state


def test_a_leak_would_show():
    with pytest.warns(mf.MyofuseWarning, match="also trained on"):
        leaky = mf.compare(unrelated(), test=unrelated(), **ROLES, recipes=Recall())
    assert leaky.table["r2"].max() > 0.99
    honest = mf.compare(unrelated(), **ROLES, recipes=Recall(), folds=2)
    assert honest.table["r2"].max() < CLEARLY_ABOVE_ZERO
