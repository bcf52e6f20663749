import numpy as np
import pytest

from myofuse import MyofuseWarning, Signal
from tests.io.exports import read_text


def arrivals(times, rng, period=0.04):
    """Stamp each sample when its packet comes, at uneven intervals, in a quick loop."""
    polls = np.cumsum(rng.uniform(0.5, 1.5, int(3 * times[-1] / period)) * period)
    packet = np.searchsorted(polls, times)
    within = np.arange(len(times)) - np.searchsorted(packet, packet)
    return 1.7e9 + polls[packet] + 2e-5 * within


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", ["Sample Index", "seq", "packet_counter"])
def test_a_counter_places_the_samples_that_were_lost(tmp_path, seed, name):
    rng = np.random.default_rng(seed)
    kept = np.r_[0, 1 + np.flatnonzero(rng.random(2000) > 0.02)]
    rows = zip(arrivals(kept / 250, rng), kept % 256, kept, strict=True)
    content = f"timestamp,{name},emg\n" + "".join("{:.6f},{},{}\n".format(*row) for row in rows)
    with pytest.warns(MyofuseWarning, match="gaps"):
        emg = read_text(tmp_path, content)["emg"]
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(emg.values)), kept)
    assert emg.rate == pytest.approx(250, rel=2e-3)


@pytest.mark.parametrize("first", [0, 700], ids=["row numbers", "kept by the driver"])
def test_a_counter_that_missed_a_loss_hides_no_gap(tmp_path, first):
    slots = np.delete(np.arange(1000), slice(500, 530))
    times = slots / 1000 + np.random.default_rng(0).uniform(0, 6e-4, len(slots))
    content = "time,sample number\n" + "".join(f"{t},{i}\n" for i, t in enumerate(times, first))
    with pytest.warns(MyofuseWarning, match="1 gap"):
        assert len(read_text(tmp_path, content)["sample number"]) == 1000


@pytest.mark.parametrize(
    ("fields", "spell"),
    [
        (["header/stamp"], lambda t: [f"{1.7e9 + t:.6f}"]),
        (["header.stamp"], lambda t: [1_700_000_000 * 10**9 + round(t * 1e9)]),
        (
            ["header/stamp/sec", "header/stamp/nanosec"],
            lambda t: divmod(17 * 10**17 + round(t * 1e9), 10**9),
        ),
        (["header/stamp"], lambda t: [f"{50 + t:.6f}"]),
    ],
    ids=["seconds", "nanoseconds", "two parts", "since boot"],
)
def test_each_ros_topic_is_timed_by_its_own_stamps(tmp_path, fields, spell):
    rng, blank, rows = np.random.default_rng(0), [""] * (1 + len(fields)), []
    for rate, start in [(1000, 0), (100, 0.5)]:
        times = start + np.arange(3 * rate) / rate
        for i, (time, arrival) in enumerate(zip(times, arrivals(times, rng), strict=True)):
            own = [i, *spell(time)]
            rows.append([arrival, *(own + blank if rate == 1000 else blank + own)])
    names = ["__time", *(f"/{t}/{field}" for t in ("emg", "grip") for field in ["x", *fields])]
    lines = [names, *sorted(rows, key=lambda row: row[0])]
    recording = read_text(tmp_path, "".join(",".join(map(str, row)) + "\n" for row in lines))
    assert recording["/emg/x"] == Signal(np.arange(3000), 1000)
    assert (recording["/grip/x"].rate, len(recording["/grip/x"])) == (100, 300)
    assert recording["/grip/x"].start == pytest.approx(0.5, abs=1e-3)


def test_a_topic_that_lost_most_of_its_samples_is_interpolated(tmp_path):
    kept = np.flatnonzero(np.arange(4000) % 40 < 10)
    rows = zip(arrivals(kept / 1000, np.random.default_rng(0)), kept + 700, kept, strict=True)
    content = "timestamp,seq,ramp\n" + "".join("{:.6f},{},{}\n".format(*row) for row in rows)
    with pytest.warns(MyofuseWarning, match="interpolated"):
        ramp = read_text(tmp_path, content)["ramp"]
    np.testing.assert_allclose(ramp, 1000 * ramp.time, rtol=0.005)
