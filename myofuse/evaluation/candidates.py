"""The recipes that take part in a comparison, and what to call them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, TypeAlias, TypeVar

from myofuse.fusion.protocol import FusionRule
from myofuse.model.protocol import Recipe
from myofuse.recipes.catalogue import get_recipe
from myofuse.recipes.describe import describe
from myofuse.recipes.pipeline import Pipeline
from myofuse.signals.blocks import Filter
from myofuse.signals.errors import InvalidTypeError, InvalidValueError
from myofuse.sysid.protocol import ModelFamily

BASELINE = "envelope"
ADAPTED = " (adapted)"
FACTORS = ("filter", "model", "fusion")

_Part = TypeVar("_Part")
_Parts: TypeAlias = Iterable[_Part] | Mapping[str, _Part] | None


@dataclass(frozen=True)
class Candidate:
    """A recipe, its label, and the labels of its `FACTORS` if it comes from a grid."""

    label: str
    recipe: Recipe
    factors: tuple[str, ...] = ("", "", "")
    adapted: bool = False

    def after_adapting(self) -> "Candidate":
        """Return the rival that is this one's model, adapted to the test."""
        return replace(self, label=self.label + ADAPTED, adapted=True)


@dataclass(frozen=True, kw_only=True, eq=False)
class Grid:
    """Every combination of a filter, a model family and a fusion rule, each as a `Pipeline`.

    Pass it to `myofuse.compare` as ``recipes=``, alone or in a list beside other recipes.

    Parameters
    ----------
    filters, models, fusions : list or dict, optional
        The parts to try. A dict gives each its label; in a list, a part is labelled with its class
        and the options that differ from the defaults. By default, the one that `base` has.
        Among the fusion rules, None is one model that reads every sensor.
    base : Pipeline
        Gives all the other settings, such as the rate.
    """

    filters: _Parts[Filter] = None
    models: _Parts[ModelFamily] = None
    fusions: _Parts[FusionRule | None] = None
    base: Pipeline = field(default_factory=Pipeline)

    def __post_init__(self) -> None:
        if not isinstance(self.base, Pipeline):
            raise InvalidTypeError(f"base must be a Pipeline, not {self.base!r}.")
        for factor in FACTORS:
            parts = getattr(self, f"{factor}s")
            parts = [getattr(self.base, factor)] if parts is None else parts
            object.__setattr__(self, f"{factor}s", labelled(f"{factor}s", _pairs(parts)))


RecipeChoice: TypeAlias = (
    str | Recipe | Grid | Iterable["str | Recipe | Grid"] | Mapping[str, "str | Recipe"]
)


def as_candidates(recipes: RecipeChoice, *, adapted: bool = False) -> list[Candidate]:
    """Return the labelled recipes, the baseline first: each once, or twice if `adapted`."""
    found = [Candidate(BASELINE, get_recipe(BASELINE)), *_candidates(recipes)]
    if adapted:
        found = [each for candidate in found for each in (candidate, candidate.after_adapting())]
    by_label: dict[str, Candidate] = {}
    for candidate in found:
        first = by_label.setdefault(candidate.label, candidate)
        if (first.recipe, first.adapted) != (candidate.recipe, candidate.adapted):
            raise InvalidValueError(
                f"Two different recipes are both called {candidate.label!r}. "
                'Label them with a dict: {"first": ..., "second": ...}.'
            )
    return list(by_label.values())


def _candidates(recipes: Any) -> list[Candidate]:
    if isinstance(recipes, Grid):
        axes = [getattr(recipes, f"{factor}s").items() for factor in FACTORS]
        rows = [zip(*combination, strict=True) for combination in product(*axes)]
        return [
            Candidate(" / ".join(names), replace(recipes.base, filter=f, model=m, fusion=r), names)
            for names, (f, m, r) in rows
        ]
    if isinstance(recipes, Mapping):
        return [Candidate(str(label), get_recipe(recipe)) for label, recipe in recipes.items()]
    if isinstance(recipes, str):
        return [Candidate(recipes, get_recipe(recipes))]
    if isinstance(recipes, Iterable):
        return [candidate for item in recipes for candidate in _candidates(item)]
    return [Candidate(describe(recipes), get_recipe(recipes))]


def _pairs(parts: Any) -> Iterable[tuple[str, Any]]:
    if isinstance(parts, Mapping):
        return [(str(label), part) for label, part in parts.items()]
    listed = parts if isinstance(parts, Iterable) and not isinstance(parts, str) else [parts]
    return [(part_label(part), part) for part in listed]


def labelled(name: str, pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Return one axis of a grid by label, refusing none and labels that repeat."""
    if not (pairs := list(pairs)):
        raise InvalidValueError(f"{name} is empty. Leave it out to use the default.")
    if len(parts := dict(pairs)) < len(pairs):
        raise InvalidValueError(
            f"The labels of {name} repeat: {[label for label, _ in pairs]}. Give each its own."
        )
    return parts


def part_label(part: object) -> str:
    """Return what a grid calls a part that was given no label."""
    return "no fusion" if part is None else describe(part)
