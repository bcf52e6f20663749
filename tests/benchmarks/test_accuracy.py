import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy import measures, runner
from benchmarks.accuracy.__main__ import main
from benchmarks.accuracy.changes import weaker_only
from benchmarks.accuracy.people import OTHER_PERSON
from benchmarks.accuracy.tables import TABLES
from benchmarks.accuracy.tasks import Task, channels, cut, latest, table
from myofuse import Signal


def simulated(seed, seconds=12, gain=1.0):
    rng, time = np.random.default_rng(seed), np.arange(200 * seconds) / 200
    effort = np.interp(time, np.arange(seconds + 1), rng.random(seconds + 1))
    emg = gain * rng.standard_normal((len(time), 2)) * (0.05 + effort[:, None])
    return emg, effort


def trial(seed):
    emg, effort = simulated(seed)
    return channels("emg", emg, 200) | channels("y", effort, 200)


def store(folder, name, emg, effort):
    folder.mkdir(parents=True, exist_ok=True)
    np.savez(folder / name, emg=emg, emg_rate=200, y=effort[:, None], y_rate=200)


@pytest.fixture
def accuracy(tmp_path, monkeypatch, capsys):
    """Runs the command on simulated files, and returns its status and what it printed."""
    monkeypatch.setenv("MYOFUSE_DATA", str(tmp_path))
    store(tmp_path / "pinch", "R01", *simulated(0, 30))

    def run(arguments):
        status = main([*arguments.split(), "--jobs=1", f"--cache={tmp_path / 'cache'}"])
        return status, capsys.readouterr().out

    return run


def test_a_method_is_read_at_its_latest_sample():
    assert list(latest(Signal([5, 6, 7], 10), np.array([0.09, 0.1, 0.19, 9]))) == [5, 6, 6, 7]


def test_errors_pool_the_trials_and_leave_out_what_was_not_measured():
    y = np.tile([-2.0, 2.0], 100)
    y[50:60] = np.nan
    whole = channels("emg", np.nan_to_num(y, nan=99), 50) | channels("y", y, 50)

    def predict(inputs, times):
        assert list(inputs) == ["emg0"]
        return table([inputs["emg0"]], times) + 1

    figures = measures.errors(predict, [cut(whole, 0, 2), cut(whole, 2)])
    assert figures == pytest.approx({"rmse": 1, "error": 0.5, "r": 1}, rel=1e-3)


def test_looking_ahead_is_noticed():
    def shifted(seconds):
        return lambda inputs, times: table([inputs["emg0"]], times + seconds)

    assert measures.is_causal(shifted(0), trial(0))
    assert not measures.is_causal(shifted(0.2), trial(0))


@pytest.mark.parametrize("fault", measures.FAULTS)
def test_a_fault_spoils_the_last_two_thirds_of_one_channel(fault):
    sound = trial(0)
    spoilt = measures.spoil(sound, "emg1", fault)
    changed = np.flatnonzero(spoilt["emg1"].values != sound["emg1"].values)
    assert changed[0] in (800, 801)
    assert len(changed) > 1590
    assert spoilt["emg0"] == sound["emg0"]


def test_training_on_weak_efforts_hides_the_strong_ones_from_training_only():
    task = Task("", [trial(0)], [trial(1)])
    weak = weaker_only(task)
    assert np.nanmax(weak.train[0]["y0"].values) < 0.6 * task.train[0]["y0"].values.max()
    assert weak.test == task.test


def test_the_plain_baseline_agrees_with_the_envelope_recipe_once_both_have_settled():
    training, times = trial(0), np.arange(2, 11, 0.02)
    training["y0"] = Signal(np.r_[np.full(400, np.nan), training["y0"].values[400:]], 200)
    task = Task("", [training], [])
    ours, theirs = (measures.fit(task, m)(trial(1), times) for m in ("plain", "envelope"))
    np.testing.assert_allclose(ours, theirs, atol=1e-3)


@pytest.mark.parametrize(("method", "library"), [("trees", "lightgbm"), ("gru", "optax")])
def test_a_rival_learns_and_is_causal(method, library):
    pytest.importorskip(library)
    task = Task("", [trial(0), trial(1)], [trial(2)])
    figures = measures.measure(task, method, ["error"])["error"]
    assert figures["error"] < 0.6
    assert figures["causal"]


def test_one_fit_serves_every_table_and_a_second_run_none(accuracy, monkeypatch, tmp_path):
    fits, fit = [], measures.fit
    monkeypatch.setattr(measures, "fit", lambda task, name: fits.append(name) or fit(task, name))
    command = "-t errors intervals faults -s pinch wrist -m lagged auto-fast"
    status, printed = accuracy(command)
    assert (status, fits) == (0, ["lagged", "auto-fast"])
    assert "| `auto-fast`, worst task |" in printed
    assert "| pinch: Lagged baseline |" in printed
    assert "- wrist: MYOFUSE_DATA holds no wrist/*.npz" in printed
    assert accuracy(command) == (0, printed)
    assert len(fits) == 2

    store(tmp_path / "pinch", "R01", *simulated(1, 30))
    assert accuracy(command)[1] != printed
    assert len(fits) == 4


def test_a_change_to_myofuse_repeats_only_the_recipes(monkeypatch):
    before = {method: runner._code.__wrapped__(method) for method in ("lagged", "auto")}
    monkeypatch.setattr(runner, "versions", lambda: {"myofuse": "another"})
    assert runner._code.__wrapped__("lagged") == before["lagged"]
    assert runner._code.__wrapped__("auto") != before["auto"]


def test_calibration_mends_a_changed_gain(accuracy, tmp_path):
    for seed, (name, gain) in enumerate([("p3_1", 1), ("p3_2", 1), ("p4_1", 4), ("p4_2", 4)]):
        store(tmp_path / "moved", f"M01_{name}", *simulated(seed, 20, gain))
    _, printed = accuracy(
        f"-t sessions -s moved -m lagged auto-fast --rows {tmp_path / 'rows.csv'}"
    )
    baseline, recipe = pd.read_csv(tmp_path / "rows.csv").itertuples()
    assert baseline.pooled < baseline.stale / 2
    assert recipe.adapted < recipe.stale / 2
    assert f"| Lagged baseline, unchanged | {baseline.stale:.3f} |" in printed


def test_a_person_is_left_out_and_scored_after_the_calibration(accuracy, tmp_path):
    for seed, gain in ((1, 0.2), (2, 5)):
        emg, effort = simulated(seed, 30, gain)
        store(tmp_path / "pinch", f"R0{seed + 1}", emg, effort + seed)
    first = next(OTHER_PERSON["pinch-people"]())
    assert [len(trial["y0"]) for trial in (*first.train, *first.test)] == [6000, 6000, 2000, 4000]
    assert first.test[0]["y0"].values.max() < 1 <= min(t["y0"].values.min() for t in first.train)

    command = f"-t people -s pinch-people -m lagged envelope --rows {tmp_path / 'rows.csv'}"
    _, printed = accuracy(command)
    recipe = pd.read_csv(tmp_path / "rows.csv").query("method == 'envelope'").iloc[0]
    assert recipe.adapted < recipe.stale / 2
    assert "| `envelope`, adapted on the calibration |" in printed
    assert "Lagged baseline, adapted" not in printed


def test_a_refused_task_is_shown_and_not_averaged_away(accuracy, tmp_path):
    emg, effort = simulated(0, 30)
    store(tmp_path / "pinch", "R02", emg, np.r_[np.full(3000, np.nan), effort[3000:]])
    status, printed = accuracy("-t errors -s pinch -m envelope")
    assert status == 1
    assert "| `envelope` | failed |" in printed
    assert "- envelope on pinch, R02: " in printed


def test_a_table_takes_geometric_means_and_marks_the_best():
    rows = pd.DataFrame(
        [("a", "gru", 0.1), ("a", "gru", 0.4), ("a", "auto", 0.3), ("b", "auto", 0.7)],
        columns=["set", "method", "error"],
    )
    assert list(TABLES["errors"].write(rows))[1].splitlines() == [
        "| Method | a | b | Mean |",
        "|---|---|---|---|",
        "| GRU | **0.200** |  |  |",
        "| `auto` | 0.300 | **0.700** | **0.458** |",
    ]


def test_the_baselines_give_the_published_figures(data, tmp_path, capsys):
    main(f"-t errors -s grip ankle -m plain lagged -j 1 --cache {tmp_path}".split())
    printed = capsys.readouterr().out.replace("*", "")
    assert "| Plain baseline | 0.328 | 0.394 |" in printed
    assert "| Lagged baseline | 0.324 | 0.222 |" in printed
