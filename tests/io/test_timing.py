from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myofuse import MyofuseWarning, Signal
from myofuse.io.timing import fit_grid
from myofuse.signals import FileFormatError, InvalidValueError
from tests.io.exports import read_text

N = 3000
COUNT = np.arange(N)


def table(name, stamps):
    return f"{name},emg\n" + "".join(f"{stamp},{i}\n" for i, stamp in enumerate(stamps))


def clock(pattern):
    evening = datetime(2025, 12, 31, 23, 59, 58)
    return [(evening + timedelta(milliseconds=2 * i)).strftime(pattern) for i in range(N)]


@pytest.mark.parametrize(
    ("name", "stamps"),
    [
        ("t", COUNT / 500),
        ("Time [ms]", COUNT * 2),
        ("elapsedMicros", COUNT * 2000),
        ("Zeit (min)", COUNT / 30_000),
        ("timestamp", 1.7e9 + COUNT / 500),
        ("timestamp", 1_700_000_000_000 + COUNT * 2),
        ("timestamp", 1_700_000_000_000_000_000 + COUNT * 2_000_000),
        ("time", 45_000.5 + COUNT / 500 / 86_400),
        ("Time", [f"{i / 500:g} sec" for i in COUNT]),
        ("time", [f"0 days 00:00:{i / 500:09.6f}" for i in COUNT]),
        ("when", clock("%H:%M:%S.%f")),
        ("when", clock("%M:%S.%f")),
        ("when", clock("%Y-%m-%dT%H:%M:%S.%fZ")),
        ("when", clock("%m/%d/%Y %I:%M:%S.%f %p")),
        ("when", clock("%d %b %Y %H:%M:%S.%f")),
    ],
    ids=range(15),
)
def test_every_kind_of_time_column_gives_the_rate(tmp_path, name, stamps):
    assert dict(read_text(tmp_path, table(name, stamps))) == {"emg": Signal(COUNT, 500)}


@pytest.mark.parametrize("rate", [148.148, 800, 990, 1024, 1259.259, 2000, 2048, 4000])
@pytest.mark.parametrize("decimals", [3, 4, 6])
def test_rounded_times_are_not_gaps(rate, decimals):
    grid = fit_grid(np.round(COUNT / rate, decimals))
    np.testing.assert_array_equal(grid.slots, COUNT)
    assert grid.rate == pytest.approx(rate, rel=2e-4)


@pytest.mark.parametrize(
    "blur",
    [
        lambda t, rng: t,
        lambda t, rng: t + rng.uniform(-0.3, 0.3, len(t)) / 2000,
        lambda t, rng: np.round(t, 3),
        lambda t, rng: np.ceil(t * 250 + 0.01) / 250,
    ],
    ids=["exact", "jitter", "whole ms", "packets"],
)
@given(at=st.integers(20, 300), packets=st.integers(0, 50), seed=st.integers(0, 99))
def test_a_gap_is_found_and_sized_through_blurred_times(blur, at, packets, seed):
    slots = np.delete(COUNT, slice(8 * at, 8 * (at + packets)))
    grid = fit_grid(blur(slots / 2000, np.random.default_rng(seed)))
    np.testing.assert_array_equal(grid.slots, slots)
    assert grid.rate == pytest.approx(2000, rel=5e-4)


@given(seed=st.integers(0, 99), share=st.floats(0.001, 0.3))
def test_scattered_losses_keep_every_sample_in_its_place(seed, share):
    slots = np.flatnonzero(np.random.default_rng(seed).random(N) > share)
    grid = fit_grid(slots / 1000)
    np.testing.assert_array_equal(grid.slots, slots - slots[0])
    assert grid.rate == 1000


@pytest.mark.parametrize("size", [8, 120, 250])
def test_samples_stamped_on_arrival_keep_their_values(size):
    grid = fit_grid(COUNT // size * size / 250 + COUNT % size * 1e-5)
    np.testing.assert_array_equal(grid.slots, COUNT)
    assert grid.rate == pytest.approx(250, rel=0.01)


def bursts(slots, size, rng):
    """Stamp 250 Hz samples when their packet comes, a little late and about 0.2 ms apart."""
    due = (slots // size + 1) * size / 250 + rng.uniform(0, 0.004, slots.max() + 1)[slots // size]
    return due + slots % size * 2e-4 + rng.uniform(0, 1e-4, len(slots))


@pytest.mark.parametrize("size", [10, 40, 120])
@given(seed=st.integers(0, 99), at=st.integers(10, 14), lost=st.integers(0, 3))
def test_bursts_keep_their_samples_and_show_lost_packets(size, seed, at, lost):
    slots = np.delete(COUNT, slice(size * at, size * (at + lost)))
    grid = fit_grid(bursts(slots, size, np.random.default_rng(seed)))
    assert np.abs(grid.slots - slots).max() <= 2  # the packets are up to a sample late
    assert len(grid.gaps) == (lost > 0)
    assert grid.rate == pytest.approx(250, rel=2e-3)


def test_a_given_rate_settles_arrival_times_but_cannot_be_far_off(tmp_path):
    content = table("time", bursts(COUNT, 40, np.random.default_rng(0)))
    with pytest.warns(MyofuseWarning, match="given 256 Hz is used.*runs at 250 Hz"):
        emg = read_text(tmp_path, content, rate=256)["emg"]
    assert (emg.rate, len(emg)) == (256, N)
    with pytest.raises(InvalidValueError, match="500 Hz was given"):
        read_text(tmp_path, content, rate=500)


@pytest.mark.parametrize(
    ("stated", "given", "used"),
    [(148, 148.148, 148.148), (1 / 0.000488, 2048, 2048), (1259.259, 1260, 1259.259)],
)
def test_a_given_rate_replaces_only_a_rounder_one(tmp_path, stated, given, used):
    recording = read_text(tmp_path, f"fs = {stated}\nemg\n1\n2\n", rate=given)
    assert recording["emg"].rate == used
    assert "given" in recording.notes[0]


def test_the_limit_on_gaps_counts_every_channel(tmp_path):
    times = np.r_[COUNT[:10], 10**6 + COUNT[:10]] / 1000
    content = "time" + ",emg" * 200 + "\n" + "".join(f"{t}" + ",1" * 200 + "\n" for t in times)
    with pytest.raises(FileFormatError, match=r"jumps by 999\.991 s after sample 10"):
        read_text(tmp_path, content)


def test_regular_pauses_are_gaps_and_not_packets():
    slots = COUNT + COUNT // 300 * 700
    np.testing.assert_array_equal(fit_grid(slots / 1000).slots, slots)


def test_a_gap_is_nan_and_is_reported(tmp_path):
    with pytest.warns(MyofuseWarning, match=r"1 gap.*0.02 s in all.*after 0.02 s"):
        recording = read_text(tmp_path, table("time", [0, 0.01, 0.02, 0.05, 0.06, 0.07]))
    assert recording["emg"] == Signal([0, 1, 2, np.nan, np.nan, 3, 4, 5], 100)
    assert "1 gap" in recording.notes[0]


def test_uneven_samples_are_interpolated_at_their_own_times(tmp_path):
    times = np.cumsum(np.random.default_rng(0).exponential(0.01, N))
    times = times[(times < 10) | (times > 12)]
    content = "time,ramp\n" + "".join(f"{t},{3 * t}\n" for t in times)
    with pytest.warns(MyofuseWarning) as caught:
        ramp = read_text(tmp_path, content)["ramp"]
    assert "uneven" in str(caught[0].message)
    assert np.isnan(ramp.between(10, 12).values).all()
    np.testing.assert_allclose(ramp.between(13).values, 3 * ramp.between(13).time)


@pytest.mark.parametrize("offset", [None, 0.0, 0.0004])
def test_interleaved_channels_get_their_own_rates(tmp_path, offset):
    rows = [(i / 1000, i, i // 10 if offset is None and i % 10 == 0 else "") for i in range(500)]
    if offset is not None:
        rows += [(i / 100 + offset, "", i) for i in range(50)]
    lines = "".join(f"{t:.4f},{a},{b}\n" for t, a, b in sorted(rows, key=lambda row: row[0]))
    assert dict(read_text(tmp_path, "time,emg,force\n" + lines)) == {
        "emg": Signal(np.arange(500), 1000),
        "force": Signal(np.arange(50), 100, start=offset or 0),
    }


def test_a_row_without_its_time_is_kept_and_reported(tmp_path):
    with pytest.warns(MyofuseWarning, match="missing in 2 of 5 rows"):
        emg = read_text(tmp_path, table("time", ["", 0.1, "", 0.3, 0.4]))["emg"]
    assert emg == Signal(range(5), 10)


@pytest.mark.parametrize(("step", "rate"), [(1, 1000), (1, 200), (5, 200), (500, 2000), (2, 0.5)])
def test_a_slow_time_column_without_a_unit_is_not_guessed_at(tmp_path, step, rate):
    content = table("time", COUNT[:50] * step)
    with pytest.raises(FileFormatError, match=r"no unit.*--rate"):
        read_text(tmp_path, content)
    assert read_text(tmp_path, content, rate=rate)["emg"] == Signal(COUNT[:50], rate)


def test_a_given_rate_must_agree_with_the_times(tmp_path):
    content = table("time", COUNT / 2048)
    assert read_text(tmp_path, content, rate=2048)["emg"].rate == 2048
    with pytest.raises(InvalidValueError, match=r"2000 Hz was given.*2048 Hz"):
        read_text(tmp_path, content, rate=2000)


def test_times_overrule_a_header_that_they_contradict(tmp_path):
    with pytest.warns(MyofuseWarning, match="header gives 2000 Hz"):
        assert read_text(tmp_path, "fs=2000\n" + table("time", COUNT / 100))["emg"].rate == 100


def test_a_given_rate_settles_a_conflict_of_header_and_times(tmp_path):
    content = "fs=2000\n" + table("time", COUNT / 100)
    assert read_text(tmp_path, content, rate=100)["emg"] == Signal(COUNT, 100)
    with pytest.warns(MyofuseWarning, match="given 2000 Hz is used"):
        assert read_text(tmp_path, content, rate=2000)["emg"] == Signal(COUNT, 2000)


@pytest.mark.parametrize(
    ("stamps", "cause"),
    [
        (np.r_[COUNT, COUNT + 1000] / 1000, "goes back from 2.999 to 1 s"),
        (np.r_[COUNT / 1000, 1e7], "jumps by"),
    ],
    ids=["back", "leap"],
)
def test_impossible_times_are_refused(tmp_path, stamps, cause):
    with pytest.raises(FileFormatError, match=cause):
        read_text(tmp_path, table("time", stamps))


@pytest.mark.parametrize(
    ("first", "step", "rate"),
    [
        (3_100_000_000, 1000, 1000),  # microseconds, which look like Unix seconds
        (2_000_000_000_000, 500_000, 2000),  # nanoseconds, which look like Unix milliseconds
        (2_000_000, 100, 100),  # tenths of a millisecond
        (2**32 - 500_000, 1000, 1000),  # 32 bits that overflow
        (1_700_000_000, 10, 0.1),  # truly Unix seconds
        (0, 1e-3 / 86_400, 1000),  # days
    ],
)
def test_a_counter_gives_no_absurd_rate_and_a_known_rate_settles_it(tmp_path, first, step, rate):
    stamps = first + step * np.delete(COUNT, 900)
    content = table("time", stamps % 2**32 if first < 2**32 else stamps)
    with pytest.raises(FileFormatError, match=r"no unit.*--rate"):
        read_text(tmp_path, content)
    for header, options in (("", {"rate": rate}), (f"// Update Rate: {rate}Hz\n", {})):
        with pytest.warns(MyofuseWarning, match="1 gap"):
            emg = read_text(tmp_path, header + content, **options)["emg"]
        assert (emg.rate, len(emg), np.isnan(emg.values).argmax()) == (pytest.approx(rate), N, 900)


def test_a_given_rate_settles_ticks_of_any_length(tmp_path):
    with pytest.warns(MyofuseWarning, match="no unit.*512 Hz is used"):
        emg = read_text(tmp_path, table("timestamp", 10**9 + 64 * COUNT), rate=512)["emg"]
    assert (emg.rate, len(emg)) == (512, N)


def test_slow_unix_times_could_be_a_counter(tmp_path):
    content = table("time", 1_700_000_000 + COUNT)
    with pytest.warns(MyofuseWarning, match="taken for dates"):
        assert read_text(tmp_path, content)["emg"] == Signal(COUNT, 1)
    assert read_text(tmp_path, content, rate=2048)["emg"].rate == 2048


@pytest.mark.parametrize(
    "header",
    [
        "OutputRate:,60Hz",
        "// Update Rate: 60.0Hz",
        "Update rate: 5\nSampling rate: 60",
        "Scan Rate 60",
    ],
)
def test_a_rate_that_the_header_states_is_used(tmp_path, header):
    content = f"{header}\nPacket,SampleTimeFine,Gyr\n" + "".join(f"{i},,{i}\n" for i in COUNT)
    assert read_text(tmp_path, content)["Gyr"] == Signal(COUNT, 60)


def test_buffers_whose_times_restart_can_be_joined(tmp_path):
    content = table("time", COUNT % 100 / 500)
    with pytest.warns(MyofuseWarning, match="30 blocks.*'all'"):
        assert len(read_text(tmp_path, content)["emg"]) == 100
    assert read_text(tmp_path, content, block="all")["emg"] == Signal(COUNT, 500)
    with pytest.warns(MyofuseWarning, match="990 Hz; 1000 Hz is used"):
        emg = read_text(tmp_path, table("time (s)", COUNT % 100 / 990), block="all", rate=1000)[
            "emg"
        ]
    assert emg == Signal(COUNT, 1000)
