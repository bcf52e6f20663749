import numpy as np
import pytest
from scipy.signal import lfilter

import myofuse as mf
from myofuse.datasets import load_grip, simulate_grip
from myofuse.filters import Wavelet
from myofuse.fusion import PAFA, Ensemble, Hybrid
from myofuse.recipes import Pipeline
from myofuse.signals.errors import MyofuseError
from myofuse.sysid import ARX, OE, BoxJenkins, HammersteinWiener, Laguerre, Perceptron
from myofuse.sysid.priors import for_recipe

U = np.random.default_rng(0).standard_normal(200)
GROWING = lfilter([1], [1, -1.02], U)


class Wrapper:
    """A user's family, which fits one of ours."""

    def __init__(self, **options):
        self.options = options

    def fit(self, u, y, /, *, rate=None):
        return ARX(na=1, nb=1, **self.options).fit(u, y, rate=rate)


def test_a_recipe_switches_on_the_priors_that_were_left_open_at_any_depth():
    inner = Ensemble(model=ARX(na=1, nb=1), fusion=PAFA())
    hybrid = Hybrid(models=[inner, Wrapper(), Wrapper(emg_priors=False)], fusion=PAFA())
    nested, wrapped, free = for_recipe(hybrid).fit(U, GROWING).models
    poles = [model.poles[0] for model in (nested.models[0], wrapped, free)]
    assert poles == pytest.approx([1 / 1.02, 1 / 1.02, 1.02])
    assert Wrapper().fit(U, GROWING).poles == pytest.approx([1.02])
    assert for_recipe(plain := Laguerre()) is plain


def test_a_pipeline_has_them_on_unless_they_are_switched_off():
    recording = simulate_grip(duration=10)
    force = recording["force"]
    growing = mf.Signal(
        force.values + 30 * force.values.std() * np.exp(force.time - 10), force.rate
    )

    def summary(**options):
        trial, recipe = {**recording, "force": growing}, Pipeline(model=Wrapper(**options))
        return mf.fit(trial, target="force", emg="emg*", recipe=recipe).summary(full=True)

    assert "by the EMG priors" in summary()
    assert "by the EMG priors" not in summary(emg_priors=False)


@pytest.mark.parametrize("family", [OE(), HammersteinWiener()], ids=["OE", "HammersteinWiener"])
def test_a_default_family_does_not_learn_the_drift_of_a_grip_sensor(family, data):
    trial = load_grip("v2").recordings[0]
    test = trial.between(stop=trial.duration / 3)
    train = trial.between(start=trial.duration / 3 + 1)
    recipe = Pipeline(filter=Wavelet(), model=family)
    model = mf.fit(train, target="force", emg="emg3", recipe=recipe)
    assert "held to a time constant of 221 samples" in str(model.estimator)
    assert model.score(test)["nrmse"].item() < 0.8


@pytest.mark.parametrize(
    ("build", "advice"),
    [
        (lambda: OE(2, 3, 1), r"write OE\(nb=2, nf=3, nk=1\)"),
        (lambda: ARX([4, 3, 1]), r"write ARX\(na=4, nb=3, nk=1\)"),
        (lambda: BoxJenkins(2, 1, 1, 2, nk=1), r"BoxJenkins\(nb=2, nc=1, nd=1, nf=2, nk=1\)"),
        (lambda: Perceptron(6), r"Perceptron\(hidden=6\)"),
        (lambda: Ensemble(OE(), PAFA()), r"Ensemble\(model=OE"),
    ],
)
def test_options_without_names_are_answered_with_what_to_write(build, advice):
    with pytest.raises(TypeError, match=advice) as caught:
        build()
    assert isinstance(caught.value, MyofuseError)
