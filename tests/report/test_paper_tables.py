import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import myofuse as mf
from myofuse.evaluation import Grid
from myofuse.fusion import PAFA
from myofuse.report import load_study
from myofuse.sysid import ARX
from tests.evaluation.cases import ROLES, trial
from tests.evaluation.test_study import FIRST_FORMAT

SLOW = {"slow_1 & 5%": mf.recipes.Envelope(cutoff=0.5)}
(LABEL,) = SLOW


def people(count=4):
    return {f"s{count - seed}": trial(seed) for seed in range(count)}


@pytest.fixture(scope="module")
def within():
    return mf.compare(people(), **ROLES, recipes=SLOW, folds=2)


def test_subjects_keep_their_order_and_average_their_folds(within):
    table = within.by_subject(metric="r")
    assert list(table.index) == ["s4", "s3", "s2", "s1"]
    folds = within.scores.query("subject == 's3' and recipe == 'envelope'")["r"]
    assert table.loc["s3", "envelope"] == pytest.approx(folds.mean())


def test_independent_subjects_give_scipys_test_and_intervals(within):
    table = within.by_subject()
    expected = stats.ttest_rel(table[LABEL], table["envelope"])
    test = within.tests().iloc[0]
    assert [test.t, test.df, test.p] == pytest.approx([expected.statistic, 3, expected.pvalue])
    assert [test.difference_low, test.difference_high] == pytest.approx(
        expected.confidence_interval()
    )
    assert test.effect_size == pytest.approx(expected.statistic / np.sqrt(4))
    mean = within.means().set_index("recipe").loc[LABEL]
    interval = stats.ttest_1samp(table[LABEL], 0).confidence_interval()
    assert [mean.low, mean.high, mean.n] == pytest.approx([*interval, 4])


def test_shared_training_data_widens_intervals_and_test_alike():
    result = mf.compare(people(), **ROLES, recipes=SLOW, split="subject")
    table = result.by_subject()
    widening = np.sqrt((1 / 4 + 1 / 3) * 4)
    plain = stats.ttest_rel(table[LABEL], table["envelope"])
    test = result.tests().iloc[0]
    assert test.t == pytest.approx(plain.statistic / widening)
    width = np.ptp(plain.confidence_interval())
    assert test.difference_high - test.difference_low == pytest.approx(widening * width)
    mean = result.means().iloc[0]
    width = np.ptp(stats.ttest_1samp(table[mean.recipe], 0).confidence_interval())
    assert mean.high - mean.low == pytest.approx(widening * width)
    assert "leave-one-subject-out cross-validation (4 folds)" in result.methods()
    assert "1/4 + 1/3" in result.methods()


def test_latex_holds_the_numbers_and_escapes_the_names(within):
    latex = within.to_latex()
    mean = within.means().set_index("recipe").loc[LABEL]
    assert rf"slow\_1 \& 5\% & {mean['mean']:.3f} & {mean.sd:.3f} & {mean.low:.3f} to" in latex
    assert not re.search(r"(?<!\\)[%_#]", latex)
    tables = re.findall(r"tabular}{(\w+)}(.*?)\\end", latex, re.DOTALL)
    assert len(tables) == 3
    for columns, body in tables:
        rows = [line for line in body.splitlines() if line.endswith(r"\\")]
        assert {row.count(" & ") + 1 for row in rows} == {len(columns)}


def test_the_methods_state_the_split_that_was_used(within):
    assert (within.settings["folds"], within.settings["gap"]) == (2, 1)
    assert "2-fold cross-validation" in within.methods()
    assert "A gap of 1 s" in within.methods()
    assert "(3 degrees of freedom)" in within.methods()
    assert "Nadeau" not in within.methods()
    assert "0.5 Hz" in within.methods().partition(f"Method {LABEL}")[2]
    assert f"myofuse {within.settings['versions']['myofuse']}" in within.methods()
    short = mf.compare([trial(0, 6), trial(1)], **ROLES, recipes=[], split="block", folds=2)
    assert "A gap of 0.75–1 s" in short.methods()


def test_a_released_store_has_tables_and_methods():
    result = load_study(FIRST_FORMAT)
    assert result.means()["mean"].min() == pytest.approx(result.ranking()["nrmse"].min())
    assert "Method envelope: Envelope(cutoff=2.0, rate=50.0)." in result.methods()
    assert result.objections().empty


def test_errors_in_different_units_are_not_averaged():
    other = mf.Recording({**trial(1), "force": replace(trial(1)["force"] / 9.81, unit="kg")})
    result = mf.compare({"a": trial(0), "b": other}, **ROLES, recipes=SLOW, folds=2)
    assert result.ranking()["rmse"].isna().all()
    assert result.tests(metric="rmse")["p"].isna().all()
    assert result.by_subject(metric="rmse").notna().all(axis=None)
    assert "RMSE [" not in str(result)
    with pytest.raises(mf.MyofuseError, match="different units"):
        result.to_latex(metric="rmse")


def test_ties_of_a_grid_are_shown_once():
    rules = {name: PAFA(criterion=name) for name in ("aic", "bic")}
    grid = Grid(models={"a": ARX(na=0, nb=1), "b": ARX(na=0, nb=3)}, fusions=rules)
    result = mf.compare(trial(0), target="force", emg="emg1", recipes=grid, folds=2)
    assert len(result.ranking()) == 5
    assert str(result).count("/ aic (and 1 tied)") == 2
    assert "/ bic" not in str(result) + result.to_latex()


def test_the_report_has_the_objections_of_check_and_the_explanation(tmp_path):
    other_unit = mf.Recording({**trial(1), **{n: 1000 * trial(1)[n] for n in ("emg1", "emg2")}})
    result = mf.compare(trial(0), **ROLES, recipes=[], test=other_unit)
    model = mf.fit(trial(0), **ROLES, recipe="envelope")
    findings = model.check(other_unit).findings
    assert list(result.objections()["objection"]) == list(findings) != []
    result.to_html(tmp_path / "report.html", model=model, recording=trial(1))
    html = (tmp_path / "report.html").read_text("utf-8")
    assert f"Objections ({len(findings)})" in html
    assert "What each input does to the estimate of force" in html
