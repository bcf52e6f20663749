import numpy as np
import pandas as pd
import pytest

from myofuse import MyofuseError, Recording, Signal


@pytest.fixture
def recording():
    return Recording(
        {
            "emg1": Signal(np.arange(20), 20, "mV"),
            "EMG [2]": Signal(np.arange(20), 20),
            "Force": Signal([1, np.nan, 3], 3, "N", start=0.01),
        }
    )


def test_names_match_loosely_and_by_glob(recording):
    assert recording[" force "] is recording["Force"]
    assert recording.match(["emg*", "emg1"]) == ["emg1", "EMG [2]"]
    assert recording.match("emg [2]") == ["EMG [2]"]


def test_a_unit_may_be_left_off_a_name_but_not_a_number(recording):
    assert Recording({"Force (N)": recording["Force"]}).match("force") == ["Force (N)"]
    assert "EMG" not in recording


def test_an_unknown_name_lists_the_near_ones(recording):
    with pytest.raises(KeyError, match=r"no channel 'Forse'. Did you mean 'Force'"):
        recording["Forse"]
    with pytest.raises(MyofuseError, match=r"no channel 'gyro\*'"):
        recording.match("gyro*")


def test_an_ambiguous_name_is_not_guessed():
    with pytest.raises(MyofuseError, match="could be any of"):
        Recording({"Ab": Signal([1], 1), "AB": Signal([1], 1)})["ab"]


def test_arrays_must_be_wrapped():
    with pytest.raises(TypeError, match=r"Signal\(values, rate\)"):
        Recording({"emg": np.zeros(3)})


def test_slicing_is_by_time_on_every_rate(recording):
    part = recording.between(0.5, 0.75)
    assert part["emg1"].values.tolist() == [10, 11, 12, 13, 14]
    assert part["Force"].values.tolist() == [3]


def test_pandas_round_trip_keeps_rates_starts_units_and_gaps(recording):
    assert Recording.from_pandas(recording.to_pandas()) == recording


@pytest.mark.parametrize(
    "index",
    [
        np.arange(5) / 100,
        pd.to_timedelta(np.arange(5) * 10, "ms"),
        pd.date_range("2020-01-01", periods=5, freq="10ms"),
    ],
)
def test_the_rate_comes_from_a_time_index(index):
    assert Recording.from_pandas(pd.DataFrame({"x": range(5)}, index))["x"].rate == 100


@pytest.mark.parametrize(
    ("index", "rate", "cause"),
    [
        (range(5), None, "rate is unknown"),
        ([0, 0.1, 0.2, 0.8, 0.9], None, "not evenly spaced at 10 Hz, from row 3"),
        (np.arange(5) / 10, 100, "not evenly spaced at 100 Hz"),
    ],
)
def test_time_is_never_guessed(index, rate, cause):
    with pytest.raises(MyofuseError, match=cause):
        Recording.from_pandas(pd.DataFrame({"x": range(5)}, index), rate=rate)


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda t: Recording.from_pandas(t.dropna(), rate=10), "jumps after 1"),
        (lambda t: Recording.from_pandas(t["emg"], rate=10), "needs a DataFrame"),
        (lambda t: Recording.from_pandas(t, rate=10)[["emg"]], "Use select"),
        (lambda t: Recording.from_pandas(t, rate=10).select(1), "by name"),
        (lambda t: Recording.from_pandas(t, rate=10).between(np.nan), "times in seconds"),
    ],
)
def test_habits_from_pandas_are_answered(work, message):
    with pytest.raises(MyofuseError, match=message):
        work(pd.DataFrame({"emg": [1, 2, np.nan, 4, 5]}))


def test_shift_moves_only_the_named_clocks():
    rec = Recording(
        {"emg": Signal([1, 2], 4), "Fx": Signal([3, 4], 2, "N", start=1), "Fy": Signal([5], 2)},
        name="trial",
        notes=["a note"],
    )
    moved = rec.shift("f*", -0.25)
    assert {name: s.start for name, s in moved.items()} == {"emg": 0, "Fx": 0.75, "Fy": -0.25}
    assert (list(moved), moved.name, moved.notes) == (list(rec), "trial", ("a note",))
    assert moved.shift(["Fx", "Fy"], 0.25) == rec
    for seconds in (np.nan, np.inf, "1"):
        with pytest.raises(MyofuseError, match="seconds"):
            rec.shift("Fx", seconds)


def test_rename_keeps_the_order_and_loses_no_channel():
    rec = Recording({"a": Signal([1], 1), "Angle (deg)": Signal([2], 1), "c": Signal([3], 1)})
    assert list(rec.rename({"angle": "knee"})) == ["a", "knee", "c"]
    assert rec.rename({"a": "c", "c": "a"})["a"] == rec["c"]
    for mapping, cause in [
        ({"a": "c"}, "Two channels"),
        ({"b": "d"}, "'b'"),
        ({"a": "x", "A": "y"}, "twice"),
        (["a"], "needs a dict"),
    ]:
        with pytest.raises(MyofuseError, match=cause):
            rec.rename(mapping)


def test_a_matrix_gives_a_channel_a_column():
    matrix = np.arange(12).reshape(4, 3)
    rec = Recording.from_array(matrix, 2, "emg", unit="mV", start=1)
    assert list(rec) == ["emg1", "emg2", "emg3"]
    assert rec["emg2"] == Signal([1, 4, 7, 10], 2, "mV", start=1)
    assert list(Recording.from_array(matrix, 2, ["a", "b", "c"])) == ["a", "b", "c"]
    for values, names, cause in [
        (matrix.T, "emg", "Transpose"),
        (matrix[0], "emg", "a Signal"),
        (matrix, ["a", "b"], "3 different names"),
        (matrix, ["a", "b", "a"], "3 different names"),
    ]:
        with pytest.raises(MyofuseError, match=cause):
            Recording.from_array(values, 2, names)


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("time", [1.0, 1.5, 2.0]),
        ("Time (ms)", [1000, 1500, 2000]),
        ("t [µs]", [1e6, 1.5e6, 2e6]),
        ("time_ms", [1000, 1500, 2000]),
        ("T", pd.to_timedelta([1, 1.5, 2], unit="s")),
    ],
)
def test_a_time_column_gives_the_clock(name, times):
    table = pd.DataFrame({"force": [3, 4, 5], name: times})
    assert dict(Recording.from_pandas(table)) == {"force": Signal([3, 4, 5], 2, start=1)}


def test_a_time_column_is_named_or_left_where_it_is_in_doubt():
    table = pd.DataFrame({"stamp": [1.0, 1.5, 2.0], "time": [0, 1, 2]})
    assert Recording.from_pandas(table, time="stamp")["time"].rate == 2
    assert list(Recording.from_pandas(table, rate=5)) == ["stamp", "time"]
    with pytest.raises(MyofuseError, match="known unit"):
        Recording.from_pandas(table)
    with pytest.raises(MyofuseError, match="known unit"):
        Recording.from_pandas(table.rename(columns={"stamp": "t (frames)"}), time="t (frames)")
    with pytest.raises(MyofuseError, match="Did you mean 'stamp'"):
        Recording.from_pandas(table, time="stamps")
