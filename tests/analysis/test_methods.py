import pkgutil
import re
from dataclasses import fields, is_dataclass, replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import scipy
from scipy import signal

import myofuse as mf
from myofuse.analysis.methods import describe_fit, finish_methods
from myofuse.analysis.methods.estimators import ESTIMATORS
from myofuse.analysis.methods.models import MODELS
from myofuse.analysis.methods.references import REFERENCES
from myofuse.datasets import simulate_grip
from myofuse.filters import BandPass, Butterworth, Cascade, ChebyshevII, Rectify
from myofuse.recipes import Pipeline, get_recipe, recipe_names
from myofuse.recipes.filter_wording import STEPS
from myofuse.signals.storable import CLASSES
from myofuse.sysid import OE, Perceptron

TRAIN, TEST = (simulate_grip(seed=seed, duration=8) for seed in (1, 2))
FILES = sorted((Path(__file__).parents[1] / "recipes").glob("models_v*/*.myofuse"))
NUMBER = r"-?[\d.]+(?:e[-+]\d+)?"


def fit(recipe):
    return mf.fit(TRAIN, target="force", emg="emg[12]", recipe=recipe)


def follow(step, x, rate):
    """Do with SciPy what one stated step says. A step that is not understood fails."""
    if step == "full-wave rectification":
        return np.abs(x), rate
    if found := re.fullmatch(
        r"resampling from (\d+) to (\d+) Hz by taking the latest sample", step
    ):
        assert int(found[1]) == rate
        return x[:: rate // int(found[2])], int(found[2])
    if found := re.search(rf"Butterworth (\w+)-pass filter of order (\d+) at ({NUMBER}) Hz", step):
        sos = signal.butter(int(found[2]), float(found[3]), found[1], fs=rate, output="sos")
    else:
        found = re.search(r"Chebyshev type II low-pass .* (\d+), (\d+) dB down from (\d+) Hz", step)
        sos = signal.cheby2(*map(int, found.groups()), fs=rate, output="sos")
    if step.startswith("a causal"):
        return signal.sosfilt(sos, x), rate
    assert step.endswith("run forward and backward")
    return signal.sosfiltfilt(sos, x), rate


def coefficients(name, summary):
    line = re.search(rf"{name}\(q\) = (.*)", summary)[1]
    return [float(n) for n in re.findall(NUMBER, re.sub(r"q\^-\d+| ", "", line))]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"filter": ChebyshevII(order=3, cutoff=12), "rate": 100},
        {
            "conditioning": Cascade(BandPass(low=35, high=350, order=3), Rectify()),
            "filter": Butterworth(cutoff=2.5, order=3, zero_phase=True),
        },
    ],
    ids=["default", "chebyshev", "zero-phase"],
)
def test_scipy_rebuilds_a_pipelines_estimate_from_what_is_stated(options):
    model = fit(Pipeline(model=OE(nb=2, nf=1, nk=1), **options))
    methods, summary = model.methods(), model.summary(full=True)
    stated = re.search(r"sampled at (\d+) Hz, passed through \(1\) (.*?)\. The model was", methods)
    steps = re.split(r"; \(\d+\) ", stated[2])
    assert " → ".join(steps) in " ".join(model.summary().split())

    equation = re.search(r"y\(t\) = (.*)", summary)[1]
    rebuilt = float(re.search(r"[-+] [\d.]+$", equation)[0].replace(" ", ""))
    for number, name in enumerate(re.search("in order: (.*)", summary)[1].split(", "), 1):
        x, rate = TEST[name].values, int(stated[1])
        for step in steps:
            x, rate = follow(step, x, rate)
        delay = int(re.search(rf"u{number}\(t - (\d+)\)", equation)[1])
        b, f = (coefficients(f"{letter}{number}", summary) for letter in "BF")
        rebuilt = rebuilt + signal.lfilter([0] * delay + b, f, x)
    estimate = model.predict(TEST).values
    inner = slice(2 * rate, -2 * rate)  # past the filters' transients
    assert np.abs(rebuilt - estimate)[inner].max() < 1e-3 * estimate.std()


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_every_released_model_is_described_with_all_that_it_cites(path):
    model = mf.load(path)
    paragraph, _, references = model.methods().partition("\n\nReferences\n")
    assert all(name in paragraph for name in (*model.targets, *model.inputs))
    assert ("adapted" in paragraph) == path.stem.startswith("adapted")
    assert "filter with b =" not in paragraph
    cited = set(re.findall(r"\((?:after )?([A-Z][^()]* (?:19|20)\d\d)\)", paragraph))
    assert sorted(REFERENCES[work] for work in cited) == references.splitlines()


def test_every_block_has_words():
    for module in pkgutil.walk_packages(mf.__path__, "myofuse."):
        if not module.name.endswith("__main__"):
            import_module(module.name)
    ours = {tag: cls for tag, cls in CLASSES.items() if cls.__module__.startswith("myofuse.")}
    blocks = {tag for tag, cls in ours.items() if hasattr(cls, "step")}
    described_by_their_owners = {
        *(f"recipes.{name}" for name in ("Frontend", "Branch", "Intake")),
        *(f"recipes.{name}" for name in ("Seat", "StandIn", "GyroStage", "FatigueCorrection")),
        *(f"fusion.{name}" for name in ("FlatGuard", "ChannelNoise", "EstimateNoise")),
    }
    described = {*STEPS, *MODELS, *ESTIMATORS}
    assert blocks - described == described_by_their_owners
    assert described <= set(ours)


def test_autos_filters_are_stated():
    text = describe_fit(mf.load(FILES[0].with_name("auto.myofuse")))
    for words in (
        "Butterworth high-pass filter of order 4 at 20 Hz",
        "notch of order 2 at 50 Hz, 3 Hz wide",
        "notch of order 2 at 60 Hz, 3 Hz wide",
        "first difference",
        "Butterworth band-pass filter from 20 to",
        "mean absolute value over successive frames of 20 ms",
    ):
        assert words in text


def test_every_default_seed_is_the_zero_that_is_stated():
    def seeds(part):
        if isinstance(part, tuple):
            return [seed for item in part for seed in seeds(item)]
        if not is_dataclass(part):
            return []
        own = [part.seed] if hasattr(part, "seed") else []
        return own + [seed for field in fields(part) for seed in seeds(getattr(part, field.name))]

    assert {seed for name in recipe_names() for seed in seeds(get_recipe(name))} == {0}
    assert "seed=7" in fit(Pipeline(model=Perceptron(hidden=2, seed=7))).methods()


def test_the_versions_are_those_that_fitted_and_ran():
    model = fit("envelope")
    assert f"myofuse {mf.__version__} (Python" in model.methods()
    assert f"SciPy {scipy.__version__}" in model.methods()
    assert "fitted in" not in model.methods()
    assert "fitted in myofuse 0.0.7." in replace(model, release="0.0.7").methods()
    text = finish_methods("Done.", {"myofuse": "9", "numpy": "8"})
    assert text == "Done. The analysis ran in myofuse 9 (NumPy 8)."
