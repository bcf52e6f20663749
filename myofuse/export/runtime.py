"""The hand-written C in ``c/``: which file declares what, and the layout of its structs."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

_SIZES = {"bool": 1, "int8_t": 1, "uint8_t": 1, "int16_t": 2, "uint16_t": 2, "uint64_t": 8}
_WORD = 4  # bytes of a float, an int and a pointer on a 32-bit chip
_COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
_STRUCT = re.compile(r"^typedef struct \{(.*?)\} (\w+);", re.DOTALL | re.MULTILINE)
_FIELD = re.compile(r"(\w+) (\*?)(\w+)(?:\[(\w+)\])?;")
_DECLARED = re.compile(r"^(?:static inline [\w *]+?|\} )(mf_\w+)[(;]", re.MULTILINE)


@dataclass(frozen=True)
class Field:
    """A member of a struct: `count` values of the C type `kind`, or a pointer to some."""

    name: str
    kind: str
    count: int = 1
    pointer: bool = False

    @property
    def declaration(self) -> str:
        """The field in C, if it is no pointer."""
        return f"{self.kind} {self.name}" + (f"[{self.count}]" if self.count > 1 else "")


def source(file: str, folder: str = "c") -> str:
    """Return the text of a file that is shipped in this package."""
    return (files(__package__) / folder / file).read_text(encoding="utf-8")


@cache
def headers() -> dict[str, str]:
    """Return each block's header without its comments, by file name."""
    names = sorted(file.name for file in (files(__package__) / "c").iterdir())
    return {name: _COMMENT.sub("", source(name)) for name in names if name.endswith(".h")}


def headers_for(text: str) -> list[str]:
    """Return the headers that declare the names which C code uses."""
    return [_homes()[name] for name in re.findall(r"\bmf_\w+", text) if name in _homes()]


@cache
def _homes() -> dict[str, str]:
    return {name: file for file, code in headers().items() for name in _DECLARED.findall(code)}


def with_includes(names: Iterable[str]) -> list[str]:
    """Return these headers and all that they include."""
    found = set(names)
    for name in list(found):
        found.update(with_includes(re.findall(r'#include "(.+)"', headers()[name])))
    return sorted(found)


@cache
def structs() -> dict[str, tuple[Field, ...]]:
    """Return the fields of each struct."""
    code = "\n".join(headers().values())
    macros = dict(re.findall(r"#define (\w+) (\d+)\b", code))
    return {
        struct: tuple(
            Field(name, kind, int(macros.get(count, count) or 1), bool(star))
            for kind, star, name, count in _FIELD.findall(body)
        )
        for body, struct in _STRUCT.findall(code)
    }


def size_of(kind: str) -> int:
    """Return the bytes that a C type takes on a 32-bit ARM."""
    return size_of_struct(structs()[kind]) if kind in structs() else _SIZES.get(kind, _WORD)


def size_of_struct(fields: Iterable[Field]) -> int:
    """Return the bytes that a struct with these fields takes, with its padding."""
    size = 0
    widest = 1
    for field in fields:
        alignment = _alignment(field)
        size += -size % alignment
        size += _WORD if field.pointer else field.count * size_of(field.kind)
        widest = max(widest, alignment)
    return size + -size % widest


def _alignment(field: Field) -> int:
    if field.pointer:
        return _WORD
    if field.kind in structs():
        return max(map(_alignment, structs()[field.kind]))
    return size_of(field.kind)
