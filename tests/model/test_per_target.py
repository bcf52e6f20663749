import numpy as np
import pytest

import myofuse as mf
from myofuse.datasets import simulate_gait
from tests.support import assert_close, push_in_chunks

TARGETS = ["pull", "knee"]


def walk(seed):
    """The knee, and a second target with its own unit, rate and gap that falls as it rises."""
    recording = simulate_gait(seed=seed, duration=6)
    pull = 100 - recording["knee"].values[::2] ** 2 / 50
    pull[50:90] = np.nan
    return mf.Recording({**recording, "pull": mf.Signal(pull, recording["knee"].rate / 2, "N")})


TRAINING, TRIAL = walk(0), walk(1)


@pytest.fixture(scope="module", params=["envelope", "lopez2009-vwa", "potluri2013"])
def model(request):
    return mf.fit(TRAINING, target=TARGETS, emg=["emg1", "emg3"], recipe=request.param)


@pytest.mark.filterwarnings("ignore::myofuse.MyofuseWarning")
def test_each_target_gets_what_a_model_of_its_own_gives(model):
    estimates, (low, _) = model.predict(TRIAL), model.predict_interval(TRIAL)
    assert list(estimates) == list(low) == TARGETS
    for name in TARGETS:
        alone = mf.fit(TRAINING, target=name, emg=["emg1", "emg3"], recipe=model.recipe)
        assert estimates[name].unit == TRAINING[name].unit
        assert_close(estimates[name].values, alone.predict(TRIAL).values)
        assert_close(low[name].values, alone.predict_interval(TRIAL)[0].values)
        for member, signal in alone.predict_members(TRIAL).items():
            assert_close(model.predict_members(TRIAL)[f"{name}: {member}"].values, signal.values)


def test_it_saves_and_streams(model, tmp_path):
    model.save(tmp_path / "m")
    loaded = mf.load(tmp_path / "m")
    assert loaded.summary() == model.summary()
    assert loaded.summary().startswith("Model of pull [N], knee [deg]")
    assert len(set(loaded.inputs)) == len(loaded.inputs)
    if model.causal:
        expected = np.column_stack([s.values for s in model.predict(TRIAL).values()])
        assert_close(push_in_chunks(loaded, TRIAL), expected)


def test_a_list_of_one_gives_a_recording():
    model = mf.fit(TRAINING, target=["kn*"], emg="emg1", recipe="envelope")
    assert list(model.predict(TRIAL)) == ["knee"]
    assert model.stream().push({"emg1": []}).shape == (0, 1)


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"target": []}, "one channel or list several"),
        ({"target": "gyro*"}, r"pass a list: \['gyro\*'\]"),
        ({"target": TARGETS, "other": "pull"}, "'pull' cannot also be an input"),
    ],
)
def test_bad_roles_name_the_cause(roles, message):
    with pytest.raises(mf.MyofuseError, match=message):
        mf.fit(TRAINING, emg="emg*", **roles)
