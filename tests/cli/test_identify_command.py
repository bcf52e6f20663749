import numpy as np
import pytest
from scipy.signal import lfilter
from typer.testing import CliRunner

from myofuse import sysid
from myofuse.cli import app


def write(path, rate=10):
    valve, noise = np.random.default_rng(0).standard_normal((2, 200))  # simulated
    level = lfilter([0, 0, 1], [1, -0.5], valve) + 0.05 * noise
    table = np.column_stack([np.arange(200) / rate, valve, level])
    np.savetxt(path, table, delimiter=",", header="time,valve,level", comments="")
    return str(path)


def identify(*arguments):
    return CliRunner().invoke(app, ["identify", *arguments, "--input", "valve"])


def test_it_prints_its_choice_and_saves_it(tmp_path):
    saved = tmp_path / "plant.myofuse"
    result = identify(write(tmp_path / "a.csv"), "--output", "level", "--save", str(saved))
    assert result.exit_code == 0, result.output
    assert "Output 1 is level" in result.stdout
    assert "nk=2" in result.stdout
    model = sysid.load(saved)
    assert model.rate == pytest.approx(10)
    assert model.simulate(np.ones(50))[-1] == pytest.approx(2, rel=0.03)


def test_trials_at_different_rates_are_refused(tmp_path):
    result = identify(write(tmp_path / "a.csv"), write(tmp_path / "b.csv", 20), "--output", "level")
    assert result.exit_code == 2
    assert "at 20 Hz" in result.stderr


def test_a_channel_cannot_explain_itself(tmp_path):
    result = identify(write(tmp_path / "a.csv"), "--output", "*")
    assert "both an input and an output" in result.stderr
