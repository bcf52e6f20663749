"""Rewrite the pin of the public interface from the code."""

import dataclasses
import inspect
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from pathlib import Path

import typer

from myofuse.cli import app

ROOT = Path(__file__).parents[1]
PACKAGES = "signals datasets filters features sysid fusion recipes evaluation report live analysis"
MODULES = ["myofuse", *(f"myofuse.{name}" for name in PACKAGES.split())]


def exported(module: str) -> Iterator[tuple[str, object]]:
    for name in import_module(module).__all__:
        if not inspect.ismodule(thing := getattr(import_module(module), name)):
            yield name, thing


def parameters(thing: object) -> str:
    """The parameters' names and kinds; an optional one ends in a question mark."""
    if inspect.isclass(thing) and not inspect.isfunction(thing.__init__):
        return ""
    if not callable(thing) or getattr(thing, "_is_protocol", False):
        return ""
    signature = inspect.signature(thing)
    bare = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in signature.parameters.values()
        if p.name != "self"
    ]
    return str(inspect.Signature(bare)).replace("=Ellipsis", "?")


def members(cls: type) -> list[str]:
    """The class's own public methods and properties, with their parameters."""
    found = {}
    for base in reversed([b for b in cls.__mro__ if b.__module__.startswith("myofuse")]):
        for name, member in vars(base).items():
            is_property = isinstance(member, property | cached_property)
            if not name.startswith("_") and (is_property or inspect.isroutine(member)):
                call = "" if is_property else parameters(getattr(cls, name))
                found[name] = name + call
    if dataclasses.is_dataclass(cls):
        found = {k: v for k, v in found.items() if k not in cls.__dataclass_fields__}
    return [found[name] for name in sorted(found)]


def pin() -> str:
    lines = []
    for module in MODULES:
        for name, thing in exported(module):
            lines.append(f"{module}.{name}{parameters(thing)}")
            if inspect.isclass(thing) and module != "myofuse":
                lines += [f"{module}.{name}.{member}" for member in members(thing)]
    for name, command in typer.main.get_command(app).commands.items():
        lines += [f"myofuse {name} {'/'.join(option.opts)}" for option in command.params]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    (ROOT / "tests/public_interface.txt").write_text(pin(), encoding="utf-8")
