import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import maximum_filter1d
from sklearn.ensemble import ExtraTreesRegressor

import myofuse as mf
from myofuse.datasets import simulate_gait, simulate_grip
from myofuse.datasets.faults import inject_fault
from myofuse.filters.linear import Butterworth
from myofuse.model.training_checks import is_envelope
from myofuse.recipes.auto.imputation import Imputation
from myofuse.recipes.auto.recipe import Auto
from myofuse.recipes.auto.selection import Candidate
from myofuse.signals import run
from myofuse.sysid.learned.kernel import Kernel
from myofuse.sysid.learned.laguerre import Laguerre
from myofuse.sysid.linear.oe import OE
from tests.support import assert_close, push_in_chunks

QUICK = Auto(candidates=[Candidate("Laguerre", Laguerre())])


def fit(recording, recipe="auto", emg="emg*"):
    return mf.fit(recording, target="force", emg=emg, recipe=recipe)


def error(model, recording):
    estimate = model.predict(recording)
    y = recording[model.roles.target].at(estimate.time)
    return np.sqrt(np.mean((estimate.values - y)[np.isfinite(y)] ** 2)) / np.nanstd(y)


@pytest.fixture(scope="module")
def training():
    return simulate_grip(seed=0, duration=20)


@pytest.fixture(scope="module")
def trial():
    return simulate_grip(seed=1, duration=10)


@pytest.fixture(scope="module")
def model(training):
    return fit(training)


def test_it_beats_the_envelope_and_knows_its_own_error(model, training, trial):
    assert error(model, trial) < 0.9 * error(fit(training, "envelope"), trial)
    assert 0.6 < model.calibration.nrmse / error(model, trial) < 1.6
    for phrase in ("Held-out error", "weighted average", "model.explain", "emg3"):
        assert phrase in model.summary()


def test_later_samples_change_no_earlier_estimate(model, trial):
    assert_close(model.predict(trial.between(0, 4)).values, model.predict(trial).values[:200])


def test_units_and_offsets_do_not_matter(model, training, trial):
    def in_counts(recording):
        emg = {n: mf.Signal(3e5 * recording[n].values + 2048, 2000) for n in model.inputs}
        return {**recording, **emg}

    estimate = fit(in_counts(training)).predict(in_counts(trial))
    assert_close(estimate.values, model.predict(trial).values, 1e-6)


@pytest.mark.parametrize("kind", ["flat", "saturation", "noise", "hum", "dropout"])
def test_a_failed_electrode_is_reported_bridged_and_taken_back(model, trial, kind):
    faulty = inject_fault(trial, "emg2", kind, start=2, stop=6)
    [(channel, fault, start, stop)] = model.health(faulty).itertuples(index=False)
    assert (channel, fault) == ("emg2", kind)
    assert 2 < start < 2.3
    assert 6 < stop < 6.7
    with pytest.warns(mf.MyofuseWarning, match="without emg2"):
        ratio, (low, high) = (
            error(model, faulty) / error(model, trial),
            model.predict_interval(faulty),
        )
    assert ratio < 1.5
    clean_low, clean_high = model.predict_interval(trial)
    widening = (high.values - low.values) / (clean_high.values - clean_low.values)
    assert np.median(widening[120:300]) > 1.1
    assert np.median(widening[450:]) == pytest.approx(1, abs=0.02)


def test_with_no_electrode_left_there_is_no_estimate(model, trial):
    with pytest.warns(mf.MyofuseWarning, match="NaN"):
        estimate = model.predict(inject_fault(trial, "emg*", "flat", start=3, stop=5))
    assert np.isnan(estimate.between(3.15, 5).values).all()
    assert np.isfinite(np.r_[estimate.between(0, 3).values, estimate.between(5.5).values]).all()


@pytest.mark.parametrize("kind", ["flat", "noise", "dropout"])
def test_a_channel_that_is_bad_in_training_is_named_and_not_needed(training, trial, kind):
    with pytest.warns(mf.MyofuseWarning, match=rf"emg1 \({kind}\)"):
        model = fit(inject_fault(training, "emg1", kind), QUICK)
    assert f"Left out: emg1 ({kind})" in model.summary()
    without = fit(training, QUICK, emg=["emg2", "emg3"])
    assert model.predict(trial.select(["emg2", "emg3"])) == without.predict(trial)


@pytest.mark.filterwarnings("ignore::myofuse.MyofuseWarning")
@settings(max_examples=6)
@given(st.integers(0, 999), st.sampled_from([0.003, 0.05, 1]), st.sampled_from(["hum", "dropout"]))
def test_any_chunks_give_the_numbers_of_predict(model, trial, seed, largest, kind):
    faulty = inject_fault(trial.between(0, 2), "emg1", kind, start=0.5, stop=1.2)
    assert_close(push_in_chunks(model, faulty, seed, largest), model.predict(faulty).values)


def test_a_stream_tells_its_faults_and_does_not_grow(model, trial):
    faulty, stream, sizes = inject_fault(trial, "emg3", "flat", start=5), model.stream(), []
    for second in range(10):
        stream.push(faulty.between(second, second + 1))
        assert stream.faults == ({"emg3": "flat"} if second >= 5 else {})
        sizes.append(len(pickle.dumps((stream._filtering, stream._estimating))))
    assert max(sizes) < 1.01 * min(sizes)


def test_intervals_cover_about_their_level(model):
    inside = []
    for seed in range(2, 6):
        trial = simulate_grip(seed=seed, duration=10)
        low, high = model.predict_interval(trial, level=0.8)
        y = trial["force"].at(low.time)
        inside.append(np.mean((low.values <= y) & (y <= high.values)))
    assert 0.7 < np.mean(inside) < 0.95


def test_gyroscopes_at_their_own_rate_help_stream_and_may_drop_out(tmp_path):
    def walk(seed):
        recording = simulate_gait(seed=seed, duration=12)
        slow = {name: recording[name].resample(148) for name in recording.match("*gyro*")}
        return mf.Recording({**recording, **slow})

    roles, trial = {"target": "knee", "emg": "emg*", "recipe": QUICK}, walk(1)
    mf.fit(walk(0), gyro="*gyro*", **roles).save(tmp_path / "m")
    model, plain = mf.load(tmp_path / "m"), mf.fit(walk(0), **roles)
    assert error(model, trial) < 0.7 * error(plain, trial)
    faulty = inject_fault(trial, "*gyro*", "dropout", start=4, stop=8)
    assert_close(push_in_chunks(model, trial), model.predict(trial).values)
    with pytest.warns(mf.MyofuseWarning, match="went on without"):
        assert error(model, faulty) < 1.2 * error(plain, trial)


def test_envelopes_at_a_low_rate_are_taken_as_they_are(training, trial):
    def enveloped(recording):
        size = np.abs(recording["emg1"].values - recording["emg1"].values.mean())
        return {"emg1": mf.Signal(size, 2000).resample(100), "force": recording["force"]}

    assert error(fit(enveloped(training), QUICK), enveloped(trial)) < 0.4


def with_emg(recording, change):
    return {"emg1": mf.Signal(change(recording["emg1"].values), 2000), "force": recording["force"]}


def test_envelopes_at_the_raw_rate_are_recognised(training, trial):
    def moving_rms(x):
        return np.sqrt(np.convolve(x**2, np.ones(100))[: len(x)])

    with pytest.warns(mf.MyofuseWarning, match="Taken as envelopes.*emg1"):
        model = fit(with_emg(training, moving_rms), QUICK)
    assert error(model, with_emg(trial, moving_rms)) < 0.25


@pytest.mark.parametrize(
    "change",
    [
        np.abs,
        lambda x: x + 100 * x.std() * (3 + np.sin(np.arange(len(x)) / 2000)),
        lambda x: (x + 10 * x.std()) * (np.arange(len(x)) < 30_000),
    ],
    ids=["rectified", "drifting", "offset, then zero"],
)
def test_raw_emg_that_is_never_negative_is_no_envelope(training, change):
    assert not is_envelope([with_emg(training, change)["emg1"]])


def test_a_grid_of_64_channels(training, trial, tmp_path):
    def grid(recording):
        rng, raw = np.random.default_rng(0), np.array([recording[f"emg{i}"].values for i in "123"])
        channels = rng.dirichlet([0.5] * 3, 64) @ raw
        emg = {f"emg{i}": mf.Signal(x, 2000) for i, x in enumerate(channels)}
        return emg | {"force": recording["force"]}

    model = fit(grid(training.between(0, 12)))
    assert error(model, grid(trial)) < 0.35
    with pytest.warns(mf.MyofuseWarning, match="without emg5"):
        assert error(model, inject_fault(grid(trial), "emg5", "flat", start=2)) < 0.35
    model.save(tmp_path / "m")
    assert (tmp_path / "m").stat().st_size < 2e6


def test_any_filter_and_family_can_be_a_candidate(training, trial):
    oe = Candidate("OE", OE(), bands=False, filter=Butterworth())
    model = fit(training, Auto(candidates=[oe]), emg="emg1")
    assert error(model, trial) < 0.5
    assert_close(push_in_chunks(model, trial), model.predict(trial).values)


def test_the_stand_in_follows_a_twin_and_leaves_the_rest_alone():
    effort = 1.1 + np.sin(np.arange(1000) / 20)
    x = np.c_[effort, 5 * effort, np.random.default_rng(0).random(1000)]
    broken = x.copy()
    broken[500:, 1] = np.nan
    filled = run(Imputation.fit([x], 50), broken)
    assert np.array_equal(filled[np.isfinite(broken)], x[np.isfinite(broken)])
    assert np.std(filled[500:, 1] - x[500:, 1]) < 0.1 * np.std(x[:, 1])


def test_hopeless_data_are_refused(training):
    with pytest.raises(mf.MyofuseError, match="too few samples"):
        fit(training.between(3, 3.5))
    with pytest.raises(mf.MyofuseError, match=r"Every input is bad.*emg1 \(flat\)"):
        fit(inject_fault(training, "emg*", "flat"))


def test_the_summary_says_why_a_candidate_was_dropped(training):
    candidates = [
        Candidate("good", Laguerre()),
        Candidate("twin", Laguerre(), on_trial=True),
        Candidate("sluggish", Laguerre(time_constants=(50.0,), order=1)),
        Candidate("costly", Laguerre(), most_channels=2),
    ]
    summary = fit(training, Auto(candidates=candidates)).summary(full=True)
    for reason in ("twin .*under 10 %", "sluggish .*far above", "costly .*too slow for over 2"):
        assert re.search(reason, summary)


@pytest.mark.parametrize("effort", [0.02, 0.5], ids=["at rest", "mid-contraction"])
def test_the_first_estimates_are_sound(model, trial, effort):
    force = trial["force"].between(2, 9)
    span, misses = np.ptp(force.values), []
    near = np.abs(force.values - force.values.min() - effort * span) < 0.05 * span
    for start in force.time[near][:: near.sum() // 6]:
        first = model.predict(trial.between(start, start + 0.5)).between(stop=start + 0.1)
        misses.append(np.abs(first.values - trial["force"].at(first.time)).max() / span)
    assert np.median(misses) < (0.06 if effort < 0.1 else 0.2)


@pytest.mark.filterwarnings("ignore::myofuse.MyofuseWarning")
def test_it_follows_an_effort_beyond_its_training_range(trial):
    training = simulate_grip(seed=0, duration=60)
    force = training["force"]
    ceiling = 0.4 * force.values.max()
    weak = np.where(
        maximum_filter1d(force.values, round(force.rate)) > ceiling, np.nan, force.values
    )
    weaker = {**training, "force": mf.Signal(weak, force.rate)}
    kernel = Candidate("kernel", Kernel(), discount=0.2)
    led, alone = (
        fit(weaker, Auto(candidates=[kernel, Candidate("linear", Laguerre(), extrapolates=flag)]))
        for flag in (True, False)
    )
    assert led.predict(trial).values.max() > 1.5 * ceiling > alone.predict(trial).values.max()
    assert error(led, trial) < 0.8 * error(alone, trial)


def test_slow_raw_emg_is_rectified(training, trial):
    def slow(recording):
        emg = {n: mf.Signal(recording[n].values[::20] + 5, 100) for n in recording.match("emg*")}
        return emg | {"force": recording["force"]}

    with pytest.warns(mf.MyofuseWarning, match="Taken as raw EMG.*emg1, emg2, emg3"):
        assert error(fit(slow(training), QUICK), slow(trial)) < 0.45


def test_another_input_is_taken_as_it_is(training, trial):
    def at_an_angle(recording):
        force = recording["force"]
        angle = 30 * np.sin(force.time * 1.7)
        signals = {"angle": angle, "force": force.values + force.values.std() * angle / 20}
        return {**recording, **{name: mf.Signal(x, force.rate) for name, x in signals.items()}}

    model = mf.fit(at_an_angle(training), target="force", emg="emg*", other="angle", recipe=QUICK)
    assert error(model, at_an_angle(trial)) < 0.25


def test_a_scikit_learn_regressor_can_be_a_candidate(training, trial, tmp_path):
    trees = Candidate("trees", ExtraTreesRegressor(5, min_samples_leaf=5, random_state=0))
    model = fit(training, Auto(candidates=[trees]))
    assert error(model, trial) < 0.5
    with pytest.raises(mf.MyofuseError, match="pickle"):
        model.save(tmp_path / "m")


@pytest.mark.parametrize("rate", [5, 33, 200])
def test_it_is_finite_from_the_start_at_any_rate(training, trial, rate):
    model = fit(training, Auto(candidates=QUICK.candidates, rate=rate))
    assert np.isfinite(model.predict(trial).values).all()


def test_raw_emg_whose_rate_is_misstated_is_not_taken_for_an_envelope(training):
    slowed = {name: mf.Signal(s.values[:8000], 100) for name, s in training.items()}
    with pytest.warns(mf.MyofuseWarning, match="Taken as raw EMG.*Check the rate"):
        fit(slowed, QUICK)
