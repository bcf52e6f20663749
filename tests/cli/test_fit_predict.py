import subprocess
import sys
from contextlib import chdir

import numpy as np
import pandas as pd
import pytest
from scipy import io
from typer.testing import CliRunner

import myofuse as mf
from myofuse.cli import app
from myofuse.cli.options import progress_bar, split_names
from myofuse.datasets import simulate_grip
from myofuse.signals.progress import report
from tests.evaluation.cases import two_targets
from tests.support import assert_close

FIT = "fit trial.csv --target force --emg emg* --recipe envelope"


def myofuse(command, *more):
    return CliRunner().invoke(app, [*command.split(), *map(str, more)])


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, trial = tmp_path_factory.mktemp("cli"), simulate_grip(duration=3)
    table = trial.to_pandas().assign(still=1.0)
    table.to_csv(folder / "trial.csv")
    table.to_csv(folder / "untimed.csv", index=False)
    mf.fit(trial, target="force", emg="emg*", recipe="envelope").save(folder / "m.myofuse")
    (folder / "cut.myofuse").write_bytes((folder / "m.myofuse").read_bytes()[:500])
    return folder


def test_escape_codes_in_a_name_are_printed_as_text():
    simulate_grip(duration=3).rename({"force": "force\x1b[31m"}).to_pandas().to_csv("red.csv")
    command = FIT.replace("trial", "red").replace("force", "force*").split()
    result = CliRunner().invoke(app, [*command, "-o", "red.myofuse"], color=True)
    assert r"force\x1b[31m" in result.output
    assert "\x1b" not in result.output


@pytest.fixture(autouse=True)
def among_the_files(files):
    with chdir(files):
        yield


def test_fit_then_predict_gives_the_librarys_estimate():
    fitting = myofuse(f"{FIT} -o new/m.myofuse")
    assert (fitting.exit_code, fitting.stderr) == (0, "")
    assert "Inputs: emg1, emg2, emg3" in fitting.stdout
    assert myofuse("predict new/m.myofuse untimed.csv --rate 2000 -o e.csv").exit_code == 0
    written, expected = pd.read_csv("e.csv"), mf.load("m.myofuse").predict(mf.read("trial.csv"))
    assert_close(written["force"], expected.values)
    assert_close(written["time"], expected.time)


def test_an_interval_adds_bounds_and_its_warning_is_one_line():
    result = myofuse("predict m.myofuse trial.csv --interval 0.9 -o bounds.csv")
    assert result.exit_code == 0
    [line] = result.stderr.splitlines()
    assert line.startswith("Warning: This interval rests on training errors")
    assert pd.read_csv("bounds.csv").eval("force_low < force < force_high").all()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{FIT} --target forse -o out.csv", "Did you mean 'force'"),
        (f"{FIT} --target still -o out.csv", "'still' is constant"),
        (f"{FIT} --recipe potluri -o out.csv", "Did you mean 'potluri2013'"),
        ("score m.myofuse trial.csv -o trial.csv", "also an input"),
        ("plot trial.csv -o out.csv", "must end in"),
        ("plot trial.csv --start 5 -o out.png", "from 0 to 3 s"),
        ("plot trial.csv --offset 1 -o out.png", "needs --model"),
        ("plot *timed.csv --channels emg9 --rate 2000 -o out.png", "no channel 'emg9'"),
        ("plot *i*.csv -o out.png", "Name one of them"),
        (f"{FIT} -o trial.csv", "also an input"),
        (f"{FIT} -o .", "is a folder"),
        ("predict m.myofuse untimed.csv -o out.csv", "rate"),
        ("predict m.myofuse untimed.csv --rate 1000 -o out.csv", "2000 Hz in training"),
        ("predict m.myofuse absent.csv -o out.csv", "no file absent.csv"),
        ("predict cut.myofuse trial.csv -o out.csv", "damaged"),
        ("predict m.myofuse trial.csv --interval 90 -o out.csv", "not 90"),
        ("predict m.myofuse trial.csv -o ./trial.csv", "also an input"),
        ("predict m.myofuse trial.csv -o m.myofuse", "also an input"),
    ],
)
def test_an_error_is_one_line_and_nothing_is_written(files, command, message):
    def contents():
        return {path: path.read_bytes() for path in files.rglob("*") if path.is_file()}

    before, result = contents(), myofuse(command)
    [line] = result.stderr.splitlines()
    assert (result.exit_code, result.stdout) == (2, "")
    assert line.startswith("Error: ")
    assert message in line
    assert contents() == before


@pytest.mark.parametrize(
    ("options", "target"),
    [
        (["F, net"], "F, net"),
        (["F, net", "angle"], ("F, net", "angle")),
        ([r"angle,F\, net"], ("angle", "F, net")),
        (["a*"], "angle"),
        (["[aF]*"], ("F, net", "angle")),
    ],
)
def test_targets_add_up_and_a_whole_name_is_never_split(options, target, tmp_path):
    file, model = tmp_path / "t.csv", tmp_path / "m"
    mf.write(file, two_targets(0).rename({"force": "F, net"}))
    targets = [part for option in options for part in ("--target", option)]
    result = myofuse("fit --emg emg* --other speed --recipe envelope -o", model, file, *targets)
    assert result.exit_code == 0, result.output
    assert (mf.load(model).roles.target, mf.load(model).roles.other) == (target, ("speed",))


def test_several_targets_are_predicted_scored_and_drawn(tmp_path):
    trials = [two_targets(seed) for seed in range(3)]
    model = mf.fit(trials[0], target=["force", "angle"], emg="emg*", recipe="envelope")
    with chdir(tmp_path):
        model.save("m")
        for name, trial in zip("ab", trials[1:], strict=True):
            mf.write(f"{name}.mat", trial.shift(model.targets, 0.5))
        assert myofuse("predict m a.mat --interval 0.9 -o e.csv").exit_code == 0
        written = mf.read("e.csv")
        assert_close(written["angle"].values, model.predict(trials[1])["angle"].values)
        assert list(written) == [
            "force",
            "angle",
            "force_low",
            "force_high",
            "angle_low",
            "angle_high",
        ]
        printed = myofuse("score m *.mat --offset 0.5 -o s.csv").stdout
        pooled, expected = pd.read_csv("s.csv").query("file == '(all)'"), model.score(trials[1:])
        assert_close(pooled["rmse"], expected["rmse"])
        assert f"{expected['nrmse']['angle']:.3f}" in printed.splitlines()[7]
        mf.write("blind.mat", trials[1].select("emg*"))
        for file, lines in (("a.mat", 1), ("blind.mat", 0)):
            assert myofuse(f"plot {file} --model m --channels emg1 -o p.svg").exit_code == 0
            image = (tmp_path / "p.svg").read_text("utf-8")
            assert [image.count(f"<!-- {text} -->") for text in ("emg1", "angle [deg]")] == [1, 1]
            assert image.count("<!-- measured -->") == lines


def test_an_offset_puts_the_target_back(tmp_path):
    trial = two_targets(0)
    mf.write(tmp_path / "late.mat", trial.shift("force", 0.5))
    options = " ".join(FIT.split()[2:])
    myofuse(f"fit {options} --offset 0.5", tmp_path / "late.mat", "-o", tmp_path / "m")
    expected = mf.fit(trial, target="force", emg="emg*", recipe="envelope").predict(trial)
    assert_close(mf.load(tmp_path / "m").predict(trial).values, expected.values)


def test_names_are_split_at_commas():
    assert split_names(["a, b", r"c\,d,"]) == ["a", "b", "c,d"]
    assert split_names(None) == []


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(terminal, monkeypatch, capsys):
    monkeypatch.setattr("rich.console.Console.is_terminal", terminal)
    monkeypatch.setenv("TERM", "xterm")
    with progress_bar():
        report("Fitting [emg]", 1, 2)
    assert ("Fitting [emg]" in capsys.readouterr().err) == terminal


def test_the_command_starts_without_heavy_imports():
    command = [sys.executable, "-X", "importtime", "-m", "myofuse", "--version"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert result.stdout == f"myofuse {mf.__version__}\n"
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"scipy", "pandas", "numba", "matplotlib"}


def test_potluri2013_carries_over_to_another_real_recording(data):
    train, unseen = (data / "grip" / f"recording_force_{name}.mat" for name in ("v3", "v3_2"))
    options = "--rate 200 --emg emg* --target Force --recipe potluri2013 -o grip.myofuse"
    assert myofuse(f"fit {options}", train).exit_code == 0
    assert myofuse("predict --rate 200 -o grip.csv grip.myofuse", unseen).exit_code == 0
    force = io.loadmat(unseen, variable_names=["Force"])["Force"].ravel()
    assert np.corrcoef(pd.read_csv("grip.csv")["Force"], force[::4])[0, 1] >= 0.93


def test_a_folder_is_one_trial_and_its_files_are_never_overwritten(tmp_path):
    trial = simulate_grip(duration=3)
    for name in trial:
        mf.write(tmp_path / "trial" / f"{name}.csv", {name: trial[name]})
    options = FIT.split()[2:]
    assert myofuse("fit", tmp_path / "trial", *options, "-o", tmp_path / "m").exit_code == 0
    assert mf.load(tmp_path / "m").inputs == ("emg1", "emg2", "emg3")
    refused = myofuse(
        "predict", tmp_path / "m", tmp_path / "trial", "-o", tmp_path / "trial/force.csv"
    )
    assert "also an input" in refused.output


def test_a_block_can_be_chosen():
    assert "no block 2" in myofuse(f"{FIT} --block 2 -o n.myofuse").output
