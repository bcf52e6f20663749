"""How a recipe fits a model family: with the priors that suit EMG, unless they are switched off.

A family on its own returns what the data say. An EMG envelope is smooth, its trials are short
and its errors wander, so there the data alone would teach a model its training trial by heart.
"""

import dataclasses
from typing import Any, cast

from myofuse.sysid.protocol import ModelFamily
from myofuse.sysid.regressors import as_family


def for_recipe(family: object) -> ModelFamily:
    """Return the family as a recipe should fit it. The one that is passed is not changed.

    An `emg_priors` that was left at None becomes True, in nested families too, such as those of
    an ensemble. A scikit-learn regressor becomes a family.
    """
    return as_family(_with_priors(family))


def _with_priors(part: Any) -> object:
    if type(part) in (tuple, list):
        items = [_with_priors(item) for item in part]
        same = all(new is old for new, old in zip(items, part, strict=True))
        return cast("object", part if same else type(part)(items))
    if isinstance(part, type) or not (dataclasses.is_dataclass(part) and hasattr(part, "fit")):
        return part
    changes = {}
    for name in (option.name for option in dataclasses.fields(part) if option.init):
        old = getattr(part, name)
        new = True if name == "emg_priors" and old is None else _with_priors(old)
        if new is not old:
            changes[name] = new
    return dataclasses.replace(cast("Any", part), **changes) if changes else part
