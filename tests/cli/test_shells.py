import os
import sys
from types import SimpleNamespace

import pytest
import typer.core
from typer.testing import CliRunner

import myofuse as mf
from myofuse.cli import app, main
from tests.evaluation.cases import trial

TARGET = "grip force"


@pytest.fixture(autouse=True)
def among_files_named_like_channels(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in (1, 2):
        mf.write(f"emg_trial[{seed}].csv", trial(seed).rename({"force": TARGET}))


@pytest.mark.parametrize(
    "arguments",
    [
        ["emg_*.csv", "--emg", "emg*", "--target", TARGET],
        ["'emg_*.csv'", "--emg", "'emg*'", "--target", "'grip", "force'"],
        ["emg_trial[1].csv", "emg_trial[2].csv", "--emg='emg*'", "--target='grip", "force'"],
    ],
)
def test_on_windows_files_are_globbed_and_channels_are_not(arguments, monkeypatch):
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["myofuse", "fit", *arguments, "--recipe=envelope", "-o", "m"])
    with pytest.raises(SystemExit, match="0"):
        main()
    expected = mf.fit([trial(1), trial(2)], target="force", emg="emg*", recipe="envelope")
    assert mf.load("m").calibration.rmse == pytest.approx(expected.calibration.rmse)


@pytest.mark.parametrize(
    ("charset", "shown"), [("cp1252", r"\u8155 theta->é"), ("utf-8", "腕 θ→é")]
)
def test_output_spells_what_its_encoding_lacks(charset, shown):
    mf.write("t.csv", trial(0).rename({"force": "腕 θ→é"}))
    command = ["fit", "t.csv", "--emg", "emg*", "--recipe", "envelope", "-o", "m", "--target"]
    assert shown in CliRunner(charset=charset).invoke(app, [*command, "腕*"]).stdout
    assert shown in CliRunner(charset=charset).invoke(app, [*command, "absent"]).stderr


def test_channels_may_have_quotes_in_their_names():
    trial(0).rename({"force": "'F'", "emg1": "'e1'"}).to_pandas().to_csv("t.csv")
    command = ["fit", "t.csv", "--target", "'F'", "--emg", "'e?'", "--recipe", "envelope"]
    CliRunner().invoke(app, [*command, "-o", "m"])
    assert (mf.load("m").targets, mf.load("m").inputs) == (("'F'",), ("'e1'",))
