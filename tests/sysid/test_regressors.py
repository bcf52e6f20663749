import subprocess
import sys

import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor
from sklearn.linear_model import Ridge, TweedieRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import myofuse as mf
from myofuse.datasets import simulate_grip
from myofuse.evaluation import Grid
from myofuse.fusion import PAFA
from myofuse.recipes import Pipeline
from myofuse.recipes.describe import describe
from myofuse.signals.errors import InvalidTypeError
from myofuse.sysid.priors import for_recipe
from tests.support import assert_close, assert_sound_block, push_in_chunks


@pytest.fixture(scope="module")
def trials():
    return [simulate_grip(seed=seed, duration=10) for seed in (0, 1)]


def fit(recording, **options):
    return mf.fit(recording, target="force", emg="emg*", recipe=Pipeline(**options))


@pytest.mark.parametrize(
    "regressor", [Ridge(), TweedieRegressor(link="log"), make_pipeline(StandardScaler(), Ridge())]
)
def test_gives_what_scikit_learn_gives_on_the_measured_rows(regressor):
    u = np.random.default_rng(0).random((200, 3))
    y = np.where(np.arange(200) % 7, 1 + u[:, 0] * u[:, 1], np.nan)
    model = for_recipe(regressor).fit([u[:80], u[80:]], [y[:80], y[80:]])
    assert not hasattr(regressor, "n_features_in_")
    known = np.isfinite(y)
    assert_close(model.simulate(u), regressor.fit(u[known], y[known]).predict(u))
    if isinstance(regressor, Ridge):
        assert_sound_block(model, u)


@pytest.mark.parametrize("fusion", [None, PAFA()])
def test_a_forest_streams_repeats_and_is_judged_on_held_out_data(trials, fusion, tmp_path):
    train, test = trials
    forest = ExtraTreesRegressor(n_estimators=3)
    model = fit(train, model=forest, fusion=fusion)
    estimate = model.predict(test).values
    assert forest.random_state is None
    assert_close(fit(train, model=forest, fusion=fusion).predict(test).values, estimate)
    assert_close(push_in_chunks(model, test, largest=2), estimate)
    assert model.calibration.held_out
    assert 0.05 < model.calibration.nrmse < 0.8
    with pytest.raises(InvalidTypeError, match=r"ExtraTreesRegressor could only be saved with pi"):
        model.save(tmp_path / "forest.myofuse")
    assert not list(tmp_path.iterdir())


def test_a_comparison_tells_regressors_apart(trials):
    grid = Grid(models=[Ridge(), Ridge(alpha=3.0)])
    result = mf.compare(trials, target="force", emg="emg*", recipes=grid)
    assert "Ridge(alpha=3.0)" in str(result)
    inner = [make_pipeline(StandardScaler(), Ridge(alpha=alpha)) for alpha in (1.0, 2.0)]
    assert describe(inner[0], full=True) != describe(inner[1], full=True)


def test_a_classifier_is_refused():
    with pytest.raises(InvalidTypeError, match="gives labels"):
        Pipeline(model=ExtraTreesClassifier())


def test_scikit_learn_is_not_imported_until_it_is_used():
    code = "import sys, myofuse.recipes; assert 'sklearn' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
