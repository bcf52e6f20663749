"""Checks that a part, ours or a user's, is of the kind that its place needs."""

import inspect
from typing import Any

import numpy as np

from myofuse.signals.arrays import Array, require_part
from myofuse.signals.errors import InvalidTypeError, InvalidValueError


def require_filter(name: str, part: object, example: str = "Butterworth()") -> None:
    """Refuse an option that is not the specification of a filter or a feature."""
    _require_fit(name, part, example, ["x"], rate=None)


def require_family(name: str, part: object, example: str = "OE()") -> None:
    """Refuse an option that is neither a model family nor a scikit-learn regressor."""
    if follows_scikit_learn(part):
        require_regressor(name, part)
    else:
        _require_fit(name, part, example, ["u", "y"], rate=None)


def follows_scikit_learn(part: object) -> bool:
    """Return whether `part` has the methods of a scikit-learn predictor, without importing it."""
    methods = ("fit", "predict", "get_params")
    return not isinstance(part, type) and all(hasattr(part, method) for method in methods)


def require_regressor(name: str, part: object) -> None:
    """Refuse a scikit-learn predictor that gives classes or clusters."""
    from sklearn.base import is_classifier, is_clusterer

    if hasattr(part, "__sklearn_tags__") and (is_classifier(part) or is_clusterer(part)):
        raise InvalidTypeError(
            f"{name} must estimate a quantity, and {type(part).__name__} gives labels. "
            "Use a regressor, such as ExtraTreesRegressor()."
        )


def require_rule(name: str, part: object) -> None:
    """Refuse an option that is not the specification of a fusion rule."""
    _require_fit(name, part, "PAFA()", ["members"])


def _require_fit(name: str, part: Any, example: str, data: list[str], **options: None) -> None:
    require_part(name, part, example)
    try:
        inspect.signature(part.fit).bind(*data, **options)
    except TypeError:
        call = ", ".join([*data, *(f"{option}=..." for option in options)])
        raise InvalidTypeError(
            f"{name} must be an object such as {example}, which takes fit({call}). "
            f"{type(part).__name__} does not."
        ) from None


def require_block(part: object, block: object, *attributes: str) -> None:
    """Refuse what a part's ``fit`` returned, unless it is a block with these attributes."""
    if lacking := [name for name in ("step", "causal", *attributes) if not hasattr(block, name)]:
        raise InvalidTypeError(
            f"{type(part).__name__}.fit must return a block, but its {type(block).__name__} "
            f"has no {' or '.join(lacking)}."
        )


def as_estimate(block: object, output: Array, count: int) -> Array:
    """Return a model's or a rule's output for a chunk of `count` samples, with shape (count,)."""
    if np.shape(output) not in ((count,), (count, 1)):
        raise InvalidValueError(
            f"{type(block).__name__}.step must give one estimate a sample, shape ({count},), "
            f"not {np.shape(output)}."
        )
    return np.ravel(output)
