from dataclasses import replace

import pytest

import myofuse as mf
from myofuse.live.labels import Description, match_channels
from myofuse.model.frontend import Channel

CHANNELS = [Channel("biceps", 1000, "mV", 0), Channel("gyro", 100, "deg/s", 0)]
GYRO = Description("imu", 100, ("acc", "gyro"), ("g", "degrees/second"))


def emg(name="amp", rate=1000, labels=("triceps", "Biceps (uV)"), unit="Microvolts"):
    return Description(name, rate, labels, (unit,) * len(labels))


def test_inputs_are_found_by_label_in_any_stream():
    other = emg("eeg", labels=("Cz",))
    assert match_channels([GYRO, other, emg()], CHANNELS) == [{"gyro": 1}, {}, {"biceps": 1}]


def test_a_unit_that_cannot_be_checked_draws_a_warning():
    with pytest.warns(mf.MyofuseWarning, match="no unit.*biceps in mV"):
        match_channels([GYRO, emg(labels=("biceps",), unit="")], CHANNELS)


def test_a_unit_in_the_label_is_checked_too():
    with pytest.raises(mf.MyofuseError, match="'counts' here"):
        match_channels([GYRO, emg(labels=("biceps [counts]",), unit="")], CHANNELS)


@pytest.mark.parametrize(
    ("streams", "cause"),
    [
        ([], "labelled 'biceps'. Found: 'imu'"),
        ([emg(labels=("", ""))], r"'amp' \(2 without labels\).*--labels"),
        ([emg(), emg("spare")], "'amp' and 'spare' each have"),
        ([replace(emg(), source_id=i) for i in "LR"], "id 'L' and 'amp' with the source id 'R'"),
        ([emg(labels=("biceps", "biceps"))], "several channels"),
        ([emg(labels=("Biceps", "BICEPS"))], "several channels"),
        ([emg(rate=0)], "states no rate"),
        ([emg(rate=2000)], "2000 Hz here but at 1000 Hz in training. Change the device"),
        ([emg(unit="counts")], "'counts' here but in 'mV'"),
    ],
)
def test_what_does_not_suit_the_model_is_refused(streams, cause):
    with pytest.raises(mf.MyofuseError, match=cause):
        match_channels([GYRO, *streams], CHANNELS)
