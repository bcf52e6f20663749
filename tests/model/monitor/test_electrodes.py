import numpy as np
import pytest

import myofuse as mf
from myofuse.datasets import inject_fault, simulate_grip
from tests.model.monitor.sessions import fitted, trial


@pytest.mark.parametrize("kind", ["flat", "saturation", "noise", "hum"])
def test_a_recipe_without_sensor_health_is_told_of_the_electrode_and_not_to_adapt(kind):
    training, test = simulate_grip(seed=0, duration=20), simulate_grip(seed=1, duration=12)
    model = mf.fit(training, target="force", emg="emg*", recipe="envelope")
    [finding] = model.check(inject_fault(test, "emg2", kind, start=5)).findings
    assert (finding.cause, finding.channels) == ("fault", ("emg2",))
    assert kind in finding
    stream = model.stream()
    stream.push(inject_fault(test, "emg2", kind, start=5).select("emg*"))
    assert stream.verdict.findings == (finding,)


@pytest.mark.filterwarnings("ignore::myofuse.MyofuseWarning")
def test_a_stream_objects_to_flat_electrodes_however_seldom_it_is_asked():
    sound = trial(2, 40).select("emg*")
    stream = fitted().stream()
    for start in np.arange(0, 40, 0.5):
        stream.push({name: sound[name].between(start, start + 0.5).values for name in sound})
    assert len(stream._recent._pushes) <= 61
    assert stream.verdict.ok
    stream.push(np.full((1000, 6), 0.3))
    assert stream.verdict.findings[0].cause == "fault"
