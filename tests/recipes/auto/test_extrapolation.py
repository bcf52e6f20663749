import numpy as np
import pytest

import myofuse as mf
from myofuse.recipes import Auto, Candidate
from myofuse.recipes.auto.extrapolation import Extrapolation, fit_levels, widen_levels
from myofuse.signals import run
from myofuse.sysid import Kernel, Laguerre

RECIPE = Auto(
    candidates=[
        Candidate("kernel", Kernel(), discount=0.1),
        Candidate("linear", Laguerre(), extrapolates=True),
    ]
)


def test_trust_falls_as_the_linear_member_falls_behind_the_pool():
    y = np.zeros((10, 3))
    extrapolation = Extrapolation.fit(y + np.array([1, 2, 20]), y + 1.4, y)
    assert extrapolation.trust == pytest.approx([1, 1, 0.01])


def test_levels_reach_one_where_the_target_was_measured():
    effort = np.repeat([1.0, 4, 16], 500)
    inputs = [np.c_[effort, np.repeat([-3.0, 1, 2], 500)]]
    y = np.where(effort < 10, effort, np.nan)[:, None]
    bank = fit_levels(inputs, y, np.arange(2), 50)
    assert run(bank, inputs[0])[499::500] == pytest.approx(
        np.array([[0.5, -1], [1, 1 / 3], [2, 2 / 3]])
    )
    wider = widen_levels(bank, inputs, effort[:, None], np.arange(2))
    assert run(wider, inputs[0])[-1] == pytest.approx([1, 2 / 3])


@pytest.mark.filterwarnings("ignore::myofuse.MyofuseWarning")
def test_a_trial_that_starts_in_a_burst_opens_within_the_training_range():
    """The angle builds up over each brief burst, so a linear model takes a first one for long."""
    time = np.arange(30_000) / 1000
    bursts = time % 1.5 < 0.15
    angle = np.convolve(bursts, np.exp(-time[:3000] / 0.4))[: len(time)]
    emg = np.random.default_rng(0).standard_normal(len(time)) * (0.05 + bursts)
    trial = mf.Recording({"emg": mf.Signal(emg, 1000), "angle": mf.Signal(angle, 1000)})
    model = mf.fit(trial, target="angle", emg="emg", recipe=RECIPE)
    opening = trial.between(3.03, 4)
    highest = model.estimator.limits[1]
    assert model.predict_members(opening)["linear"].values.max() == highest
    assert model.predict(opening).values.max() < highest
