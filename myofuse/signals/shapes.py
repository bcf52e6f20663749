"""Whether the arrays of a loaded object fit each other. Compiled loops would not notice."""

from collections.abc import Mapping
from operator import attrgetter
from typing import Any

import numpy as np

from myofuse.signals.errors import FileFormatError


def check_shapes(part: object, shapes: Mapping[str, str]) -> None:
    """Refuse a part whose fields lack the shapes that its class states; see `storable`."""
    sizes: dict[str, Any] = {}
    for path, pattern in shapes.items():
        for value in _values(part, path):
            shape = (len(value),) if isinstance(value, tuple) else np.shape(value)
            if not _matches(shape, pattern.split(), part, sizes):
                wanted = ", ".join(str(sizes.get(axis, axis)) for axis in pattern.split())
                raise FileFormatError(
                    f"its arrays do not fit each other: {type(part).__name__}.{path} has shape "
                    f"{shape}, where ({wanted}) is needed. Copy it again, or fit the model anew"
                )


def _values(part: object, path: str) -> list[Any]:
    """Return what lies at a path such as ``seats[].weight``, leaving out what is None."""
    values: list[Any] = [part]
    for step in path.split("."):
        values = [getattr(value, step.removesuffix("[]")) for value in values]
        values = [value for value in values if value is not None]
        if step.endswith("[]"):
            values = [item for value in values for item in value if item is not None]
    return values


def _matches(shape: tuple[int, ...], axes: list[str], part: object, sizes: dict[str, Any]) -> bool:
    found: list[Any] = list(shape)
    if axes and axes[-1].startswith("*"):
        found[len(axes) - 1 :] = [shape[len(axes) - 1 :]]
    if len(found) != len(axes):
        return False
    for axis, size in zip(axes, found, strict=True):
        if axis.isdigit():
            sizes[axis] = int(axis)
        elif axis.startswith("."):
            sizes[axis] = attrgetter(axis[1:])(part)
        if axis != "_" and sizes.setdefault(axis, size) != size:
            return False
    return True
