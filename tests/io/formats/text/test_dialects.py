import csv
import re

import numpy as np
import pytest

from myofuse import MyofuseWarning, Signal
from myofuse.signals import FileFormatError
from tests.io import exports
from tests.io.exports import read_text

TRUTH = {
    "emgworks": {
        "Sensor 1: EMG 1": Signal([1e-5, 2e-5, 3e-5, 4e-5], 2000, "V"),
        "Sensor 1: ACC.X 1": Signal([0.5, 0.6], 1000, "g"),
    },
    "discover": {
        "EMG 1 (mV) @ Biceps (11)": Signal([0.1, 0.2, 0.3], 2000, "mV"),
        "ACC X (G)": Signal([1.5, 2.5], 1000, "G"),
        "EMG 1 (mV) @ Triceps (12)": Signal([-0.1, -0.2, -0.3], 2000, "mV"),
    },
    "one_clock_emgworks": {
        "Calf: EMG 1 [Volts]": Signal([0.1, 0.2, 0.3, 0.4], 2000, "Volts"),
        "Calf: Acc 1.X [g]": Signal([0.5, 0.6], 1000, "g"),
    },
    "marked_discover": {"EMG 1 (mV)": Signal([0.1, 0.2, 0.3], 2000, "mV")},
    "early_discover": {
        "EMG 1 (1259Hz)": Signal([0.1, 0.2], 1259.2593),
        "ACC X (148Hz)": Signal([1.5], 148.1481),
    },
    "noraxon_signal": {
        "Forearm.x": Signal([1.5, 4.5, 7.5], 200, "mG", start=1),
        "Forearm.y": Signal([2, 5, 8], 200, "mG", start=1),
        "Forearm.z": Signal([3, 6, 9], 200, "mG", start=1),
    },
    "noraxon_record": {"BICEPS (uV)": Signal([1.5, 2.5, 3.5], 1500, "uV")},
    "noraxon_legacy": {"BICEPS,uV": Signal([1.5, 2.5, 3.5], 1500, "uV")},
    "vicon": {
        "Fz @ Plate 1 - Force": Signal([1.5, 2.5, 3.5, 4.5], 200, "N", start=0.1),
        "Fz @ Plate 2 - Force": Signal([5, 6, 7, 8], 200, "N", start=0.1),
        "VL": Signal([0.1, 0.2, 0.3, 0.4], 200, "V", start=0.1),
        "LKneeAngles.X": Signal([np.nan, 30.5], 100, "deg", start=0.1),
        "LKneeAngles.Y": Signal([np.nan, 1], 100, "deg", start=0.1),
        "LKneeAngles.Z": Signal([np.nan, 2], 100, "deg", start=0.1),
    },
    "opensignals": {
        "I1": Signal([0, 0, 1, 1], 100),
        "A1 @ A": Signal([510, 511, 512, 513], 100, "ADC counts"),
        "A1 @ B": Signal([600, 601, 602, 603], 100, "ADC counts"),
    },
    "labchart": {
        "EMG": Signal([0.1, 0.2, 0.3], 1000, "mV"),
        "Grip": Signal([10, 11, 12], 1000, "N"),
    },
    "labview": {
        "EMG": Signal([0.1, 0.2, 0.1, 0.2], 1000, "Volts"),
        "Force": Signal([5, 6, 5, 6], 1000, "Newtons"),
    },
    "opensim": {
        "pelvis_tx": Signal([0.1, 0.2, 0.3], 100, start=0.5),
        "knee_angle_r": Signal([-10.5, -11.5, -12.5], 100, "deg", start=0.5),
    },
    "opensim_vectors": {
        "shank.X": Signal([0.1, 0.2], 100),
        "shank.Y": Signal([1, 2], 100),
        "shank.Z": Signal([9.5, 9.6], 100),
    },
    "biometrics": {
        "RF": Signal([0.1, 0.2], 750, "mV"),
        "Knee": Signal([5.5, 5.6, 5.7], 750, "deg"),
        "Digitals combined": Signal([31, 31], 750),
    },
    "trc": {
        "R.Knee.X": Signal([1.5, 2.5, 3.5], 60, "mm"),
        "R.Knee.Y": Signal([2, 2, 2], 60, "mm"),
        "R.Knee.Z": Signal([3, 3, 3], 60, "mm"),
        "Heel.X": Signal([np.nan, 4, 4], 60, "mm"),
        "Heel.Y": Signal([np.nan, 5, 5], 60, "mm"),
        "Heel.Z": Signal([np.nan, 6, 6], 60, "mm"),
    },
    "anc": {
        "F1Z": Signal([4, 5, 6], 1198.8, "ADC counts"),
        "SOL": Signal([-197, -252, -310], 1198.8, "ADC counts"),
    },
    "megawin": {
        "Biceps, long head": Signal([-7, -6], 1000, "uV"),
        "Triceps": Signal([1.5, 2.5], 1000, "mV"),
    },
    "keyed": {"EMG": Signal([2034, 2011], 1000, "mV"), "Grip": Signal([5, 6], 1000, "N")},
    "shimmer": {"EMG": Signal([0.1, 0.2], 500, "mV"), "Gyro": Signal([5, 6], 500, "deg/s")},
    "acqknowledge": {
        "EMG": Signal([0.1, 0.2, 0.3], 2000, "mV"),
        "Clench": Signal([5, 6, 7], 2000, "kg"),
    },
}

RESAVED = {
    "as exported": str.encode,
    "marked UTF-8": lambda text: text.encode("utf-8-sig"),
    "UTF-16, Windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.removesuffix("\n").encode(),
    "blank lines around": lambda text: f"\n{text}\n\n".encode(),
}


@pytest.mark.parametrize("save", RESAVED.values(), ids=RESAVED)
@pytest.mark.parametrize("dialect", TRUTH)
def test_each_dialect_gives_its_channels(tmp_path, dialect, save):
    assert dict(read_text(tmp_path, save(exports.EVERY_DIALECT[dialect]))) == TRUTH[dialect]


@pytest.mark.parametrize("dialect", ["emgworks", "discover", "noraxon_signal", "vicon"])
def test_a_european_export_reads_the_same(tmp_path, dialect):
    text = exports.EVERY_DIALECT[dialect].replace(",", ";")
    text = "".join("," if c == "." and text[i - 1].isdigit() else c for i, c in enumerate(text))
    assert dict(read_text(tmp_path, text)) == TRUTH[dialect]


@pytest.mark.parametrize("dialect", ["discover", "noraxon_signal", "vicon"])
def test_quoted_and_padded_cells_read_the_same(tmp_path, dialect):
    rows = csv.reader(exports.EVERY_DIALECT[dialect].splitlines(), skipinitialspace=True)
    text = "".join(",".join(f'"{cell} "' for cell in row) + ',""\n' for row in rows)
    assert dict(read_text(tmp_path, text)) == TRUTH[dialect]


def test_a_quoted_labview_file_reads_the_same(tmp_path):
    text = re.sub(r"[^\t\n]+", r'"\g<0>"', exports.LABVIEW)
    assert dict(read_text(tmp_path, text)) == TRUTH["labview"]


@pytest.mark.parametrize("padding", [",,", ",0,0", ""])
def test_emgworks_without_labels_takes_each_rate_from_its_own_times(tmp_path, padding):
    text = exports.EMGWORKS.split("\n\n")[1].replace(",,", padding)
    recording = read_text(tmp_path, text)
    assert [(s.rate, len(s)) for s in recording.values()] == [(2000, 4), (1000, 2)]


def test_samples_beyond_the_stated_number_are_not_padding(tmp_path):
    with pytest.warns(MyofuseWarning, match="header gives 1000 Hz"):
        recording = read_text(tmp_path, exports.ONE_CLOCK_EMGWORKS.replace(",0\n", ",0.7\n"))
    assert recording["Calf: Acc 1.X"] == Signal([0.5, 0.6, 0.7, 0.7], 2000, "g")


def test_a_first_row_that_opens_without_a_number_is_not_taken_for_header(tmp_path):
    emg = read_text(tmp_path, exports.DISCOVER.replace("\n0.1,", "\nNaN,"))[
        "EMG 1 (mV) @ Biceps (11)"
    ]
    assert emg == Signal([np.nan, 0.2, 0.3], 2000, "mV")
    with pytest.raises(FileFormatError, match="line 9, column 1"):
        read_text(tmp_path, exports.DISCOVER.replace("\n0.1,", "\n#DIV/0!,"))


def test_a_vicon_section_without_its_names_is_not_passed_over(tmp_path):
    with pytest.raises(FileFormatError, match="section from line 6"):
        read_text(tmp_path, exports.VICON.replace("Frame,Sub Frame,Fz,Fz,VL\n", ""))


def test_labchart_times_may_be_in_the_unit_of_the_interval(tmp_path):
    text = exports.LABCHART.replace("0.001\t", "1\t").replace("0.002\t", "2\t")
    assert dict(read_text(tmp_path, text)) == TRUTH["labchart"]


def test_labchart_blocks_are_never_joined(tmp_path):
    text = exports.LABCHART + exports.LABCHART.replace("\t1", "\t2").replace("2 ms", "1 ms")
    with pytest.warns(MyofuseWarning, match=r"2 blocks.*block="):
        assert list(read_text(tmp_path, text)["Grip"].values) == [10, 11, 12]
    assert list(read_text(tmp_path, text, block=2)["Grip"].values) == [20, 21, 22]


@pytest.mark.parametrize(
    "stamps", [[""] * 3, [f"7/17/2025\t15:34:45.00{i}\t" for i in range(3)]], ids=["none", "date"]
)
def test_labchart_time_columns_are_optional(tmp_path, stamps):
    header = exports.LABCHART.split("0\t0.1")[0]
    rows = zip(stamps, ["0.1\t10\n", "0.2\t11\t#1 go\n", "0.3\t12\n"], strict=True)
    assert dict(read_text(tmp_path, header + "".join(map("".join, rows)))) == TRUTH["labchart"]


def test_labview_segments_that_start_again_are_blocks(tmp_path):
    text = exports.LABVIEW_HEADER + exports.LABVIEW_SEGMENT.format(start="0,0") * 2
    with pytest.warns(MyofuseWarning, match="2 blocks"):
        assert len(read_text(tmp_path, text)["EMG"]) == 2


def test_a_pause_between_labview_segments_is_a_gap(tmp_path):
    with pytest.warns(MyofuseWarning, match="1 gap"):
        force = read_text(tmp_path, exports.LABVIEW.replace("2,0E-3", "4,0E-3"))["Force"]
    assert force == Signal([5, 6, np.nan, np.nan, 5, 6], 1000, "Newtons")


def labview(intervals, rows):
    head = "Channels\t2\nDelta_X\t{}\t{}\nX_Value\tEMG\tForce\n".format(*intervals)
    body = "".join("\t".join(map(str, row)) + "\n" for row in rows)
    return exports.LABVIEW_HEADER + (head + body).replace(".", ",")


def rounded_labview(rate, segments):
    return exports.LABVIEW_HEADER + "".join(
        f"Channels\t1\nX0\t{k * 3000 / rate:.16E}\nDelta_X\t{1 / rate:.6f}\nX_Value\tEMG\n".replace(
            ".", ","
        )
        + "\t1\n" * 3000
        for k in range(segments)
    )


@pytest.mark.parametrize("rate", [1500, 2048, 3000, 1651.612903])
def test_labview_segments_or_a_given_rate_undo_the_rounding_of_the_interval(tmp_path, rate):
    emg = read_text(tmp_path, rounded_labview(rate, 4))["EMG"]
    assert (emg.rate, len(emg)) == (pytest.approx(rate, rel=1e-7), 12_000)
    assert read_text(tmp_path, rounded_labview(rate, 1), rate=rate)["EMG"].rate == rate


@pytest.mark.parametrize("rate", [600, 1024, 2048, 3000])
def test_a_rounded_labview_interval_alone_is_flagged(tmp_path, rate):
    with pytest.warns(MyofuseWarning, match=rf"interval is rounded.* {rate} Hz is used.*rate="):
        assert read_text(tmp_path, rounded_labview(rate, 1))["EMG"].rate == rate


def test_a_slow_labview_channel_fills_the_first_rows_of_each_packet(tmp_path):
    rows = [(i / 1000, i, i if i % 10 < 2 else "") for i in range(30)]
    recording = read_text(tmp_path, labview([0.001, 0.005], rows))
    assert recording["Force"] == Signal([0, 1, 10, 11, 20, 21], 200)


def test_a_labview_time_that_starts_again_under_one_header_begins_a_block(tmp_path):
    text = labview([0.001, 1], [(i % 20 / 1000, i) for i in range(40)])
    assert dict(read_text(tmp_path, text, block=2)) == {"EMG": Signal(range(20, 40), 1000)}


@pytest.mark.parametrize("times", [range(3), [""] * 3], ids=["counted", "none"])
def test_the_default_interval_of_labview_is_no_rate(tmp_path, times):
    text = labview([1, 1], [(time, 0.5, 7) for time in times])
    with pytest.raises(FileFormatError, match="--rate"):
        read_text(tmp_path, text)
    assert read_text(tmp_path, text, rate=500)["Force"] == Signal([7, 7, 7], 500)


def test_an_opensignals_counter_of_any_width_may_wrap(tmp_path):
    text = exports.OPENSIGNALS.replace("14\t", "254\t").replace("15\t", "255\t")
    assert dict(read_text(tmp_path, text)) == TRUTH["opensignals"]


def test_lengths_that_belie_one_rate_are_flagged(tmp_path):
    text = exports.ACQKNOWLEDGE.split("milliSec")[0] + "CH1\tCH2\n4\t2\n1\t5\n2\t6\n3\t\n4\t\n"
    with pytest.warns(MyofuseWarning, match="from 2 to 4 samples"):
        read_text(tmp_path, text)


def test_the_opensignals_counter_shows_lost_samples(tmp_path):
    with pytest.warns(MyofuseWarning, match="1 gap"):
        recording = read_text(tmp_path, exports.OPENSIGNALS.replace("\n1\t1", "\n2\t1"))
    np.testing.assert_array_equal(recording["A1 @ A"].values, [510, 511, 512, np.nan, 513])


def test_biometrics_needs_a_rate_unless_it_states_one(tmp_path):
    text = exports.BIOMETRICS.replace(", extrapolated from 250 to 750 samples per second", "")
    with pytest.raises(FileFormatError, match="--rate"):
        read_text(tmp_path, text)
    assert read_text(tmp_path, text, rate=500)["RF"].rate == 500


def test_a_slip_in_biometrics_is_spared_only_beyond_the_stated_samples(tmp_path):
    with pytest.warns(MyofuseWarning, match=r"line 8, column 2.*5.7x"):
        assert len(read_text(tmp_path, exports.BIOMETRICS.replace("5.7", "5.7x"))["Knee"]) == 2
    with pytest.raises(FileFormatError, match="line 7, column 2"):
        read_text(tmp_path, exports.BIOMETRICS.replace("5.6", "5.6x"))


def test_an_edited_header_is_named(tmp_path):
    with pytest.raises(FileFormatError, match=r"OpenSignals.*header"):
        read_text(tmp_path, exports.OPENSIGNALS.replace("sampling rate", "speed"))
