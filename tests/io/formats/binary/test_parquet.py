import numpy as np
import pandas as pd
import pytest

import myofuse as mf
from myofuse import Signal
from tests.io.samples import X, Y, assert_cuts_are_refused, assert_damage_is_contained

pytest.importorskip("pyarrow")


def read(folder, table, **options):
    table.to_parquet(folder / "a.parquet")
    return mf.read(folder / "a.parquet", **options)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(X / 200),
        pd.Index(5 * X, name="Time (ms)"),
        pd.to_timedelta(5 * X, unit="ms"),
        pd.date_range("2025-01-02", periods=40, freq="5ms", tz="Europe/Rome"),
    ],
    ids=["unnamed", "ms", "durations", "dates"],
)
def test_every_kind_of_time_gives_the_rate(tmp_path, index):
    table = pd.DataFrame({"emg (mV)": X, "on": X > 9, "who": "Ann"}, index=index)
    table["grip"] = pd.array([None, *Y[1:]], dtype="Int64")
    recording = read(tmp_path, table)
    assert dict(recording) == {
        "emg (mV)": Signal(X, 200, "mV"),
        "on": Signal(1.0 * (X > 9), 200),
        "grip": Signal([np.nan, *Y[1:]], 200),
    }
    assert any("'who'" in note for note in recording.notes)


def test_a_recording_comes_back_from_pandas_with_its_units(tmp_path):
    signals = {"emg": Signal(np.arange(400), 1000, "mV"), "force": Signal(Y, 100, "N")}
    assert dict(read(tmp_path, mf.Recording(signals).to_pandas())) == signals


def test_a_cut_or_damaged_file(tmp_path):
    read(tmp_path, pd.DataFrame({"time": X / 200, "emg": Y}))
    assert_cuts_are_refused(tmp_path / "a.parquet")
    assert_damage_is_contained(tmp_path / "a.parquet")
