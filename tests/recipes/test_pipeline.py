from dataclasses import dataclass, replace

import numpy as np
import pytest

import myofuse as mf
from myofuse.datasets import simulate_grip
from myofuse.filters import BandPass, Bayesian, Butterworth, Cascade, ChebyshevII, Rectify, Whiten
from myofuse.fusion.olmfa import OLMFA
from myofuse.fusion.pafa import PAFA
from myofuse.model.roles import Roles
from myofuse.model.training import TrainingData
from myofuse.recipes.describe import describe
from myofuse.recipes.fitting import fit_recipe
from myofuse.recipes.pipeline import Pipeline
from myofuse.sysid import TransferFunction
from myofuse.sysid.blocks.hammerstein_wiener import HammersteinWiener
from myofuse.sysid.linear.oe import OE
from myofuse.sysid.linear.spectral import Spectral
from tests.support import assert_close, push_in_chunks

LAG = OE(nb=1, nf=1)


@pytest.fixture(scope="module")
def train():
    return simulate_grip(seed=0, duration=10)


@pytest.fixture(scope="module")
def unseen():
    return simulate_grip(seed=1, duration=5)


def fit(recording, recipe, **roles):
    return mf.fit(recording, target="force", emg="emg*", recipe=recipe, **roles)


@dataclass(frozen=True)
class Columns:
    """A user's filter, which is its own fitted block."""

    transform: object
    rate: float = 0.0
    causal = True

    def fit(self, x, *, rate):
        return replace(self, rate=rate)

    def step(self, x, state):
        return self.transform(x), None


class Counted:
    def __init__(self, part):
        self.part, self.fits = part, 0

    def fit(self, *data, rate):
        self.fits += 1
        return self.part.fit(*data, rate=rate)


@pytest.mark.parametrize(
    "recipe",
    [
        Pipeline(),
        Pipeline(filter=ChebyshevII(), model=Spectral(), fusion=OLMFA()),
        Pipeline(filter=Bayesian(), model=HammersteinWiener(nb=1, nf=1), fusion=PAFA()),
        Pipeline(conditioning=Cascade(BandPass(), Whiten(), Rectify()), fusion=PAFA(), rate=64),
    ],
    ids=["joint", "olmfa", "nonlinear", "whitened"],
)
def test_compositions_estimate_stream_and_reload(recipe, train, unseen, tmp_path):
    model = fit(train, recipe)
    estimate = model.predict(unseen)
    assert estimate.rate == recipe.rate
    assert np.corrcoef(estimate.values, unseen["force"].at(estimate.time))[0, 1] > 0.9
    assert_close(push_in_chunks(model, unseen), estimate.values)
    model.save(tmp_path / "m.myofuse")
    loaded = mf.load(tmp_path / "m.myofuse")
    assert (loaded.predict(unseen), loaded.summary()) == (estimate, model.summary())


def test_members_and_summary_go_by_channel_name(train, unseen):
    model = fit(train, Pipeline(model=LAG, fusion=PAFA()))
    members, weights = model.predict_members(unseen), model.estimator.weights
    assert list(members) == list(weights) == ["emg1", "emg2", "emg3"]
    assert_close(
        sum(w * members[n].values for n, w in weights.items()), model.predict(unseen).values
    )
    alone = mf.fit(train, target="force", emg="emg3", recipe=Pipeline(model=LAG))
    assert_close(members["emg3"].values, alone.predict(unseen).values)
    row = f"{100 * (1 - alone.calibration.nrmse):.1f} %   {weights['emg3']:.3f}"
    assert row in model.summary(full=True)
    assert model.summary(full=True).count("q^-1) u(t)") == 3


def test_a_filter_may_give_several_columns_a_channel(train):
    both = Columns(lambda x: np.stack([x, np.sqrt(x)], axis=2).reshape(len(x), -1))
    fused = fit(train, Pipeline(filter=both, model=LAG, fusion=PAFA())).estimator.model
    assert fused.columns == ((0, 1), (2, 3), (4, 5))


def test_columns_mixed_across_channels_stay_one_sensor(train):
    pooled = Columns(lambda x: x.sum(axis=1, keepdims=True))
    model = fit(train, Pipeline(filter=pooled, model=LAG, fusion=PAFA()))
    assert model.estimator.weights == {"emg1+emg2+emg3": 1}


def test_rules_share_the_filtering_and_the_models(train):
    data = TrainingData([train], Roles("force", ("emg1", "emg2", "emg3")))
    smoother, family = Counted(Butterworth()), Counted(LAG)
    for rule in (PAFA(), PAFA(criterion="bic"), OLMFA(generations=2)):
        fit_recipe(Pipeline(filter=smoother, model=family, fusion=rule), data)
    assert (smoother.fits, family.fits) == (1, 3)


def test_gyroscopes_and_mmg_are_used_or_listed_as_unused(train):
    extra = {"gyro": train["force"].resample(100), "mmg": train["emg1"].resample(500)}
    recording, recipe = mf.Recording({**train, **extra}), Pipeline(model=LAG, fusion=PAFA())
    weights = fit(recording, recipe, gyro="gyro", mmg="mmg").estimator.weights
    assert list(weights) == ["emg1", "emg2", "emg3", "gyro", "mmg"]
    without = fit(recording, replace(recipe, gyro_filter=None), gyro="gyro", mmg="mmg")
    assert "Not used: gyro\n" in without.summary()


def test_a_dropout_gives_nan_and_a_warning(train, unseen):
    model, x = fit(train, Pipeline(model=LAG, fusion=PAFA())), unseen["emg2"].values.copy()
    x[4000:6000] = np.nan
    with pytest.warns(mf.MyofuseWarning, match="NaN for 0.9 s, first at 2.1 s"):
        estimate = model.predict({**unseen, "emg2": mf.Signal(x, 2000)})
    assert np.isfinite(estimate.between(3).values).all()


def test_its_label_names_only_what_was_changed():
    assert describe(Pipeline()) == "Pipeline"
    label = describe(Pipeline(rate=100, conditioning=None))
    assert label == "Pipeline(rate=100, conditioning=None)"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"filter": "butterworth"}, "filter must be an object"),
        ({"fusion": PAFA}, "fusion must be an object"),
        ({"filter": ChebyshevII(cutoff=1100)}, "1100 Hz.*Nyquist"),
        ({"filter": Columns(lambda x: x * np.nan)}, "not finite for 'emg1'"),
        ({"model": OE(nb=300, nf=300), "fusion": PAFA()}, "too few"),
        ({"model": HammersteinWiener(max_iterations=1), "fusion": OLMFA()}, "linear models only"),
    ],
)
def test_bad_parts_are_named(train, options, message):
    with pytest.raises(mf.MyofuseError, match=message):
        fit(train.between(0, 4), Pipeline(**options))


def test_other_inputs_are_used_as_they_are_unless_they_are_left_out(train):
    force = train["force"]
    recording = mf.Recording({**train, "speed": mf.Signal(3 - 2 * force.values, force.rate)})
    used = fit(recording, Pipeline(model=LAG), other="speed")
    left_out = fit(recording, Pipeline(model=LAG, other_filter=None), other="speed")
    assert used.calibration.nrmse < 0.3 * left_out.calibration.nrmse
    assert "Not used: speed" in left_out.summary()


def test_a_transfer_functions_delay_comes_with_a_word_on_causal_filters():
    def summary(**options):
        recipe = Pipeline(model=TransferFunction(poles=1), fusion=PAFA(), **options)
        model = mf.fit(simulate_grip(duration=8), target="force", emg="emg[12]", recipe=recipe)
        assert "in continuous time for each input, with 1 pole(s)" in model.methods()
        return model.summary(full=True)

    assert "their own lag is missing" in summary()
    assert "their own lag is missing" not in summary(filter=Butterworth(zero_phase=True))
