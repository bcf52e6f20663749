"""How a recipe fits a model family: with the priors that suit EMG, unless they are switched off.

A family on its own returns what the data say. An EMG envelope is smooth, its trials are short
and its errors wander, so there the data alone would teach a model its training trial by heart.
The switch is a context and not an argument, so that it reaches a family at any depth: inside an
ensemble, or inside a user's own class.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from myofuse.signals.arrays import Trials
from myofuse.sysid.protocol import IN_RECIPE, FittedModel, ModelFamily
from myofuse.sysid.regressors import as_family
from myofuse.sysid.validation import SelfValidating


@contextmanager
def inside_recipe() -> Iterator[None]:
    """Switch the EMG priors on, in this thread, for every family that leaves them at None."""
    token = IN_RECIPE.set(True)
    try:
        yield
    finally:
        IN_RECIPE.reset(token)


def for_recipe(family: object) -> ModelFamily:
    """Return the family as a recipe should fit it. The one that is passed is not changed.

    A scikit-learn regressor becomes a family. One that validates itself has no such priors, and
    comes back as it is. Any other is fitted `inside_recipe`.
    """
    return family if isinstance(family, SelfValidating) else _InRecipe(as_family(family))


@dataclass(frozen=True)
class _InRecipe:
    family: ModelFamily

    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> FittedModel:
        with inside_recipe():
            return self.family.fit(u, y, rate=rate)
