"""Live runs without LSL, on simulated recordings and a simulated wall clock."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import myofuse as mf
from myofuse.datasets import simulate_gait
from myofuse.live import Delivery, LiveRun, Replay, Shaping
from tests.support import assert_close

pytestmark = pytest.mark.filterwarnings("ignore:The estimate (went on|is NaN)")
EMG = ["emg1", "emg3"]


def recording(seed, duration):
    gait = simulate_gait(seed=seed, duration=duration)
    speed = gait["gyro_shank_z"].resample(148.148).between(0.3)
    return mf.Recording({**gait, "speed": speed, "hip": gait["gyro_thigh_y"]})


TRAINING, TRIAL = recording(0, 6), recording(1, 3)


@pytest.fixture(scope="module")
def model():
    return mf.fit(TRAINING, target="knee", emg=EMG, recipe="envelope").calibrate(TRIAL)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr("myofuse.live.run.time", clock)
    monkeypatch.setattr("myofuse.live.source.time", clock)
    return clock


class Script:
    """A source that gives one of its deliveries, or None, every 20 ms."""

    def __init__(self, clock, deliveries):
        self.clock, self.deliveries, self.closed = clock, list(deliveries), False

    def open(self, channels):
        pass

    def read(self, timeout):
        self.clock.sleep(0.02)
        if not self.deliveries:
            raise EOFError
        return self.deliveries.pop(0)

    def close(self):
        self.closed = True


def second(start):
    """The trial's first second in packets, stamped from `start`, or not at all."""
    x = np.column_stack([TRIAL[name].values[:1000] for name in EMG]).reshape(50, 20, 2)
    ends = [None if start is None else start + 0.02 * k + 0.019 for k in range(50)]
    return list(map(Delivery, x, ends))


def packets(rows, size):
    """The trial's rows as a device sends them: `size` at a time, stamped, and else nothing."""
    x = np.column_stack([TRIAL[name].values for name in EMG])
    deliveries = []
    for places in np.reshape(rows, (-1, size)):
        deliveries += [None] * (size // 20 - 1) + [Delivery(x[places], places / 1000)]
    return deliveries


def joined(updates, field):
    return np.concatenate([getattr(update, field) for update in updates])


def test_a_replay_of_several_targets_and_rates_is_predict_and_so_is_its_record(tmp_path):
    roles = {"target": ["knee", "hip"], "emg": EMG, "other": "speed"}
    model, path = mf.fit(TRAINING, recipe="auto-fast", **roles), tmp_path / "new" / "run.csv"
    shaping = Shaping(max_rate=[100, 500])
    with LiveRun(model, Replay(TRIAL, speed=math.inf), record=path, shaping=shaping) as run:
        updates = list(run)
    expected, recorded = model.predict(TRIAL), mf.read(path)
    assert_close(joined(updates, "values"), np.column_stack(list(expected.values())))
    assert_close(joined(updates, "times"), expected["hip"].time)
    assert_close(recorded["hip_estimate"].values, expected["hip"].values)
    assert_close(recorded["hip_low"].values, model.predict_interval(TRIAL)[0]["hip"].values)
    assert_close(recorded["knee_command"].values, shaping.apply(expected)["knee"].values)
    assert_close(model.predict(recorded)["knee"].values, expected["knee"].values)
    assert recorded["knee_estimate"].unit == model.units[0]


def test_a_replay_takes_real_time_and_stops_when_told(model, clock):
    with LiveRun(model, Replay(TRIAL), duration=1) as run:
        delays = [clock.now - update.times[-1] for update in run]
    assert (delays, run.seconds) == (pytest.approx([0.02] * len(delays)), 1)
    with LiveRun(model, Replay(TRIAL)) as run:
        assert len([run.stop() for _ in run]) == 1


@pytest.mark.parametrize(("first", "then", "blanks"), [(7, 10, 100), (70, 0, 91), (None, None, 91)])
def test_an_outage_is_nan_and_then_the_model_starts_afresh(
    model, clock, tmp_path, first, then, blanks
):
    source, path = Script(clock, second(first) + [None] * 100 + second(then)), tmp_path / "r.csv"
    with LiveRun(model, source, record=path, shaping=Shaping(), wait=0.195) as run:
        arrivals, updates = zip(*((clock.now, update) for update in run), strict=True)
    alone = model.predict(TRIAL.between(0, 1)).values
    expected = np.r_[alone, np.full(blanks, np.nan), alone]
    assert_close(joined(updates, "values"), expected)
    assert np.diff(joined(updates, "times")) == pytest.approx(0.02)
    assert np.diff(arrivals).max() == pytest.approx(0.2)
    assert (joined(updates, "faults")[50:-50] == 5).all()
    assert (joined(updates, "command")[49:-50] == alone[-1]).all()
    assert (run.outages, source.closed) == (1, True)
    with pytest.warns(mf.MyofuseWarning, match="1 gap"):
        recorded = mf.read(path)
    assert_close(recorded["knee_estimate"].values, expected)
    assert_close(model.predict(recorded.between(1 + blanks / 50)).values, alone)


@pytest.mark.parametrize("size", [200, 300, 1000])
def test_long_packets_are_no_outages(model, clock, size):
    with LiveRun(model, Script(clock, packets(range(3000), size))) as run:
        updates = list(run)
    assert_close(joined(updates, "values"), model.predict(TRIAL).values)
    assert run.outages == 0


@pytest.mark.parametrize("size", [20, 1000])
def test_late_samples_do_not_restart_the_model(model, clock, tmp_path, size):
    backlog = list(filter(None, packets(range(1000, 3000), size)))
    source = Script(clock, packets(range(1000), 20) + [None] * 40 + backlog)
    with LiveRun(model, source, record=tmp_path / "r.csv", wait=0.195) as run:
        updates = list(run)
    expected = model.predict(TRIAL).values.copy()
    expected[50:81] = np.nan  # these were due before the samples came
    assert_close(joined(updates, "values"), expected)
    assert joined(updates, "times") == pytest.approx(np.arange(150) / 50)
    with pytest.warns(mf.MyofuseWarning, match="1 gap in the time of '(knee_estimate|check_ok)"):
        assert_close(mf.read(tmp_path / "r.csv")["emg1"].values, TRIAL["emg1"].values)


@pytest.mark.parametrize("seed", range(6))
def test_every_frame_goes_out_once_and_in_order_whatever_stalls_or_is_lost(model, clock, seed):
    rng = np.random.default_rng(seed)
    script = packets(range(3000), 20)
    for at in (110, 70, 30):
        script[at : at + rng.integers(25)] = [None] * rng.integers(60)
    with LiveRun(model, Script(clock, script)) as run:
        assert np.diff(joined(list(run), "times")) == pytest.approx(0.02)


def test_a_pause_with_no_end_is_recorded_as_it_goes(model, clock, tmp_path):
    with LiveRun(model, Script(clock, second(0) + [None] * 1600), record=tmp_path / "r.csv") as run:
        list(run)
        assert (tmp_path / "r.csv").read_text().splitlines()[-1].startswith("32.")


@pytest.mark.filterwarnings("ignore:The source's clock")
@pytest.mark.parametrize("pause", [0, 100])
def test_the_level_of_the_intervals_outlasts_a_restart(model, clock, pause):
    with LiveRun(model, Script(clock, second(70) + [None] * pause + second(0)), level=0.5) as run:
        highs = joined(list(run), "high")
    assert_close(highs[-50:], model.predict_interval(TRIAL.between(0, 1), 0.5)[1].values)


def test_a_clock_that_is_reset_does_not_end_the_run(model, clock):
    run = LiveRun(model, Script(clock, second(70) + second(0)))
    with pytest.warns(mf.MyofuseWarning, match="clock jumped"), run:
        assert joined(list(run), "times") == pytest.approx(70 + np.arange(100) / 50)


def test_a_source_that_never_sends_is_reported_and_leaves_no_file(model, clock, tmp_path):
    run = LiveRun(model, Script(clock, [None] * 999), record=tmp_path / "r.csv", duration=5)
    with pytest.warns(mf.MyofuseWarning, match="No samples"), run:
        assert not list(run)
    assert clock.now == pytest.approx(5, abs=0.05)
    assert not list(tmp_path.iterdir())


def test_the_record_is_readable_during_the_run_and_whole_after_an_interrupt(model, tmp_path):
    def interrupted(run):
        for _ in run:
            if run.seconds >= 1:
                assert mf.read(path)["emg1"].duration >= 0.95
                raise KeyboardInterrupt

    path = tmp_path / "r.csv"
    run = LiveRun(model, Replay(TRIAL, speed=math.inf), record=path)
    with pytest.raises(KeyboardInterrupt), run:
        interrupted(run)
    assert_close(mf.read(path)["emg3"].values, TRIAL["emg3"].values[:1000])
    with pytest.raises(mf.MyofuseError, match="not overwritten"):
        LiveRun(model, Replay(TRIAL), record=path)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"source": TRIAL}, "no source"),
        ({"record": "run.mat"}, "end the name"),
        ({"wait": 0}, "wait must"),
        ({"level": 90}, "level must"),
        ({"publish": True}, "stream's name"),
        ({"udp": "127.0.0.1"}, "HOST:PORT"),
        ({"udp": "127.0.0.1:70000"}, "HOST:PORT"),
        ({"json_lines": "out.json"}, "open text file"),
        ({"shaping": Shaping(rest=[0, 0])}, "2 targets"),
        ({}, "Open the run first"),
    ],
)
def test_bad_options_are_refused(model, options, cause):
    with pytest.raises(mf.MyofuseError, match=cause):
        list(LiveRun(model, **{"source": Replay(TRIAL), **options}))


def test_the_verdict_of_check_goes_out_with_the_estimates(model, tmp_path):
    loud = {name: mf.Signal(1000 * TRAINING[name].values, 1000) for name in EMG}
    for name, trial, ok in (("same.csv", TRAINING, True), ("loud.csv", loud, False)):
        with LiveRun(model, Replay(trial, speed=math.inf), record=tmp_path / name) as run:
            list(run)
        assert run.verdict.ok == mf.read(tmp_path / name)["check_ok"].values[-1] == ok
