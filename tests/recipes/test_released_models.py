"""Model files of every released format open, and give the estimates that they gave then."""

import pkgutil
import re
import zipfile
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

import myofuse as mf
from myofuse.fusion import Belief
from myofuse.signals.archive import read_archive
from myofuse.signals.storable import CLASSES
from scripts.make_model_fixtures import GREY_BOX, estimate_and_bounds
from tests.support import assert_close

FILES = sorted(Path(__file__).parent.glob("models_v*/*.myofuse"))
KALMAN = Path(__file__).parent / "models_v1" / "kalman.part"


@pytest.mark.filterwarnings("ignore::myofuse.MyofuseWarning")
@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_released_model_gives_its_estimate_and_interval(path):
    model, trial = mf.load(path), mf.read(path.with_name("trial.mat"))
    stored = np.load(path.with_suffix(".npy"))
    for values, expected in zip(estimate_and_bounds(model, trial), stored, strict=True):
        assert_close(values, expected, 1e-6)
    assert "knee" in model.summary()


def test_a_released_kalman_filter_averages_its_prior_and_measurements():
    assert read_archive(KALMAN).run(Belief(0, 1), [2, 4]).mean.ravel() == pytest.approx([1, 2])


@pytest.mark.parametrize("name", ["narx", "oe", "n4sid", "state-space", "identified", "neural"])
def test_a_released_model_of_a_plant_has_its_response(name):
    u = np.sin(np.arange(60) / 3)
    expected = lfilter([0, 1], [1, -0.5], u)[:, None] * [1, 2]
    model = mf.sysid.load(KALMAN.with_name(f"plant-{name}.part"))
    assert_close(model.simulate(u)[30:], expected[30:], 1e-4)


@pytest.mark.parametrize("name", ["recursive", "transfer", "grey-box"])
def test_a_released_physical_model_has_its_response(name):
    u = np.sin(np.arange(60) / 3)
    load = GREY_BOX.load if name == "grey-box" else mf.sysid.load
    model = load(KALMAN.with_name(f"plant-{name}.part"))
    assert_close(model.simulate(u)[30:], lfilter([0, 1], [1, -0.5], u)[30:], 1e-3)


def test_every_class_that_a_model_can_hold_is_in_some_file():
    for module in pkgutil.walk_packages(mf.__path__, "myofuse."):
        if not module.name.endswith("__main__"):
            import_module(module.name)
    stored = set()
    for path in *FILES, *KALMAN.parent.glob("*.part"):
        with zipfile.ZipFile(path) as archive:
            stored.update(re.findall(r'"class": "(.*)"', archive.read("model.json").decode()))
    ours = {tag for tag, cls in CLASSES.items() if cls.__module__.startswith("myofuse.")}
    of_studies = {tag for tag in ours if tag.startswith("evaluation.")}
    assert ours - of_studies == stored
