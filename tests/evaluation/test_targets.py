"""Comparisons of several targets, against comparisons of one at a time."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from statsmodels.stats.multitest import multipletests

import myofuse as mf
from myofuse.evaluation import make_folds
from myofuse.fusion import PAFA
from myofuse.recipes import Envelope, Pipeline
from myofuse.sysid import OE
from tests.evaluation.cases import Broken, two_targets

TARGETS = ["force", "angle"]
TRIALS = [two_targets(seed) for seed in range(3)]
RECIPES = {
    "slow": Envelope(cutoff=0.2),
    "each": Pipeline(model=OE(nb=1, nf=0), fusion=PAFA()),
    "bad": Broken(),
}


def compared(target):
    return mf.compare(TRIALS, target=target, emg="emg*", recipes=RECIPES, faults="flat")


@pytest.fixture(scope="module")
def result():
    return compared(TARGETS)


@pytest.mark.parametrize("name", TARGETS)
def test_each_target_is_scored_as_if_alone(result, name):
    alone, own = compared(name), result.for_target(name)
    assert "target" not in alone.table
    for part in ("table", "scores"):
        ours, theirs = (getattr(each, part).drop(columns="fit_seconds") for each in (own, alone))
        sound = ours["fault"] == "none"
        pd.testing.assert_frame_equal(ours[sound], theirs[sound])
        # One monitor serves all targets, so what it does about a fault can differ a little.
        pd.testing.assert_series_equal(ours["nrmse"], theirs["nrmse"], rtol=1e-3)
    assert own.verdict == alone.verdict
    assert own.estimates("each") == alone.estimates("each")
    assert [trial[name] for trial in result.estimates("each")[0]] == alone.estimates("each")[0]
    rows = result.table.query("target == @name").drop(columns="target").reset_index(drop=True)
    pd.testing.assert_frame_equal(rows, own.table)


def test_the_ranking_is_by_the_mean_over_targets_and_mixes_no_units(result):
    ranking = result.ranking().set_index("recipe")
    each = [result.for_target(name).ranking().set_index("recipe")["nrmse"] for name in TARGETS]
    expected = (sum(each) / 2).sort_values()
    assert list(ranking.index) == list(expected.index)
    np.testing.assert_allclose(ranking["nrmse"], expected)
    assert ranking[["rmse", "max_error"]].isna().all(axis=None)
    assert list(ranking["folds"]) == [3, 3, 3, 0]
    assert "on average over 2 targets" in result.verdict
    dots = mf.report.plot_comparison(result, ax=Figure().subplots()).lines[0].get_xdata()
    assert (len(dots), np.mean(dots)) == (3, pytest.approx(expected.iloc[0]))
    with pytest.raises(mf.MyofuseError, match="for_target"):
        mf.report.plot_comparison(result, metric="rmse")


def test_the_targets_tests_are_corrected_together(result):
    tests = result.tests().dropna(subset="p")
    assert list(tests["target"]) == ["(all)"] * 2 + ["force"] * 2 + ["angle"] * 2
    own = pd.concat([result.for_target(name).tests().dropna(subset="p") for name in TARGETS])
    np.testing.assert_allclose(tests["p_holm"][2:], multipletests(own["p"], method="holm")[1])


def test_a_target_with_a_gap_costs_the_other_no_fold(tmp_path):
    angle = TRIALS[0]["angle"].between(0, 6)
    with pytest.warns(mf.MyofuseWarning, match="'angle' is constant or NaN there: fold 3"):
        result = mf.compare(
            {**TRIALS[0], "angle": angle}, target=TARGETS, emg="emg*", recipes=[], folds=3
        )
    assert list(result.table["folds"]) == [3, 2]
    assert np.isfinite(result.ranking()["nrmse"]).all()
    result.write(tmp_path)
    assert "angle [deg]" in (tmp_path / "report.html").read_text("utf-8")
    assert len(pd.read_csv(tmp_path / "ranking.csv")) == 1


def test_blocks_test_every_sample_of_every_target_once():
    trial = TRIALS[0].shift("angle", 1.3)
    folds = make_folds(trial, target=TARGETS, folds=4)
    for name in TARGETS:
        tested = np.concatenate([fold.test[0][name].values for fold in folds])
        np.testing.assert_array_equal(tested, trial[name].values)
        for fold in folds:
            trained = np.concatenate([piece[name].time for piece in fold.train])
            assert np.abs(trained[:, None] - fold.test[0][name].time).min() > 0.5


def test_subjects_may_spell_a_target_differently():
    subjects = {"a": TRIALS[0], "b": TRIALS[1].rename({"angle": "Angle (deg)"})}
    result = mf.compare(subjects, target=TARGETS, emg="emg*", recipes=[], folds=2)
    assert list(result.table["folds"]) == [4, 4]


def test_other_inputs_reach_the_recipes():
    recipe = replace(RECIPES["each"], fusion=None)
    result = mf.compare(TRIALS, target="angle", emg="emg*", other="speed", recipes={"p": recipe})
    without = mf.compare(TRIALS, target="angle", emg="emg*", recipes={"p": recipe})
    assert result.ranking()["nrmse"][0] < 0.5 * without.ranking()["nrmse"][0]
