"""Which classes a model file may hold, and their conversion to and from plain data."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.errors import FileFormatError, InvalidTypeError, InvalidValueError
from myofuse.signals.shapes import check_shapes

_Class = TypeVar("_Class", bound=type)
CLASSES: dict[str, type] = {}
_TAGS: dict[type, str] = {}
_SHAPES: dict[type, Mapping[str, str]] = {}


def storable(tag: str, *, shapes: Mapping[str, str] | None = None) -> Callable[[_Class], _Class]:
    """Let a frozen dataclass be saved in a model file, and make its arrays read-only copies.

    Its fields may hold None, bools, numbers, strings, numeric arrays, other storable objects,
    and tuples or str-keyed dicts of these. Loading calls the class with those fields.

    Parameters
    ----------
    tag : str
        The class's name in files, such as ``"mylab.Gain"``. The tag and the field names are
        the file format: keep them, and give any later field a default. A renamed field keeps
        its old name in files by ``field(metadata={"stored_as": "old"})``.
    shapes : mapping of str to str, optional
        The shape of each array or tuple, which loading checks, as in ``{"centre": "inputs",
        "weights": "units inputs"}``. Axes of one name must agree. An axis may also be a number,
        an attribute such as ``.order``, ``_`` for any size, or last ``*name`` for all the rest.
        A key may reach into parts, as ``"layers[].weights"`` does. None always passes.
    """
    if not isinstance(tag, str):
        raise InvalidTypeError('storable needs a tag, as in @storable("yourlab.Name").')

    def register(cls: _Class) -> _Class:
        if not dataclasses.is_dataclass(cls):
            raise InvalidTypeError(f"{cls.__name__} must be a dataclass to be storable.")
        owner = CLASSES.get(tag, cls)  # a notebook cell that is run again redefines its class
        if (owner.__module__, owner.__qualname__) != (cls.__module__, cls.__qualname__):
            raise InvalidValueError(f"The tag {tag!r} belongs to {owner.__name__}. Pick another.")
        CLASSES[tag] = cls
        _TAGS[cls] = tag
        _SHAPES[cls] = shapes or {}
        names = [field.name for field in dataclasses.fields(cls)]
        plain_init = cls.__init__

        @functools.wraps(plain_init)
        def freezing_init(self: object, *args: Any, **kwargs: Any) -> None:
            plain_init(self, *args, **kwargs)
            for name in names:
                object.__setattr__(self, name, _frozen(getattr(self, name)))

        cls.__init__ = freezing_init  # type: ignore[method-assign]
        return cls

    return register


def _frozen(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = np.array(value, order="C")
        value.flags.writeable = False
    elif type(value) in (list, tuple):
        value = tuple(map(_frozen, value))
    return value


def _field_names(cls: type) -> dict[str, str]:
    """Map each field's name in files to its name in the class."""
    return {f.metadata.get("stored_as", f.name): f.name for f in dataclasses.fields(cls) if f.init}


def encode(value: Any, arrays: list[NDArray[Any]]) -> Any:
    """Return `value` as JSON data. Arrays are appended to `arrays` and referred to by index."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, list | tuple):
        return [encode(item, arrays) for item in value]
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {"dict": {key: encode(item, arrays) for key, item in value.items()}}
    if type(value) in _TAGS:
        names = _field_names(type(value))
        fields = {stored: encode(getattr(value, name), arrays) for stored, name in names.items()}
        return {"class": _TAGS[type(value)], "fields": fields}
    if reason := getattr(value, "why_unstorable", None):
        raise InvalidTypeError(f"This model cannot be saved: {reason}")
    raise InvalidTypeError(
        f"A {type(value).__name__} cannot be saved. Make it a frozen dataclass of numbers and "
        'arrays, and decorate it with @myofuse.signals.storable("yourlab.Name").'
    )


def decode(data: Any, arrays: Sequence[NDArray[Any]]) -> Any:
    """Rebuild what `encode` was given. Only registered classes are ever constructed."""
    match data:
        case list():
            return tuple(decode(item, arrays) for item in data)
        case {"float": str(text)}:
            return float(text)
        case {"array": int(index)}:
            return arrays[index]
        case {"dict": dict(items)}:
            return {key: decode(item, arrays) for key, item in items.items()}
        case {"class": str(tag), "fields": dict(fields)} if tag in CLASSES:
            names = _field_names(CLASSES[tag])
            given = {str(names.get(key, key)): decode(item, arrays) for key, item in fields.items()}
            part = CLASSES[tag](**given)
            for base in type(part).__mro__:
                check_shapes(part, _SHAPES.get(base, {}))
            return part
        case {"class": tag}:
            raise FileFormatError(
                f"it holds a part called {tag!r} that is not known here. "
                "Import the module that defines it, or upgrade myofuse"
            )
        case dict():
            raise FileFormatError(f"it holds an unknown entry with the keys {list(data)}")
    return data
