"""Collects what the writers generate: constants, the fields of the state, and the wiring."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from myofuse.export import literals, runtime

_INDENT = "    "


def with_prefix(text: str, name: str) -> str:
    """Return C in which the runtime's prefix, mf, is the model's name."""
    return re.sub(
        r"\b(?:mf(?=_|\.h)|MF(?=_))", lambda m: name if m[0] == "mf" else name.upper(), text
    )


@dataclass(frozen=True)
class Vector:
    """`width` floats of the C array `name`, from `start` on. It prints as a pointer to them."""

    name: str
    width: int
    start: int = 0

    def part(self, start: int, width: int) -> "Vector":
        """Return `width` of the values, from `start` on."""
        return Vector(self.name, width, self.start + start)

    def at(self, index: int) -> str:
        """Return the expression of one value."""
        return f"{self.name}[{self.start + index}]"

    def __str__(self) -> str:
        return f"{self.name} + {self.start}" if self.start else self.name


def call(function: str, *arguments: object) -> str:
    """Return the expression of a call."""
    return f"{function}({', '.join(map(str, arguments))})"


def records(names: Sequence[str], table: Any) -> list[dict[str, Any]]:
    """Return the fields of a struct for each row of a table."""
    return [dict(zip(names, row, strict=True)) for row in table]


class Code:
    """One model's C, as it is written. Statements use the runtime's own prefix, mf.

    Attributes
    ----------
    name : str
        The prefix in the finished C.
    constants, lines : list of str
        The definitions of the weights, and the wiring.
    fields : list of Field
        Those of the model's state.
    headers : set of str
        The files of the runtime that are used.
    constant_bytes, stack_bytes : int
        The size of all constants; and the most that local arrays take, summed over the functions.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.constants: list[str] = []
        self.lines: list[str] = []
        self.fields: list[runtime.Field] = []
        self.headers = {"common.h"}
        self.constant_bytes = 0
        self.stack_bytes = 0
        self._live_bytes = 0
        self._peak_bytes = 0
        self._defined: dict[tuple[str, str], str] = {}
        self._counts: Counter[str] = Counter()
        self._depth = 0

    def unique(self, label: str) -> str:
        """Return a new C name."""
        self._counts[label] += 1
        return f"{label}_{self._counts[label]}"

    def constant(self, struct: str, /, **fields: Any) -> str:
        """Define one of the runtime's structs, and return a pointer to it.

        A field that is a struct takes a dict. One that is a pointer takes an array, a list of
        dicts, or what this method returned.
        """
        body = self._initialiser(struct, fields)
        return "&" + self._define(struct, struct.removeprefix("mf_"), "", body, 1)

    def array(self, kind: str, label: str, values: Any) -> str:
        """Define a constant array of numbers, or of structs from dicts, and return its name."""
        if kind in runtime.structs():
            items = [self._initialiser(kind, fields, inline=True) for fields in values]
            body = "\n".join(textwrap.indent(f"{item},", _INDENT) for item in items)
        else:
            items = literals.numbers(kind, values, label)
            body = literals.rows(items)
        if not items:
            return "NULL"
        return self._define(kind, label, f"[{len(items)}]", f"{{\n{body}\n}}", len(items))

    def number(self, value: float, label: str) -> str:
        """Return a float's literal."""
        return literals.numbers("float", value, label)[0]

    def state(self, kind: str, label: str, count: int | None = None) -> str:
        """Add a value or an array to the state, where it starts as zeros, and return a pointer."""
        self._note(kind)
        field = runtime.Field(self.unique(label), kind, max(count or 1, 1))
        self.fields.append(field)
        return f"state->{field.name}" if field.count > 1 else f"&state->{field.name}"

    def scratch(self, count: int) -> str:
        """Return floats that are too many for the stack. Every caller gets the same ones."""
        before = [field.count for field in self.fields if field.name == "scratch"]
        self.fields = [field for field in self.fields if field.name != "scratch"]
        self.fields.append(runtime.Field("scratch", "float", max(count, 2, *before)))
        return "state->scratch"

    def local(self, kind: str, label: str, count: int) -> str:
        """Declare an array on the stack, and return its name."""
        name = self.unique(label)
        self.line(f"{kind} {name}[{count}];")
        self._reserve(count * runtime.size_of(kind))
        return name

    def vector(self, label: str, width: int) -> Vector:
        """Declare floats on the stack."""
        return Vector(self.local("float", label, width), width)

    def scalar(self, label: str, expression: str) -> Vector:
        """Declare a vector of one float, with its value."""
        name = self.unique(label)
        self.line(f"float {name}[1] = {{{expression}}};")
        self._reserve(runtime.size_of("float"))
        return Vector(name, 1)

    def take(self, x: Vector, places: Sequence[int] | Any, label: str = "columns") -> Vector:
        """Return some values of a vector, copying them only if they are not side by side."""
        if (np.diff(places) == 1).all():
            return x.part(int(places[0]), len(places))
        return self.gather(x, places, label)

    def gather(self, x: Vector, places: Sequence[int] | Any, label: str) -> Vector:
        """Return a copy of some values of a vector."""
        taken = self.vector(label, len(places))
        self.call("mf_gather", len(places), self.array("uint16_t", "places", places), x, taken)
        return taken

    def copy(self, source: Vector, into: Vector) -> None:
        """Write the copying of a vector."""
        self.call("mf_copy", source.width, source, into)

    def call(self, function: str, *arguments: object) -> None:
        """Write a call as a statement."""
        self.line(f"{call(function, *arguments)};")

    def line(self, text: str) -> None:
        """Write a statement."""
        self._note(text)
        indent = _INDENT * self._depth
        self.lines += textwrap.wrap(
            with_prefix(text, self.name),
            literals.WIDTH,
            initial_indent=indent,
            subsequent_indent=indent + _INDENT,
            break_long_words=False,
            break_on_hyphens=False,
        )

    def comment(self, text: str) -> None:
        """Write a comment, which may hold any text, after an empty line."""
        if self.lines and self.lines[-1] and not self.lines[-1].endswith("{"):
            self.lines.append("")
        self.lines.append(f"{_INDENT * self._depth}/* {literals.plain(text)} */")

    def open(self, head: str) -> None:
        """Put all that follows, to the end of the enclosing `scope`, under an if or a loop."""
        self.line(f"{head} {{".strip())
        self._depth += 1

    @contextmanager
    def scope(self, head: str = "") -> Iterator[None]:
        """Write a block in braces, and close whatever was opened in it."""
        live = self._live_bytes
        with self.closing():
            self.open(head)
            yield
        self._live_bytes = live

    @contextmanager
    def closing(self) -> Iterator[None]:
        """Close, at the end, whatever was opened meanwhile."""
        depth = self._depth
        yield
        while self._depth > depth:
            self._depth -= 1
            self.line("}")

    @contextmanager
    def function(self, signature: str) -> Iterator[None]:
        """Write a function."""
        self.line(signature)
        with self.scope():
            yield
        self.lines.append("")
        self.stack_bytes += self._peak_bytes
        self._peak_bytes = 0

    def _reserve(self, size: int) -> None:
        self._live_bytes += size
        self._peak_bytes = max(self._peak_bytes, self._live_bytes)

    def _note(self, text: str) -> None:
        self.headers.update(runtime.headers_for(text))

    def _initialiser(self, struct: str, values: Mapping[str, Any], *, inline: bool = False) -> str:
        fields = runtime.structs()[struct]
        assert set(values) == {field.name for field in fields}, f"the fields of {struct}"
        items = [f".{field.name} = {self._value(field, values[field.name])}" for field in fields]
        if inline and sum(len(item) + 2 for item in items) < literals.WIDTH - 2 * len(_INDENT):
            return f"{{{', '.join(items)}}}"
        body = literals.rows(items) if inline else textwrap.indent(",\n".join(items), _INDENT) + ","
        return f"{{\n{body}\n}}"

    def _value(self, field: runtime.Field, value: Any) -> str:
        if isinstance(value, str):
            return with_prefix(value, self.name)
        if field.pointer:
            return self.array(field.kind, field.name, value)
        if field.kind in runtime.structs():
            return self._initialiser(field.kind, value, inline=True)
        return literals.numbers(field.kind, value, field.name)[0]

    def _define(self, kind: str, label: str, size: str, body: str, count: int) -> str:
        """Define a constant, unless an equal one exists, and return its name."""
        if (kind, body) not in self._defined:
            self._note(kind)
            name = self._defined[kind, body] = self.unique(label)
            self.constants.append(
                f"static const {with_prefix(kind, self.name)} {name}{size} = {body};"
            )
            self.constant_bytes += count * runtime.size_of(kind)
        return self._defined[kind, body]
