"""The recipes that have a name."""

from myofuse.model.protocol import Recipe
from myofuse.recipes import envelope
from myofuse.recipes.auto import recipe as auto
from myofuse.recipes.papers import delis2009, delis2018, lopez2009, potluri2013, xi2020
from myofuse.signals.arrays import require_part
from myofuse.signals.errors import unknown_name

_RECIPES: dict[str, Recipe] = {
    name: recipe
    for module in (auto, envelope, potluri2013, lopez2009, delis2009, delis2018, xi2020)
    for name, recipe in module.RECIPES.items()
}


def recipe_names() -> list[str]:
    """Return every name that ``recipe=`` takes."""
    return list(_RECIPES)


def get_recipe(recipe: str | Recipe) -> Recipe:
    """Return the specification behind a name, to inspect or to vary with `dataclasses.replace`."""
    if isinstance(recipe, str):
        if recipe not in _RECIPES:
            raise unknown_name("recipe", recipe, _RECIPES)
        return _RECIPES[recipe]
    require_part("A recipe that is not a name", recipe, "Pipeline()")
    return recipe
