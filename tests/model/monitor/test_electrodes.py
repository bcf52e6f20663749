import pytest

import myofuse as mf
from myofuse.datasets import inject_fault, simulate_grip


@pytest.mark.parametrize("kind", ["flat", "saturation", "noise", "hum"])
def test_a_recipe_without_sensor_health_is_told_of_the_electrode_and_not_to_adapt(kind):
    training, trial = simulate_grip(seed=0, duration=20), simulate_grip(seed=1, duration=12)
    model = mf.fit(training, target="force", emg="emg*", recipe="envelope")
    [finding] = model.check(inject_fault(trial, "emg2", kind, start=5)).findings
    assert (finding.cause, finding.channels) == ("fault", ("emg2",))
    assert kind in finding
