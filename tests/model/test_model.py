import numpy as np
import pytest

import myofuse as mf
from myofuse.datasets import simulate_grip

TRIALS = [simulate_grip(seed=seed, duration=6) for seed in range(3)]


def with_square(recording, unit="V", gain=1.0):
    force = recording["force"]
    return mf.Recording(
        {**recording, "square": mf.Signal(gain * force.values**2, force.rate, unit)}
    )


def test_score_has_a_row_a_target_and_pools_the_trials_in_the_training_unit():
    targets = ["square", "force"]
    model = mf.fit(with_square(TRIALS[0]), target=targets, emg="emg*", recipe="envelope")
    table = model.score([with_square(trial, "mV", 1000) for trial in TRIALS[1:]])
    assert list(table.index) == targets
    for name in targets:
        pairs = [(with_square(t)[name], model.predict(t)[name]) for t in TRIALS[1:]]
        errors = np.concatenate([y.at(guess.time) - guess.values for y, guess in pairs])
        assert table.loc[name, "rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.01)
