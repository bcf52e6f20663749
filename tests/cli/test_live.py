import sys

import pytest
from typer.testing import CliRunner

import myofuse as mf
from myofuse.cli import app
from myofuse.datasets import inject_fault, simulate_grip
from myofuse.live import Shaping
from tests.support import assert_close

TRIAL = simulate_grip(duration=3)


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "pylsl", None)  # so that no test here can reach a network
    model = mf.fit(TRIAL, target="force", emg="emg*", recipe="envelope").calibrate(TRIAL)
    model.save("m.myofuse")
    mf.write("trial.csv", TRIAL.between(0, 0.5))
    return model


def live(options):
    return CliRunner().invoke(app, ["live", "m.myofuse", *options.split()])


def test_a_replay_needs_no_lsl_and_records_the_shaped_estimate(model):
    result = live("--replay trial.csv --record r.csv --limits -1:3 --dead-band 0.5 --max-rate 9")
    assert (result.exit_code, result.stdout) == (0, "Stopped after 0.5 s. Wrote r.csv.\n")
    assert "0:00 | ok | force" in result.stderr
    shaping = Shaping(limits=(-1, 3), dead_band=0.5, max_rate=9)
    expected = shaping.apply(model.predict(TRIAL.between(0, 0.5)))
    assert_close(mf.read("r.csv")["force_command"].values, expected.values)


def test_the_status_names_a_fault():
    mf.write("bad.csv", inject_fault(TRIAL.between(0, 0.5), "emg2", "dropout", start=0.1, stop=0.4))
    assert "emg2 dropout | force none" in live("--replay bad.csv").stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", 'pip install ".[lsl]"'),
        ("--replay trial.csv --record trial.csv", "not overwritten"),
        ("--replay trial.csv --source arm", "Give either"),
        ("--replay trial.csv --limits 0,5", "LOW:HIGH"),
        ("--replay trial.csv --rest 0,5", "2 targets"),
        ("--labels a,b,c", "--source"),
    ],
)
def test_a_mistake_is_one_line(options, cause):
    result = live(options)
    assert result.exit_code == 2
    assert cause in result.stderr.splitlines()[-1]
