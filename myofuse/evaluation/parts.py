"""Parts and recipes from their names and options, as a study file gives them."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from myofuse import features, filters, fusion, sysid
from myofuse.evaluation.candidates import FACTORS, Grid, labelled, part_label
from myofuse.model.protocol import Recipe
from myofuse.recipes.catalogue import get_recipe
from myofuse.recipes.describe import describe
from myofuse.recipes.pipeline import Pipeline
from myofuse.signals.errors import InvalidValueError, MyofuseError, unknown_name
from myofuse.sysid.blocks.nonlinearities import Nonlinearity

_NONE = "none"  # TOML has no null
_HOMES: dict[str, tuple[ModuleType, ...]] = {
    "filter": (filters, features),
    "model": (sysid,),
    "fusion": (fusion,),
    "nonlinearity": (sysid,),  # DeadZone is also the name of a filter
    "part": (filters, features, sysid, fusion),
}


def build_recipe(entry: Any) -> str | Mapping[str, Recipe]:
    """Return a recipe's name, or a varied recipe or a pipeline under its label."""
    if isinstance(entry, str):
        get_recipe(entry)
        return entry
    name, label, options = _split(entry, "recipe", 'name = "envelope"')
    base = Pipeline() if name == "Pipeline" else get_recipe(name)
    recipe = _varied(base, options)
    changes = ", ".join(f"{key}={describe(getattr(recipe, key))}" for key in options)
    return {label or (f"{name}({changes})" if changes else name): recipe}


def build_grid(table: Any) -> Grid:
    """Return the grid of a table that has lists of parts, and other options of `Pipeline`."""
    if not isinstance(table, dict):
        raise InvalidValueError(f"A grid must be a table under [grid], not {table!r}.")
    options = dict(table)
    axes = {}
    for factor in FACTORS:
        if (entries := options.pop(f"{factor}s", None)) is None:
            continue
        if not isinstance(entries, list):
            raise InvalidValueError(f"grid.{factor}s must be a list, not {entries!r}.")
        parts = [_part(entry, factor) for entry in entries]
        labels = [_label(e) or part_label(part) for e, part in zip(entries, parts, strict=True)]
        axes[f"{factor}s"] = labelled(f"{factor}s", zip(labels, parts, strict=True))
    return Grid(base=_varied(Pipeline(), options, also=[f"{f}s" for f in FACTORS]), **axes)


def _label(entry: Any) -> str:
    return str(entry.get("label", "")) if isinstance(entry, dict) else ""


def _part(entry: Any, kind: str) -> Any:
    if entry == _NONE:
        return None
    if isinstance(entry, list) and kind == "filter":
        return filters.Cascade(*(_part(item, kind) for item in entry))
    entry = {"name": entry} if isinstance(entry, str) else entry
    name, _, options = _split(entry, kind, 'name = "OE", nb = 3')
    known = _specifications(kind)
    if name not in known:
        raise unknown_name("fusion rule" if kind == "fusion" else kind, name, known)
    cls = known[name]
    values = _values(cls, options)
    with _explained(options):
        if not cls.__dataclass_params__.init:  # such as Cascade, which takes its parts in a row
            return cls(*(part for parts in values.values() for part in parts))
        return cls(**values)


def _specifications(kind: str) -> dict[str, Any]:
    """Return the public classes of a kind of part, by name. Only these are ever constructed."""
    public = [(name, getattr(home, name)) for home in _HOMES[kind] for name in home.__all__]
    return {
        name: cls
        for name, cls in public
        if isinstance(cls, type)
        and dataclasses.is_dataclass(cls)
        and (issubclass(cls, Nonlinearity) if kind == "nonlinearity" else hasattr(cls, "fit"))
    }


def _split(entry: Any, kind: str, example: str) -> tuple[str, str, dict[str, Any]]:
    if not (isinstance(entry, dict) and isinstance(entry.get("name"), str)):
        raise InvalidValueError(
            f"A {kind} must be a name, or a table with one such as {{ {example} }}, not {entry!r}."
        )
    options = {key: value for key, value in entry.items() if key not in ("name", "label")}
    return entry["name"], _label(entry), options


def _varied(base: Any, options: Mapping[str, Any], also: Sequence[str] = ()) -> Any:
    with _explained(options):
        return dataclasses.replace(base, **_values(type(base), options, also))


@contextmanager
def _explained(options: Mapping[str, Any]) -> Iterator[None]:
    """Turn Python's complaint about a missing or mistyped option into ours."""
    try:
        yield
    except MyofuseError:
        raise
    except (TypeError, ValueError) as error:
        raise InvalidValueError(f"Cannot apply the options {options}: {error}.") from error


def _values(cls: type, options: Mapping[str, Any], also: Sequence[str] = ()) -> dict[str, Any]:
    known = [option.name for option in dataclasses.fields(cls) if option.init]
    for key in options:
        if key not in known:
            raise unknown_name("option", key, [*also, *known], where=cls.__name__)
    return {key: _option(cls, key, value) for key, value in options.items()}


def _option(cls: type, key: str, value: Any) -> Any:
    """Where an option can only be a part, a bare name will do for it."""
    kind = "filter" if key == "conditioning" else key.rpartition("_")[2]
    if kind == "nonlinearity" or (cls is Pipeline and kind in FACTORS):
        return _part(value, kind)
    return _value(value)


def _value(value: Any) -> Any:
    if isinstance(value, dict):
        return _part(value, "part")
    if isinstance(value, list):
        return tuple(map(_value, value))
    return None if value == _NONE else value
