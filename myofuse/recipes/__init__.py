"""Whole pipelines, from raw channels to an estimate, and the fitted `Model`.

Start at `fitting`. `catalogue` names the recipes: `auto`, the `papers`, and the `envelope`
baseline. `pipeline` composes one from any parts.
"""

from myofuse.model.frontend import Frames, Frontend
from myofuse.model.model import Model, load
from myofuse.model.monitor.clocks import Offset, find_offset
from myofuse.model.monitor.verdict import Finding, Verdict
from myofuse.model.protocol import BlockEstimator, Estimates, Estimator, Recipe
from myofuse.model.roles import Roles
from myofuse.model.stream import Stream
from myofuse.model.training import Prepared, TrainingData
from myofuse.recipes.auto.recipe import Auto
from myofuse.recipes.auto.selection import Candidate
from myofuse.recipes.catalogue import get_recipe, recipe_names
from myofuse.recipes.envelope import Envelope
from myofuse.recipes.fitting import fit
from myofuse.recipes.papers.delis2009 import Delis2009, Ferreira2005, Wang2006
from myofuse.recipes.papers.delis2018 import Delis2018Input, Delis2018Kalman
from myofuse.recipes.papers.lopez2009 import Lopez2009
from myofuse.recipes.papers.xi2020 import Xi2020, Xi2020OpenLoop, Xi2020Rival
from myofuse.recipes.pipeline import Pipeline

__all__ = [
    "Auto",
    "BlockEstimator",
    "Candidate",
    "Delis2009",
    "Delis2018Input",
    "Delis2018Kalman",
    "Envelope",
    "Estimates",
    "Estimator",
    "Ferreira2005",
    "Finding",
    "Frames",
    "Frontend",
    "Lopez2009",
    "Model",
    "Offset",
    "Pipeline",
    "Prepared",
    "Recipe",
    "Roles",
    "Stream",
    "TrainingData",
    "Verdict",
    "Wang2006",
    "Xi2020",
    "Xi2020OpenLoop",
    "Xi2020Rival",
    "find_offset",
    "fit",
    "get_recipe",
    "load",
    "recipe_names",
]
