import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from sklearn.base import clone, is_regressor
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import myofuse as mf
from myofuse.recipes import Envelope, Pipeline
from myofuse.recipes.regressor import Regressor
from myofuse.sysid import OE
from tests.evaluation.cases import ROLES, trial
from tests.support import assert_close

RATE = 200
TRIAL = trial(0, seconds=15)
TABLE = TRIAL.to_pandas().drop(columns="force")
X, Y = TABLE.to_numpy(), TRIAL["force"].values


def quick(**options):
    return Regressor(rate=RATE, recipe="envelope", **options)


def test_each_row_gets_the_latest_estimate_of_a_stream():
    stream, latest = mf.fit(TRIAL, **ROLES, recipe="envelope").stream(), []
    for row in X[:203]:
        new = stream.push({"emg1": row[:1], "emg2": row[1:]})
        latest.append(new[-1] if len(new) else latest[-1])
    assert_close(quick().fit(X, Y).predict(X[:203]), np.array(latest))


@pytest.mark.parametrize("rate", [RATE, 243.7])
def test_no_row_depends_on_a_later_one(rate):
    fitted = Regressor(rate, "envelope").fit(X, Y)
    for rows in (401, 402, 403, 404, 405):
        assert_close(fitted.predict(X[:rows]), fitted.predict(X)[:rows])


def test_several_targets_keep_their_columns_and_gaps():
    y = np.column_stack([Y, np.where(np.arange(len(Y)) < 500, np.nan, -10 * Y)])
    fitted = quick().fit(X, y)
    for column in range(2):
        assert_close(fitted.predict(X)[:, column], quick().fit(X, y[:, column]).predict(X))
    assert 0.2 < fitted.score(X, y) < 1
    assert quick().fit(X, y[:, :1]).predict(X).shape == (len(X), 1)


def test_a_dataframes_fold_is_fitted_as_the_separate_blocks_that_it_is():
    blocks = [TRIAL.between(0, 5), TRIAL.between(10, 15)]
    expected = mf.fit(blocks, **ROLES, recipe="envelope").predict(TRIAL).values
    train = list(KFold(3).split(X))[1][0]
    counted, dated = (
        TABLE.reset_index(drop=True),
        TABLE.set_axis(pd.to_datetime(TABLE.index, unit="s")),
    )
    for table in (TABLE, counted, dated):
        fitted = quick().fit(table.iloc[train], Y[train])
        assert_close(fitted.predict(table)[::4], expected)
    twice = fitted.predict(pd.concat([TABLE, TABLE], keys=["a", "b"]))
    assert_close(twice[len(X) :], twice[: len(X)])


def test_a_few_lost_rows_are_bridged_as_nan_is():
    lost = [100, 700, 701, 702, 1500]
    holed = TABLE.copy()
    holed.iloc[lost] = np.nan
    y = np.where(holed["emg1"].isna(), np.nan, Y)
    expected = quick().fit(holed, y).predict(holed)
    dropped = quick().fit(holed.dropna(), np.delete(Y, lost)).predict(holed.dropna())
    assert_close(dropped, np.delete(expected, lost))


@pytest.mark.parametrize(
    "spell",
    [
        lambda x: pd.DataFrame(x).astype("Float64"),
        lambda x: np.where(np.isnan(x), None, x),
        lambda x: np.where(np.isnan(x), pd.NA, x),
        lambda x: np.where(np.isnan(x), -np.inf, x),
        lambda x: np.ma.array(np.nan_to_num(x), mask=np.isnan(x)),
    ],
    ids=["nullable", "None", "NA", "infinity", "mask"],
)
def test_every_kind_of_missing_value_is_not_measured(spell):
    x, y = X.copy(), Y[:, None].copy()
    x[300:305, 0] = y[900:1200] = np.nan
    expected = quick().fit(x, y).score(x, y)
    assert quick().fit(spell(x), spell(y)).score(spell(x), spell(y)) == pytest.approx(expected)


def test_a_code_for_a_missing_target_is_not_scored():
    fitted, unmeasured = quick().fit(X, Y), np.arange(len(Y)) % 100 == 0
    with pytest.warns(mf.MyofuseWarning, match="9999"):
        coded = fitted.score(X, np.where(unmeasured, -9999, Y))
    assert coded == pytest.approx(fitted.score(X, np.where(unmeasured, np.nan, Y)))


@pytest.mark.filterwarnings("ignore::myofuse.MyofuseWarning")
def test_a_dropout_holds_the_estimate_so_that_every_scorer_has_a_score():
    x = X.copy()
    x[:40, 0] = x[1500:1560, 0] = np.nan
    with pytest.warns(mf.MyofuseWarning, match="last one is held"):
        estimate = quick().fit(X, Y).predict(x)
    assert (estimate[1525:1560] == estimate[1519]).all()
    assert (estimate[:40] == np.median(Y)).all()
    for scoring in (None, "neg_mean_absolute_error"):
        clean, holed = (cross_val_score(quick(), a, Y, cv=3, scoring=scoring) for a in (X, x))
        assert holed.mean() == pytest.approx(clean.mean(), rel=0.15)


def test_a_tables_units_are_kept_and_checked():
    def table(factor, unit):
        signals = {n: mf.Signal(factor * TRIAL[n].values, RATE, unit) for n in TABLE}
        return mf.Recording({**signals, "force": mf.Signal(Y, RATE, "N")}).to_pandas()

    fitted = quick().fit(table(1, "mV")[list(TABLE)], table(1, "mV")["force"])
    assert fitted.model_.unit == "N"
    assert_close(fitted.predict(table(1000, "microvolts")[list(TABLE)]), fitted.predict(X))
    with pytest.raises(mf.MyofuseError, match="'counts' here"):
        fitted.predict(table(1, "counts")[list(TABLE)])


def test_shuffled_rows_are_noticed():
    train = next(KFold(5, shuffle=True, random_state=0).split(X))[0]
    with pytest.raises(mf.MyofuseError, match="seem shuffled"):
        quick().fit(TABLE.iloc[train], Y[train])
    x, _, y, _ = train_test_split(X, Y, random_state=0)
    with pytest.warns(mf.MyofuseWarning, match="seem shuffled"):
        quick().fit(x, y)


def test_it_works_in_pipelines_and_searches():
    assert is_regressor(quick())
    scaled = cross_val_score(make_pipeline(StandardScaler(), quick()), X, Y, cv=3)
    assert scaled == pytest.approx(cross_val_score(quick(), X, Y, cv=3), abs=1e-6)
    search = GridSearchCV(quick(), {"recipe__cutoff": [0.1, 3]}, cv=3).fit(X, Y)
    assert search.best_estimator_.recipe == Envelope(cutoff=3)
    assert_close(pickle.loads(pickle.dumps(search)).predict(X), search.predict(X))


def test_a_selector_finds_the_channel_that_matters_despite_a_dropout():
    x = np.column_stack([trial(1, seconds=15)["emg1"], X[:, 0]])
    x[700:705, 1] = np.nan
    selector = SequentialFeatureSelector(quick(), n_features_to_select=1, cv=2).fit(x, Y)
    assert list(selector.get_support()) == [False, True]


def test_a_clone_is_unfitted_and_its_recipe_varies_alone():
    first = Regressor(RATE, Pipeline(model=OE(nb=1, nf=0)), gyro=[1]).fit(X, Y)
    second = clone(first).set_params(recipe__model__nb=2)
    assert (first.recipe.model.nb, second.recipe.model.nb, second.gyro) == (1, 2, [1])
    with pytest.raises(NotFittedError):
        second.predict(X)


def test_columns_take_roles_by_position_or_name():
    table = TABLE.assign(x=Y, Y=-Y)
    roles = quick(gyro="x", other=[-1]).fit(table, Y).model_.roles
    assert (roles.emg, roles.gyro, roles.other) == (("emg1", "emg2"), ("x",), ("Y",))


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: quick().fit(X[:, 0], Y), "reshape"),
        (lambda: quick().fit(csr_array(X), Y), "sparse"),
        (lambda: quick().fit(X, Y[1:]), "y must have shape"),
        (lambda: quick(gyro=2).fit(X, Y), "2 is none of them"),
        (lambda: quick().fit(X, Y).predict(X[:, :1]), "1 columns, but 2"),
        (lambda: quick().fit(TABLE, Y).predict(TABLE[["emg2", "emg1"]]), "in training"),
        (lambda: quick().set_params(recipe__cutof=1), "Did you mean 'cutoff'"),
    ],
)
def test_mistakes_are_named(act, message):
    with pytest.raises(mf.MyofuseError, match=message):
        act()


def test_recipes_load_without_scikit_learn():
    script = "import sys, myofuse.recipes; assert 'sklearn' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)
