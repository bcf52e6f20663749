import os
import time
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import myofuse as mf
from myofuse.evaluation import Grid, make_folds, nrmse, score
from myofuse.filters import Butterworth, Wavelet
from myofuse.fusion.pafa import PAFA
from myofuse.fusion.redundant import VWA
from myofuse.recipes import get_recipe
from myofuse.recipes.pipeline import Pipeline
from myofuse.signals import on_progress
from myofuse.signals.errors import warn
from myofuse.sysid.linear.arx import ARX
from myofuse.sysid.linear.oe import OE
from tests.evaluation.cases import ROLES, Broken, trial

TRIALS = [trial(seed) for seed in range(3)]
SLOW = replace(get_recipe("envelope"), cutoff=0.2)
OFFLINE = Pipeline(filter=Butterworth(zero_phase=True), model=OE(nb=1, nf=0), fusion=PAFA())


@pytest.fixture(scope="module")
def result():
    return mf.compare(TRIALS, **ROLES, recipes={"slow": SLOW, "offline": OFFLINE, "bad": Broken()})


def test_scores_are_those_of_fitting_and_predicting_by_hand(result):
    scores = result.scores.query("recipe == 'offline' and fold == 2").set_index("member")
    model = mf.fit([TRIALS[0], TRIALS[2]], **ROLES, recipe=OFFLINE)
    estimates = {"fused": model.predict(TRIALS[1]), **model.predict_members(TRIALS[1])}
    assert list(scores.index) == ["fused", "emg1", "emg2"]
    for member, estimate in estimates.items():
        expected = score(TRIALS[1]["force"], estimate)
        assert scores.loc[member, list(expected)].to_dict() == pytest.approx(expected)
    assert result.estimates("offline", fold=2)[1] == [estimates["fused"]]


def test_table_has_mean_and_sd_best_first_with_the_baseline(result):
    fused = result.table.query("member == 'fused'").set_index("recipe")
    folds = result.scores.query("recipe == 'slow'")["r"].to_numpy()
    assert list(fused.index) == ["offline", "envelope", "slow", "bad"]
    assert list(fused["causal"][:3]) == [False, True, True]
    assert list(fused.loc["slow", ["folds", "r", "r_sd"]]) == pytest.approx(
        [3, folds.mean(), folds.std(ddof=1)]
    )
    assert result.best == "offline"
    assert result.verdict.startswith("offline has the lowest held-out error")
    assert "the best causal one is envelope" in result.verdict


def test_a_failure_is_a_row_with_its_reason(result):
    (row,) = result.table.query("recipe == 'bad'").to_dict("records")
    assert (row["folds"], row["error"]) == (0, "ZeroDivisionError: no luck")
    assert "Failed: bad: ZeroDivisionError: no luck" in str(result)
    with pytest.raises(mf.MyofuseError, match="no luck"):
        result.estimates("bad")


def test_a_recipe_cannot_win_by_failing_on_a_fold():
    class Picky:
        def fit(self, data):
            assert data.recordings[0].name == "trial 0"
            return OFFLINE.fit(data)

    result = mf.compare(TRIALS, **ROLES, recipes=Picky())
    row = result.ranking().set_index("recipe").loc["Picky"]
    assert (result.best, row["folds"]) == ("envelope", 2)
    assert row[["nrmse", "nrmse_sd"]].isna().all()


def test_folds_of_one_subject_get_the_corrected_test(result):
    errors = result.scores.query("member == 'fused'").pivot(index="fold", columns="recipe")["nrmse"]
    tests = result.tests().set_index("recipe")
    plain = stats.ttest_rel(errors["slow"], errors["envelope"]).statistic
    corrected = plain * np.sqrt((1 / 3) / (1 / 3 + 1 / 2))
    assert tests.loc["slow", "p"] == pytest.approx(2 * stats.t(2).sf(abs(corrected)))
    least = tests.loc[tests["p"].idxmin()]
    assert least["p_holm"] == pytest.approx(2 * least["p"])  # the failed recipe is not tested
    assert not tests.loc["bad", "significant"]


def test_subjects_are_the_pairs_when_there_are_several():
    subjects = {f"s{seed}": trial(seed) for seed in range(4)}
    result = mf.compare(subjects, **ROLES, recipes={"slow": SLOW}, folds=2)
    groups = result.scores.groupby(["recipe", "subject"])["r"]
    means, variances = groups.mean(), groups.var()
    (test,) = result.tests(metric="r").to_dict("records")
    assert test["pairs"] == 4
    assert test["p"] == pytest.approx(stats.ttest_rel(means["slow"], means["envelope"]).pvalue)
    terms = (means["slow"] - means["envelope"]) ** 2 / (variances["slow"] + variances["envelope"])
    assert test["mahalanobis"] == pytest.approx(np.sqrt(terms.sum()))


@dataclass(frozen=True)
class Counted:
    """Counts its fits, each of which takes a known processor time and warns."""

    part: object
    calls: list = field(default_factory=list, compare=False)

    def fit(self, *data, **options):
        self.calls.append(1)
        start = time.thread_time()
        while time.thread_time() < start + 0.02:
            pass
        warn(f"About {type(self.part).__name__}.")
        return self.part.fit(*data, **options)


def test_a_grid_shares_work_but_charges_every_cell_for_it():
    smoother, model = Counted(Butterworth()), Counted(ARX())
    grid = Grid(
        filters={"low": smoother},
        models={"a": model, "b": OE(nb=1, nf=0)},
        fusions=[PAFA(criterion="aic"), VWA()],
    )
    ranking = mf.compare(TRIALS[:2], **ROLES, recipes=grid).ranking().set_index("recipe")
    assert (len(smoother.calls), len(model.calls)) == (2, 2 * 2)  # folds, and folds × sensors
    for rule in ("PAFA(criterion='aic')", "VWA"):
        row = ranking.loc[f"low / a / {rule}"]
        assert row["fit_seconds"] >= 3 * 0.02
        assert row["warnings"] == "About Butterworth. About ARX."
        assert list(row[["filter", "model", "fusion"]]) == ["low", "a", rule]


def test_a_grid_filters_each_trial_as_often_as_one_recipe_does(monkeypatch):
    def runs(rules):
        calls.clear()
        grid = Grid(filters=[Wavelet()], models=[OE(nb=1, nf=0)], fusions=rules)
        mf.compare(TRIALS[:2], **ROLES, recipes=grid, faults="flat")
        return len(calls)

    fitted, calls = type(Wavelet().fit(TRIALS[0]["emg1"].values, rate=200)), []
    step = fitted.step
    monkeypatch.setattr(fitted, "step", lambda *given: calls.append(1) or step(*given))
    assert 0 < runs([PAFA()]) == runs([PAFA(), VWA(), None])


def test_a_target_is_scored_as_the_model_reads_it():
    def wrapped(recording):
        angle = 180 + 30 * (recording["force"].values - 1)
        return {**recording, "force": mf.Signal((angle + 180) % 360 - 180, 200, "deg")}

    train, test = map(wrapped, TRIALS[:2])
    with warnings.catch_warnings(action="ignore", category=mf.MyofuseWarning):
        expected = mf.fit(train, **ROLES, recipe="envelope").score(test)["rmse"].item()
    (row,) = mf.compare(train, test=test, **ROLES, recipes=[]).table.to_dict("records")
    assert row["rmse"] == pytest.approx(expected)
    assert "It was unwrapped" in row["warnings"]


def test_effects_are_means_that_allow_for_missing_combinations():
    filters = {"fast": Butterworth(), "slow": Butterworth(cutoff=0.2)}
    static, rules = [OE(nb=1, nf=0)], {"one": PAFA(), "two": PAFA()}
    full = Grid(filters=filters, models=static, fusions=rules)
    partial = Grid(filters={"fast": filters["fast"]}, models=static, fusions={"three": PAFA()})
    result = mf.compare(TRIALS[:2], **ROLES, recipes=[full, partial])
    effects, means = result.effects().set_index("part"), result.ranking().groupby("filter")["nrmse"]
    assert effects.loc["slow", "nrmse"] == pytest.approx(means.mean()["slow"])
    assert effects.loc["three", "nrmse"] == pytest.approx(effects.loc["one", "nrmse"])


def test_blocks_are_scored_on_estimates_from_the_other_blocks():
    result = mf.compare(TRIALS[0], target="F*", emg="*", recipes=[], folds=3)
    fold = make_folds(TRIALS[0], target="force", folds=3)[1]
    estimate = mf.fit(fold.train, **ROLES, recipe="envelope").predict(fold.test[0])
    assert result.scores["nrmse"][1] == pytest.approx(nrmse(fold.test[0]["force"], estimate))


def test_recordings_can_be_set_aside_for_the_test(result):
    given = mf.compare(TRIALS[1:], test=TRIALS[0], **ROLES, recipes={"slow": SLOW})
    assert given.scores["rmse"][0] == result.scores["rmse"][0]
    assert "set aside (1 fold)" in str(given)


def test_faults_strike_each_live_channel_in_turn():
    dead = [mf.Recording({**t, "emg3": mf.Signal(np.zeros(2000), 200)}) for t in TRIALS[:2]]
    result = mf.compare(dead, **ROLES, recipes=[], faults=["noise", "dropout"])
    table, noisy = result.table.set_index("fault"), result.scores.query("fault == 'noise'")
    assert list(noisy["faulty_channel"]) == ["emg1", "emg2"] * 2
    assert table.loc["noise", "nrmse"] == pytest.approx(noisy["nrmse"].mean())
    assert table.loc["noise", "nrmse"] > 3 * table.loc["none", "nrmse"]
    assert np.isnan(table.loc["dropout", "nrmse"])
    assert "estimate is NaN" in table.loc["dropout", "error"]


@pytest.mark.parametrize("gap", [slice(0, 3), slice(700, 900), slice(1900, None)])
def test_a_dropout_in_the_recording_is_not_scored_and_says_so(gap):
    values = TRIALS[0]["emg1"].values.copy()
    values[gap] = np.nan
    gappy = {**TRIALS[0], "emg1": mf.Signal(values, 200)}
    (row,) = mf.compare(TRIALS[1], test=gappy, **ROLES, recipes=[]).table.to_dict("records")
    assert row["nrmse"] < 1
    assert "s are not scored" in row["warnings"]


def test_a_block_of_rest_is_left_out_with_a_warning():
    resting = mf.Signal(np.r_[np.zeros(700), TRIALS[0]["force"].values[700:]], 200)
    with pytest.warns(mf.MyofuseWarning, match="fold 1 of"):
        result = mf.compare({**TRIALS[0], "force": resting}, **ROLES, recipes=[], folds=3)
    assert list(result.scores["fold"]) == [2, 3]


def test_a_trial_given_twice_is_noticed():
    with pytest.warns(mf.MyofuseWarning, match="also trained on"):
        mf.compare([TRIALS[0], TRIALS[0]], **ROLES, recipes=[])


def test_no_table_holds_a_formula(tmp_path):
    trials = [t.rename({"emg1": "=SUM(A1)"}) for t in TRIALS[:2]]
    recipes = {"+slow": SLOW}
    mf.compare(trials, target="force", emg="=*", recipes=recipes, faults="flat").write(tmp_path)
    for name in ("table", "scores", "tests"):
        assert "'+slow" in set(pd.read_csv(tmp_path / f"{name}.csv")["recipe"])
    assert set(pd.read_csv(tmp_path / "scores.csv")["faulty_channel"].dropna()) == {"'=SUM(A1)"}


def test_a_table_that_is_open_elsewhere_loses_no_scores(tmp_path, monkeypatch):
    def as_on_windows(draft, final):
        if final.name == "table.csv":
            raise PermissionError(13, "Access is denied")
        os.replace(draft, final)  # noqa: PTH105

    (tmp_path / "table.csv").write_text("old")
    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.warns(mf.MyofuseWarning, match="table-2.csv"):
        mf.compare(TRIALS[:2], **ROLES, recipes=[]).write(tmp_path)
    assert list(pd.read_csv(tmp_path / "table-2.csv")["recipe"]) == ["envelope"]
    assert (tmp_path / "tests.csv").exists()


def test_progress_counts_cells():
    seen = []
    with on_progress(lambda task, done, total: seen.append((done, total))):
        mf.compare(TRIALS[:2], **ROLES, recipes=OFFLINE)
    assert seen == [(done, 4) for done in range(5)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"recipes": ["envelop"]}, "Did you mean 'envelope'"),
        ({"recipes": {"envelope": SLOW}}, "both called 'envelope'"),
        ({"recipes": [OE]}, "must be an object such as Pipeline"),
        ({"emg": ["emg1", "emg9"]}, "no channel 'emg9'"),
        ({"faults": "flatt"}, "Did you mean 'flat'"),
        ({"faults": "flat", "fault_channels": "force"}, "no channel 'force'"),
        ({"test": TRIALS[0], "split": "block"}, "leave out split"),
        ({"test": {"s1": TRIALS[0]}}, "Name the same"),
        ({"jobs": 0}, "jobs must be"),
    ],
)
def test_mistakes_are_refused_before_any_fit(options, message):
    with pytest.raises(mf.MyofuseError, match=message):
        mf.compare(TRIALS[1:], **(ROLES | {"recipes": []} | options))


def test_a_grid_refuses_empty_or_repeated_parts():
    with pytest.raises(mf.MyofuseError, match="models is empty"):
        Grid(models=[])
    with pytest.raises(mf.MyofuseError, match="repeat"):
        Grid(models=[OE(), OE()])
