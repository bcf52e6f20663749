import pytest

import myofuse as mf
from myofuse.evaluation import Grid
from myofuse.filters import Butterworth
from myofuse.fusion.ensemble import Ensemble, Hybrid
from myofuse.fusion.olmfa import OLMFA
from myofuse.fusion.pafa import PAFA
from myofuse.recipes.pipeline import Pipeline
from myofuse.sysid.blocks.hammerstein_wiener import HammersteinWiener
from myofuse.sysid.linear.oe import OE
from tests.evaluation.cases import AWKWARD, Broken, trial


@pytest.fixture(scope="session")
def awkward():
    """Two trials whose every name means something to HTML or to matplotlib."""
    return [
        mf.Recording(dict(zip(AWKWARD, trial(seed).values(), strict=True)), name=f"<i>{seed}</i>")
        for seed in range(2)
    ]


@pytest.fixture(scope="session")
def hybrid(awkward):
    """A model with every part that can be drawn."""
    linear = Ensemble(model=OE(nb=1, nf=1), fusion=OLMFA(generations=5))
    nonlinear = Ensemble(model=HammersteinWiener(nb=1, nf=1, max_iterations=3), fusion=PAFA())
    recipe = Pipeline(model=Hybrid(models=[linear, nonlinear], fusion=PAFA()))
    return mf.fit(awkward[0], target=AWKWARD[2], emg=AWKWARD[:2], recipe=recipe)


@pytest.fixture(scope="session")
def compared(awkward):
    filters = {AWKWARD[0]: Butterworth(zero_phase=True), AWKWARD[1]: Butterworth(cutoff=0.5)}
    grid = Grid(filters=filters, models=[OE(nb=1, nf=0)], fusions=[PAFA(), None])
    recipes = [grid, {"<b>bad</b>": Broken()}]
    return mf.compare(awkward, target=AWKWARD[2], emg=AWKWARD[:2], recipes=recipes, faults="flat")
