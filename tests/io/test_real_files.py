import json

import numpy as np
import pandas as pd
import pytest

import myofuse as mf

pytestmark = pytest.mark.filterwarnings("ignore::myofuse.signals.errors.MyofuseWarning")


def test_every_indexed_export_gives_its_true_values(data):
    index = json.loads((data / "formats/index.json").read_text(encoding="utf-8"))
    assert index
    for entry in index:
        true, where = entry["expect"], entry["file"]
        recording = mf.read(data / "formats" / where)
        repeated = f"{true['channel']} @ {true.get('sensor')}"
        signal = recording[repeated if repeated in recording else true["channel"]]
        tolerance = true.get("rate_tolerance_hz", 1e-3)
        assert signal.rate == pytest.approx(true["rate_hz"], abs=tolerance), where
        assert len(signal) == true["n_samples"], where
        expected = [*true["first_values"], true["last_value"]]
        np.testing.assert_allclose(signal.values[[0, 1, 2, -1]], expected, 1e-9, err_msg=where)
        assert signal.unit == true.get("unit", signal.unit), where
        if first := true.get("first_nonzero"):
            assert np.flatnonzero(signal.values)[0] == first["index"], where


@pytest.mark.parametrize("name", ["index2.json", "index3.json"])
def test_every_export_of_the_later_indexes_gives_its_true_values(data, name):
    index = json.loads((data / "formats" / name).read_text(encoding="utf-8"))
    assert index
    for entry in index:
        true, where = entry["expect"], entry["file"]
        recording = mf.read(data / "formats" / where, **entry["options"])
        signal = recording[recording.match(f"{true['channel'] or ''}*")[0]]
        measured = signal.values[np.isfinite(signal.values)]
        assert signal.rate == pytest.approx(true["rate_hz"], abs=1e-2), where
        # The index counts the zeros that pad an HPF file.
        assert len(measured) == (4350 if where.endswith(".hpf") else true["n_samples"]), where
        np.testing.assert_allclose(measured[:3], true["first_values"], 1e-6, err_msg=where)
        assert signal.start == true.get("start_s", signal.start), where


def test_every_channel_of_an_hpf_file_lasts_as_long(data):
    recording = mf.read(data / "formats/delsys_hpf/trigno.hpf")
    assert [s.duration for s in recording.values()] == pytest.approx([3.915] * 24)
    assert all(s.values[-1] for s in recording.values())


def test_topics_that_arrived_in_bursts_are_not_mostly_gaps(data):
    recording = mf.read(data / "formats/ros/plotjuggler_emg_grip.csv")
    assert max(np.isnan(s.values).mean() for s in recording.values()) < 0.01


@pytest.mark.parametrize(("columns", "error"), [([0, 4], 0.015), ([0, 4, 6], 0.002)])
def test_arrival_times_alone_or_with_the_counter_come_near_the_device(
    data, tmp_path, columns, error
):
    table = pd.read_csv(data / "formats/ros/plotjuggler_emg_grip.csv").iloc[:, columns].dropna()
    table.to_csv(tmp_path / "a.csv", index=False)
    emg = mf.read(tmp_path / "a.csv")["/shimmer0/emg_stream/emg_ch1"]
    assert emg.rate == pytest.approx(992.97, rel=error)  # 1 % was lost, which only a counter shows
    assert np.isnan(emg.values).mean() < 0.01


def test_padded_delsys_channels_get_their_true_length(data):
    recording = mf.read(data / "formats/mat_v5/delsys_export.mat")
    assert [s.duration for s in recording.values()] == pytest.approx([8.0] * 29, abs=0.01)


def test_interleaved_rows_keep_their_rates_and_gaps(data):
    with pytest.warns(mf.MyofuseWarning, match="43 gaps"):
        recording = mf.read(data / "shimmer/s1p3m1.csv")
    emg, force, counter = (
        recording[recording.match(pattern)[0]] for pattern in ("*ch1", "*force", "/shimmer*seq")
    )
    assert (emg.rate, force.rate) == pytest.approx((993, 134), abs=1)
    measured = np.flatnonzero(np.isfinite(counter.values))
    # The device's own counter is an independent record of where each sample belongs.
    np.testing.assert_array_equal(counter.values[measured] - counter.values[0], measured)


def test_one_file_a_signal_merges_into_a_recording(data):
    recording = mf.read(sorted((data / "elbow/load2.75_t1").glob("*.csv")))
    assert sorted(s.rate for s in recording.values()) == [200] * 4 + [2000] * 3
    assert {s.unit for s in recording.values()} == {"uV", "mG", "deg"}
    assert {s.duration for s in recording.values()} == {26.6}


def test_blocks_and_segments_can_be_chosen(data):
    chart, biopac = data / "formats/labchart", data / "formats/biopac_acq/r42_test.acq"
    flows = [mf.read(chart / "labchart_tools_3_blocks.txt", block=n)["Flow"] for n in (1, 2, 3)]
    assert list(map(len, flows)) == [8362, 7932, 7712]
    with pytest.warns(mf.MyofuseWarning, match="2 segments"):
        whole = mf.read(biopac)["CH4 Input"]
    np.testing.assert_array_equal(mf.read(biopac, block=2)["CH4 Input"], whole.values[3881:])
