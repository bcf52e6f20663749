"""What to call a recipe or a part that has no name."""

import dataclasses
import inspect
from typing import Any

import numpy as np


def describe(part: object, *, full: bool = False) -> str:
    """Return the class, and the options that differ from their defaults or, if `full`, all."""
    if isinstance(part, tuple | list):
        return f"({', '.join(describe(item, full=full) for item in part)})"
    if isinstance(part, np.ndarray):
        return repr(part.tolist())  # NumPy would round, and leave out the middle of a long one
    if (options := _options(part)) is None:
        return type(part).__name__ if hasattr(part, "fit") else repr(part)
    shown = [
        f"{name}={describe(value, full=full)}"
        for name, value, default in options
        if full or repr(value) != repr(default)
    ]
    return type(part).__name__ + (f"({', '.join(shown)})" if shown else "")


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
