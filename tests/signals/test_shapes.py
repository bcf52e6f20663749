"""A model file whose arrays do not fit each other is refused."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import myofuse as mf
from myofuse.signals import FileFormatError, MyofuseError
from myofuse.signals.shapes import check_shapes
from myofuse.signals.storable import decode

FOLDER = Path(__file__).parents[1] / "recipes/models_v1"
FILES = sorted([*FOLDER.glob("*.myofuse"), *FOLDER.glob("*.part")])
FILES.remove(FOLDER / "plant-grey-box.part")  # it opens only with its equation
# Nothing else in a file states these lengths: a shorter array is another model, and a sound one.
FREE = {
    "features.Map.nodes[1]",
    "features.Map.nodes[2]",
    "filters.Sections.sos[0]",
    "filters.Whitener.taps[0]",
    "fusion.GeneticFusion.history[0]",
    "recipes.Calibration.quantiles[0]",
    "recipes.Committee.alone[0]",
    "recipes.Committee.alone[1]",
    "recipes.Memory.measures[0]",
    "recipes.Memory.targets[0]",
    "sysid.LinearModel.b[0]",
    "sysid.LinearModel.c[0]",
    "sysid.LinearModel.d[0]",
    "sysid.LinearModel.f[0]",
    "sysid.NARXModel.factors[1]",
    "sysid.PolynomialModel.coefficients[0]",
    "sysid.PolynomialModel.coefficients[2]",
    "sysid.RecursiveARXModel.c[0]",
    "sysid.RecursiveARXModel.d[0]",
    "sysid.SpectralModel.f[0]",
    "sysid.TransferFunctionModel.f[0]",
}
# These set how many columns a block takes or gives, so the first samples bring the refusal.
WIDTHS = {
    "features.Crossings.thresholds[0]",
    "features.Histogram.edges[0]",
    "features.Histogram.edges[1]",
    "features.LargeSteps.thresholds[0]",
    "features.Projection.axes[1]",
    "features.Turns.thresholds[0]",
    "filters.BayesianGrid.tops[0]",
    "filters.DeadZone.threshold[0]",
    "filters.NormaliseMVC.mvc[0]",
    "filters.Whitener.taps[1]",
    "fusion.JointRateModel.weights[0]",
    "fusion.WeightedSum.weights[0]",
}


def arrays_in(tree, owner=""):
    if isinstance(tree, dict) and "array" in tree:
        yield owner, tree["array"]
    elif isinstance(tree, dict) and "class" in tree:
        for name, field in tree["fields"].items():
            yield from arrays_in(field, f"{tree['class']}.{name}")
    elif isinstance(tree, dict | list):
        for item in tree.values() if isinstance(tree, dict) else tree:
            yield from arrays_in(item, owner)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_an_array_that_is_cut_short_is_refused(path):
    with zipfile.ZipFile(path) as archive:
        manifest = json.loads(archive.read("model.json"))
        names = [f"arrays/{i}.npy" for i in range(manifest["arrays"])]
        arrays = [np.load(io.BytesIO(archive.read(name))) for name in names]
    assert mf.recipes  # importing it makes the classes known
    decode(manifest["model"], arrays)
    loaded = set()
    for owner, index in dict(arrays_in(manifest["model"])).items():
        for axis in np.flatnonzero(arrays[index].shape):
            cut = arrays.copy()
            cut[index] = np.delete(arrays[index], -1, axis)
            try:
                model = decode(manifest["model"], cut)
                if f"{owner}[{axis}]" in WIDTHS:
                    model.predict(mf.read(FOLDER / "trial.mat"))
            except MyofuseError:
                continue
            loaded.add(f"{owner}[{axis}]")
    assert not sorted(loaded - FREE)


def test_the_refusal_names_the_array_and_what_is_needed():
    class Layer:
        centre = np.zeros(3)
        weights = np.zeros((5, 2))

    with pytest.raises(FileFormatError, match=r"Layer.weights has shape \(5, 2\), where \(5, 3\)"):
        check_shapes(Layer(), {"centre": "inputs", "weights": "units inputs"})
