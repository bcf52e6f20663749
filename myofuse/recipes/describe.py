"""What to call a recipe or a part that has no name."""

import dataclasses
import inspect
from collections.abc import Iterable
from typing import Any

import numpy as np

from myofuse.signals.storable import CLASSES


def describe(part: object, *, full: bool = False) -> str:
    """Return the class, and the options that differ from their defaults or, if `full`, all."""
    if isinstance(part, tuple | list):
        return f"({', '.join(describe(item, full=full) for item in part)})"
    if isinstance(part, np.ndarray):
        return repr(part.tolist())  # NumPy would round, and leave out the middle of a long one
    if inspect.isfunction(part) and not full:  # two functions may share a name
        return part.__name__
    options = _options(part)
    if options is None:
        return type(part).__name__ if hasattr(part, "fit") else repr(part)
    shown = [
        f"{name}={describe(value, full=full)}"
        for name, value, default in options
        if full or repr(value) != repr(default)
    ]
    return type(part).__name__ + (f"({', '.join(shown)})" if shown else "")


def describe_fitted(part: object) -> str:
    """Return a fitted part that has no words of ours: by its own text, or its class and numbers."""
    name = type(part).__name__
    if type(part).__str__ is not object.__str__:
        return str(part).partition("\n")[0].rstrip(".") or name
    simple = bool | int | float | str
    shown = [
        f"{key}={value:.6g}" if isinstance(value, float) else f"{key}={value!r}"
        for key, value, _ in _options(part) or ()
        if isinstance(value, simple)
    ]
    return f"{name}({', '.join(shown)})" if shown else name


def tag_of(part: object) -> str:
    """Return the name of the part's class in model files; empty if they cannot hold it."""
    return next((tag for tag, cls in CLASSES.items() if cls is type(part)), "")


def listed(items: Iterable[object]) -> str:
    """Return one or more items as in a sentence: ``a, b and c``."""
    *first, last = map(str, items)
    return f"{', '.join(first)} and {last}" if first else last


def _options(part: Any) -> list[tuple[str, object, object]] | None:
    """Return the name, value and default of each option of a dataclass or an estimator."""
    if isinstance(part, type):
        return None
    if dataclasses.is_dataclass(part):
        return [(f.name, getattr(part, f.name), _default(f)) for f in dataclasses.fields(part)]
    if hasattr(part, "get_params"):
        defaults = {p.name: p.default for p in inspect.signature(type(part)).parameters.values()}
        return [(name, v, defaults.get(name)) for name, v in part.get_params(deep=False).items()]
    return None


def _default(option: dataclasses.Field[Any]) -> object:
    factory = option.default_factory
    return option.default if factory is dataclasses.MISSING else factory()
