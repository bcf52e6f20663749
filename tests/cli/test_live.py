import json
import socket
import struct
import sys
from unittest.mock import Mock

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
    monkeypatch.setattr("myofuse.live.source.time", Mock(monotonic=lambda: 0))  # no waiting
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


@pytest.mark.filterwarnings("ignore:Do not trust")
def test_lines_of_json_and_datagrams_hold_the_estimates_and_the_reason_to_doubt_them(model):
    loud = {name: mf.Signal(1000 * TRIAL[name].values, 2000) for name in model.inputs}
    mf.write("loud.csv", loud)
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(30)
        result = live(f"--replay loud.csv --stdout --udp 127.0.0.1:{receiver.getsockname()[1]}")
        datagrams = [struct.unpack("<10d", receiver.recv(999)) for _ in range(150)]
    faults = [f"{name}_fault" for name in model.inputs]
    fields = ["time", "force", "force_low", "force_high", *faults, "check_ok", "check_cause"]
    assert f"10 doubles: count, {', '.join(fields)}." in result.stderr
    lines = [json.loads(line, parse_constant=pytest.fail) for line in result.stdout.splitlines()]
    assert list(lines[0]) == [*fields, "check_reason"]
    assert [line["force"] for line in lines] == pytest.approx(model.predict(loud).values)
    assert [d[:8] for d in datagrams] == [(i, *[*x.values()][:7]) for i, x in enumerate(lines)]
    assert (lines[0]["check_ok"], lines[0]["check_reason"]) == (None, None)
    assert (lines[-1]["check_ok"], lines[-1]["check_cause"]) == (False, "scale")
    assert "times" in lines[-1]["check_reason"]
    assert datagrams[-1][-2:] == (0, 1)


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
