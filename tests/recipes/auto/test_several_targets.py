import numpy as np
import pytest

import myofuse as mf
from myofuse.datasets import inject_fault, simulate_gait
from myofuse.recipes import Auto, Candidate
from myofuse.sysid import ARX, Kernel, LaggedPolynomial, Laguerre, Recurrent, Trajectory
from myofuse.sysid.learned.ridge import fit_ridge
from myofuse.sysid.validation import Examples
from tests.support import assert_close, push_in_chunks

TARGETS = ["knee", "pull", "rare"]
EVERY_KIND = Auto(
    candidates=[
        Candidate("Laguerre", Laguerre(), extrapolates=True),
        Candidate("kernel", Kernel(centres=50)),
        Candidate("trajectory", Trajectory()),
        Candidate("polynomial", LaggedPolynomial(memory=0.1), bands=False),
        Candidate("network", Recurrent(units=16, steps=80, span=50, warm_up=5, exponent=0)),
        Candidate("one target at a time", ARX(na=0, nb=2, nk=0), bands=False),
    ],
    fusion=mf.fusion.HeldOutWeights(least=0),
)


def walk(seed, duration=12):
    """The knee; a target with another unit, rate and a short gap; and one measured at the end."""
    recording = simulate_gait(seed=seed, duration=duration)
    knee = recording["knee"]
    pull = 1e4 - knee.values[::2] ** 2
    pull[50:70] = np.nan
    rare = np.where(knee.time > duration / 2, np.radians(knee.values), np.nan)
    extra = {"pull": mf.Signal(pull, knee.rate / 2, "N"), "rare": mf.Signal(rare, knee.rate, "rad")}
    return mf.Recording({**recording, **extra})


@pytest.fixture(scope="module")
def model():
    return mf.fit(walk(0), target=TARGETS, emg="emg*", gyro="gyro*", recipe=EVERY_KIND)


def test_each_target_is_estimated_in_its_own_unit_with_its_own_interval(model):
    trial = walk(1)
    estimates, (low, high) = model.predict(trial), model.predict_interval(trial)
    assert [(name, s.unit) for name, s in estimates.items()] == [
        ("knee", "deg"), ("pull", "N"), ("rare", "rad"),
    ]  # fmt: skip
    inside = []
    for name in TARGETS:
        assert mf.evaluation.nrmse(trial[name], estimates[name]) < 0.25
        y = trial[name].at(low[name].time)
        inside.append(np.mean((low[name].values <= y) & (y <= high[name].values), where=y == y))
    assert 0.75 < np.mean(inside) < 0.98


def test_targets_that_are_measured_together_share_a_model_and_no_other_loses_data(model):
    members = {member.name: member.model for member in model.estimator.members}
    assert members["network"].targets == ((0, 1), (2,))
    assert members["one target at a time"].targets == ((0,), (1,), (2,))


@pytest.mark.filterwarnings("ignore::myofuse.MyofuseWarning")
def test_it_saves_and_streams_through_a_fault(model, tmp_path):
    model.save(tmp_path / "m")
    loaded, trial = mf.load(tmp_path / "m"), inject_fault(walk(1, 3), "emg2", "flat", start=1)
    assert loaded.summary() == model.summary()
    expected = np.column_stack([signal.values for signal in model.predict(trial).values()])
    assert_close(
        push_in_chunks(loaded, trial, largest=0.03) / expected, np.ones_like(expected), 1e-7
    )


def test_it_adapts(model):
    adapted = model.adapt(walk(2, 8))
    assert list(adapted.predict(walk(1, 2))) == TARGETS
    assert "Only weighed anew: one target at a time" in adapted.summary()


def test_a_list_of_one_gives_the_numbers_of_a_name():
    listed, named = (
        mf.fit(walk(0, 5), target=target, emg="emg*", recipe=EVERY_KIND)
        for target in (["knee"], "knee")
    )
    assert_close(listed.predict(walk(1, 2))["knee"].values, named.predict(walk(1, 2)).values)


def test_a_shared_ridge_solve_is_each_target_solved_alone():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 8))
    y = x @ rng.normal(size=(8, 2)) + rng.normal(size=(300, 2)) * [0.01, 10]
    shared = fit_ridge(x, Examples.of([x], [y], 50))
    for i in range(2):
        alone = fit_ridge(x, Examples.of([x], [y[:, i]], 50))
        assert_close(shared.weights[:, i], alone.weights)
        assert_close(shared.held_out[:, i], alone.held_out)
