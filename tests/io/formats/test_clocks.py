import numpy as np
import pytest

import myofuse as mf
from myofuse import Signal
from myofuse.signals import FileFormatError
from tests.io.exports import read_text

N = np.arange(400)
EMG = np.sin(N).round(3)


def table(header, *columns):
    rows = zip(*columns, strict=True)
    return header + "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (table("", N / 500, EMG), "ch2"),
        (table("", EMG, N / 500), "ch1"),
        (table("", N, N / 500, EMG), "ch3"),
        (table("", 1_700_000_000_000 + 2 * N, EMG), "ch2"),
        (table(",emg\n", N / 500, EMG), "emg"),
        (table("Unnamed: 0,emg\n", N / 500, EMG), "emg"),
        (table("a,,emg\n", EMG, N / 500, EMG), "emg"),
        (table("emg,\n", EMG, N / 500), "emg"),
    ],
    ids=range(8),
)
def test_a_time_column_with_no_name_is_found_and_noted(tmp_path, content, name):
    recording = read_text(tmp_path, content)
    assert recording[name] == Signal(EMG, 500)
    assert any("Taken as the time" in note for note in recording.notes)
    with pytest.raises(mf.MyofuseError, match="sampled at 500 Hz"):
        read_text(tmp_path, content, rate=1000)


@pytest.mark.parametrize(
    "column", [N, np.tanh(N / 200), (N / 400) ** 2, 0 * N, N / 500 + EMG / 100]
)
def test_a_count_or_a_rising_signal_is_no_time(tmp_path, column):
    assert list(read_text(tmp_path, table("", column, EMG), rate=100)) == ["ch1", "ch2"]


def test_a_unix_and_a_clock_time_give_one_origin(tmp_path):
    clock = [f"12:00:{53 + i / 500:06.3f}" for i in N]
    content = table("emg,Timestamp,mark,Clock\n", EMG, 1_557_936_053_000 + 2 * N, N, clock)
    assert dict(read_text(tmp_path, content)) == {"emg": Signal(EMG, 500), "mark": Signal(N, 500)}


def test_a_relative_and_a_unix_time_give_one_origin(tmp_path):
    content = table("time,emg,timestamp,mark\n", 30 + N / 500, EMG, 1.7e9 + N / 500, N)
    assert len({signal.start for signal in read_text(tmp_path, content).values()}) == 1


def test_time_columns_of_one_kind_keep_their_own_starts(tmp_path):
    content = table("time,a,time,b\n", N / 500, EMG, 0.25 + N / 500, EMG)
    assert [signal.start for signal in read_text(tmp_path, content).values()] == [0, 0.25]


@pytest.mark.parametrize("rates", [("1259.259", "74.074"), ("1700", "100"), ("1700 Hz", "100Hz")])
def test_rates_may_stand_in_the_names(tmp_path, rates):
    header = "Quattro,\nEMG ({}),GYRO ({})\n".format(*rates)
    recording = read_text(tmp_path, table(header, EMG[:340], [*N[:20], *[""] * 320]))
    fast, slow = (float(rate.removesuffix("Hz")) for rate in rates)
    assert list(recording.values()) == [Signal(EMG[:340], fast), Signal(N[:20], slow)]
    assert any("names are taken as" in note for note in recording.notes)


@pytest.mark.parametrize("header", ["EMG (11),EMG (52)\n", "EMG (50 Hz),force\n"])
def test_other_numbers_in_names_are_no_rates(tmp_path, header):
    with pytest.raises(FileFormatError, match="no sampling rate"):
        read_text(tmp_path, table(header, EMG, EMG))
