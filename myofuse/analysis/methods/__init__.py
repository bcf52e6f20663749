"""The Methods paragraph of a paper, drawn from the fitted objects.

Start at `paragraph`. `models` words each kind of model, `estimators` each kind of fitted recipe,
and `myofuse.recipes.filter_wording` each filter. A new block needs a line in one of their tables.
"""

from myofuse.analysis.methods.paragraph import describe_fit, describe_methods, finish_methods

__all__ = ["describe_fit", "describe_methods", "finish_methods"]
