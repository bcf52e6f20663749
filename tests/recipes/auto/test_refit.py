import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import myofuse as mf
from myofuse.datasets import simulate_grip
from myofuse.evaluation import nrmse
from myofuse.recipes import Auto, Candidate
from myofuse.recipes.auto.memory import Memory
from myofuse.recipes.auto.training_set import TrainingSet
from myofuse.sysid import Kernel, Laguerre

pytestmark = pytest.mark.filterwarnings("ignore::myofuse.MyofuseWarning")
QUICK = Auto(candidates=[Candidate("Laguerre", Laguerre()), Candidate("kernel", Kernel())])


def bent(seed, duration):
    """A session in which the same EMG gives another force, as no gain can undo."""
    recording = simulate_grip(seed=seed, duration=duration)
    force = recording["force"]
    values = 12 * np.sqrt(np.abs(force.values)) - 30
    return mf.Recording({**recording, "force": mf.Signal(values, force.rate, force.unit)})


def test_a_loaded_model_is_refitted_without_its_recordings(tmp_path):
    old = mf.fit(simulate_grip(seed=0, duration=20), target="force", emg="emg*", recipe=QUICK)
    old.save(tmp_path / "m")
    adapted, trial = mf.load(tmp_path / "m").adapt(bent(1, 10)), bent(2, 10)
    assert "The models were refitted on" in adapted.summary()
    assert nrmse(trial["force"], adapted.predict(trial)) < 0.7 * nrmse(
        trial["force"], old.predict(trial)
    )


@given(st.lists(st.integers(100, 9000), min_size=2, max_size=6), st.integers(1, 300))
def test_the_memory_is_bounded_true_and_keeps_the_latest_day(lengths, columns):
    def day(number, length):
        x = np.random.default_rng(number).random((length, 1)) * np.arange(1, columns + 1)
        return [x], [np.c_[np.full(length, number), x[:, 0]]], 50

    memory = Memory.of(*day(0, lengths[0]))
    for number, length in enumerate(lengths[1:], 1):
        memory = memory.including(*day(number, length))
        x, y = np.vstack(memory.inputs), np.vstack(memory.targets)
        assert x.size <= max(160_000, 750 * columns)
        assert y[0, 0] < y[-1, 0] == number
        assert np.abs(x[:, 0] - y[:, 1]).max() < 2e-3


def test_the_memory_keeps_a_target_that_is_seldom_measured():
    x = np.random.default_rng(0).random((40_000, 40))
    y = np.c_[x[:, 0], np.full(len(x), np.nan)]
    y[31_100:31_300, 1] = 1
    assert np.isfinite(np.vstack(Memory.of([x], [y], 50).targets)[:, 1]).sum() >= 100


def test_a_model_of_someone_else_ends_no_worse_than_a_fit_to_the_calibration():
    def other_person(seed):
        recording = simulate_grip(seed=seed, duration=10)
        force = recording["force"]
        return mf.Recording(
            {**recording, "force": mf.Signal(30 + 30 * np.cos(force.values / 10), force.rate)}
        )

    roles = {"target": "force", "emg": "emg*", "recipe": QUICK}
    adapted = mf.fit(simulate_grip(seed=0, duration=20), **roles).adapt(other_person(1))
    fresh = mf.fit(other_person(1), **roles)
    assert "new data alone" in adapted.summary()
    errors = [model.score(other_person(2)).nrmse.iloc[0] for model in (adapted, fresh)]
    assert errors[0] < 1.1 * errors[1]


def test_a_short_calibration_is_repeated_until_it_is_a_third_of_the_data(monkeypatch):
    old = mf.fit(simulate_grip(seed=0, duration=30), target="force", emg="emg*", recipe=QUICK)
    validate = TrainingSet.validate
    lengths = []

    def recording_lengths(self, *arguments):
        lengths.append(len(self.y) / self.rate)
        return validate(self, *arguments)

    monkeypatch.setattr(TrainingSet, "validate", recording_lengths)
    adapted = old.adapt(simulate_grip(seed=1, duration=5))
    assert "refitted on 30 s of earlier data and 5 s of new" in adapted.summary()
    assert max(lengths) == pytest.approx(30 + 3 * 5, abs=0.5)


def test_a_far_worse_refit_is_not_kept(monkeypatch):
    old = mf.fit(simulate_grip(seed=0, duration=20), target="force", emg="emg*", recipe=QUICK)
    validate = TrainingSet.validate

    def spoilt(self, *arguments):
        model, held_out = validate(self, *arguments)
        return model, held_out[::-1]

    monkeypatch.setattr(TrainingSet, "validate", spoilt)
    adapted = old.adapt(simulate_grip(seed=1, duration=10))
    assert "Refitting was not kept" in adapted.summary()
    assert [m.model for m in adapted.estimator.members] == [m.model for m in old.estimator.members]
