import pandas as pd
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

import myofuse as mf
from myofuse.cli import app
from tests.evaluation.cases import write_study

ROLES = ["--target", "force", "--emg", "emg*"]


def run(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


@pytest.fixture
def files(tmp_path):
    write_study(tmp_path, "recipes = []\nfolds = 2")
    return sorted((tmp_path / "data").iterdir())


def test_compare_prints_the_verdict_and_writes_the_tables(files, tmp_path):
    options = ["--recipes", "lopez*", "--split", "subject", "-o", tmp_path / "out"]
    result = run("compare", *files, *ROLES, *options)
    assert result.exit_code == 0, result.output
    assert "lowest held-out error" in result.stdout.splitlines()[0]
    assert "leaving out one subject" in (tmp_path / "out" / "report.html").read_text("utf-8")
    recipes = set(pd.read_csv(tmp_path / "out" / "table.csv")["recipe"])
    assert recipes == {"envelope", "lopez2009-vwa", "lopez2009-dkf"}


def test_every_file_after_test_is_tested_and_none_trained_on(tmp_path):
    write_study(tmp_path, "", trials=3)
    first, *others = sorted((tmp_path / "data").iterdir())
    expected = mf.fit(mf.read(first), target="force", emg="emg*", recipe="envelope")
    error = expected.score([mf.read(file) for file in others])["nrmse"].item()
    for test in (others, [tmp_path / "data" / "t[12].csv"]):
        options = ["--recipes", "envelope", "-o", tmp_path / "out"]
        assert run("compare", first, *ROLES, "--test", *test, *options).exit_code == 0
        assert pd.read_csv(tmp_path / "out" / "table.csv")["nrmse"].item() == pytest.approx(error)


def test_adapt_takes_seconds_or_files(files, tmp_path):
    mf.write(tmp_path / "start.csv", mf.read(files[1]).between(0, 4))
    tables = []
    for adapt in (["--adapt", 4, files[0]], [files[0], "--adapt", tmp_path / "start.csv"]):
        options = ["--test", files[1], "--recipes", "envelope", "-o", tmp_path / "out"]
        assert "Adapting takes envelope from" in run("compare", *adapt, *ROLES, *options).stdout
        tables.append(pd.read_csv(tmp_path / "out" / "table.csv").set_index("recipe")["nrmse"])
    pd.testing.assert_series_equal(*tables)


def test_study_writes_beside_its_file(files, tmp_path):
    result = run("study", tmp_path / "study.toml")
    assert result.exit_code == 0, result.output
    assert str(tmp_path / "study-results" / "report.html") in result.stdout
    assert len(pd.read_csv(tmp_path / "study-results" / "scores.csv")) == 4


def test_mistakes_are_one_line(files, tmp_path):
    study = tmp_path / "study.toml"
    for arguments, message in (
        (["compare", *files, *ROLES, "-o", files[0]], "is a file"),
        (["compare", *files, *ROLES, "--recipes", "envlope", "-o", tmp_path], "'envelope'"),
        (["study", study, "--jobs", 2, "--scheduler", "unused"], "no effect"),
        (["study", tmp_path / "absent.toml"], "no file"),
    ):
        result = run(*arguments)
        assert (result.exit_code, len(result.stderr.splitlines())) == (2, 1)
        assert message in result.stderr


def test_demo_says_that_it_is_simulated_and_writes_a_figure_and_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run("demo")
    assert (result.exit_code, result.stderr) == (0, ""), result.output
    assert "simulated" in result.stdout
    (row,) = [line for line in result.stdout.splitlines() if line.startswith("potluri2013  ")]
    assert float(row.split()[3]) > 0.9  # r
    assert imread(tmp_path / "myofuse-demo" / "estimate.png").std() > 0.05
    assert "simulated data" in (tmp_path / "myofuse-demo" / "report.html").read_text("utf-8")


def test_compare_normalises_and_negates_each_subject(files, tmp_path, monkeypatch):
    monkeypatch.setattr(mf.report.Comparison, "to_html", lambda *_: None)
    subjects = {str(file): mf.read(file) for file in files}
    roles = {"target": "force", "emg": "emg*", "recipes": [], "split": "subject"}
    expected = mf.compare(subjects, **roles, normalise="peak").by_subject()["envelope"]
    second = subjects[str(files[1])]
    mf.write(files[1], mf.Recording({**second, "force": -second["force"]}))
    options = [*ROLES, "--recipes", "envelope", "--split", "subject", "--negate", files[1]]
    options += ["-o", tmp_path / "out"]
    for arguments in (["--normalise", "peak", *files], [*files, "--normalise", *files]):
        assert run("compare", *options, *arguments).exit_code == 0
        written = pd.read_csv(tmp_path / "out" / "by_subject.csv")["envelope"]
        assert list(written) == pytest.approx(list(expected))
    refused = run("compare", *options, *files, "--normalise", files[0])
    assert "one a subject" in refused.output + str(refused.exception)
