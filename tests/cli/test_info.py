import json

import pytest
from typer.testing import CliRunner

from myofuse.cli import app
from tests.io.exports import LABCHART


@pytest.fixture
def info(tmp_path):
    def run(content, *arguments):
        (file := tmp_path / "trial.csv").write_text(content, encoding="utf-8")
        return CliRunner().invoke(app, ["info", str(file), *arguments])

    return run


def test_json_describes_each_channel(info):
    result = info("emg (mV),dead\n1,\n-2,\n", "--rate", "4", "--json")
    timing = {"rate": 4, "samples": 2, "start": 0, "duration": 0.5}
    missing = ["missing: 2 of 2 samples"]
    assert json.loads(result.stdout) == {
        "file": "trial.csv",
        "duration": 0.5,
        "channels": [
            {"name": "emg (mV)", "unit": "mV", **timing, "min": -2, "max": 1, "warnings": []},
            {"name": "dead", "unit": "", **timing, "min": None, "max": None, "warnings": missing},
        ],
        "notes": [],
    }


def test_names_are_shown_as_they_are(info):
    result = info("time,[/red] :smile:,a\x1b[2J [mV]\n0,1,5\n0.1,2,5\n")
    assert "[/red] :smile:" in result.stdout
    assert r"a\x1b[2J [mV]" in result.stdout
    assert "flat: always 5" in result.stdout


def test_a_note_is_shown_once_and_a_block_can_be_chosen(info):
    two = LABCHART + LABCHART.replace("Grip", "Pinch")
    assert info(two).output.count("2 blocks") == 1
    assert "Pinch" in info(two, "--block", "2").stdout


def test_a_missing_rate_is_one_line_and_exit_2(info):
    result = info("emg\n1\n2\n")
    assert result.exit_code == 2
    assert "--rate" in result.stderr
    assert result.stderr.count("\n") == 1
