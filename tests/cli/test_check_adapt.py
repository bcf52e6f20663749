from contextlib import chdir

import pytest
from typer.testing import CliRunner

import myofuse as mf
from myofuse.cli import app
from tests.model.monitor.sessions import TURNED, changed, error, fitted, trial


def myofuse(command):
    return CliRunner().invoke(app, command.split())


@pytest.fixture(scope="module", autouse=True)
def files(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("cli")):
        fitted("envelope").save("old.myofuse")
        turned = changed(trial(2, 10), order=TURNED)
        mf.write("same.mat", trial(2, 10))
        mf.write("late.mat", turned.shift("force", 1))
        mf.write("inputs.mat", turned.select("emg*"))
        yield


def test_check_says_it_in_words_and_in_its_exit_status():
    same, turned = myofuse("check old.myofuse same.mat"), myofuse("check old.myofuse inputs.mat")
    assert (same.exit_code, turned.exit_code) == (0, 1)
    assert "turned by 2 electrodes" in turned.output
    assert myofuse("check old.myofuse absent.mat").exit_code == 2


@pytest.mark.parametrize("calibration", ["late.mat --offset 1", "inputs.mat"])
def test_adapt_writes_a_model_that_fits_again(calibration):
    result = myofuse(f"adapt old.myofuse {calibration} -o new.myofuse")
    assert "Undone: the armband has been turned" in result.output
    assert myofuse("check new.myofuse inputs.mat").exit_code == 0
    limit = 1.2 * error(fitted("envelope"), trial(3))
    assert error(mf.load("new.myofuse"), changed(trial(3), order=TURNED)) < limit


def test_adapt_does_not_overwrite_the_old_model():
    result = myofuse("adapt old.myofuse inputs.mat -o old.myofuse")
    assert result.exit_code == 2
    assert "also an input" in result.output


def test_check_takes_several_files_and_names_each():
    result = myofuse("check old.myofuse same.mat inputs.mat")
    assert result.exit_code == 1
    assert "same.mat: Nothing" in result.output
    assert "inputs.mat: Do not trust" in result.output


def test_the_summary_is_short_unless_asked_for_in_full():
    short, full = (myofuse(f"adapt old.myofuse same.mat -o a.myofuse {o}") for o in ("", "--full"))
    assert len(short.output.splitlines()) < min(18, len(full.output.splitlines()))
