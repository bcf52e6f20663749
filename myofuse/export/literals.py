"""Numbers and text, spelt in C."""

import math
import re
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np

from myofuse.signals.errors import InvalidValueError

WIDTH = 100
"""Of a line of C."""

_LARGEST = float(np.finfo(np.float32).max)
_SMALLEST = float(np.finfo(np.float32).smallest_normal)


def numbers(kind: str, values: Any, label: str) -> list[str]:
    """Return literals of the C type `kind`. `label` names the values in an error."""
    flat = np.ravel(values)
    if kind == "bool":
        return ["true" if value else "false" for value in flat]
    if kind == "float":
        return _floats(flat.astype(float), label)
    whole = [int(value) for value in flat.tolist()]
    limits = np.iinfo("int32" if kind == "int" else kind.removesuffix("_t"))
    if not all(limits.min <= value <= limits.max for value in whole):
        raise InvalidValueError(
            f"Cannot export so large a model: {label} reaches {max(whole)}, and the C holds up to "
            f"{limits.max}."
        )
    spelling = {"uint64_t": "UINT64_C({})", "uint32_t": "{}u"}.get(kind, "{}")
    return list(map(spelling.format, whole))


def _floats(values: Any, label: str) -> list[str]:
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    if largest > _LARGEST or 0 < largest < _SMALLEST:
        raise InvalidValueError(
            f"Cannot export this model: its {label} is {largest:.3g}, which single precision "
            "cannot hold. Fit it again with the signals in units that are nearer to their size."
        )
    singles = np.where(np.abs(values) < _SMALLEST, 0, values).astype(np.float32)
    return [_float(value) for value in singles]


def _float(value: np.float32) -> str:
    if math.isnan(value):
        return "NAN"
    if math.isinf(value):
        return "INFINITY" if value > 0 else "-INFINITY"
    return f"{value!s}f"


def rows(items: Iterable[str]) -> str:
    """Return the body of an array's initialiser, in lines that fit."""
    lines = [""]
    for item in items:
        if lines[-1] and len(lines[-1]) + len(item) + 5 > WIDTH:
            lines.append("")
        lines[-1] += f" {item},"
    return textwrap.indent("\n".join(lines), "   ")


def string(text: str) -> str:
    """Return a string literal with any text, in UTF-8."""
    # A question mark could start a trigraph.
    letters = (
        chr(byte) if 32 <= byte < 127 and chr(byte) not in '"\\?' else f"\\{byte:03o}"
        for byte in text.encode(errors="replace")
    )
    return f'"{"".join(letters)}"'


def plain(text: str) -> str:
    """Return any text as one line that cannot end a comment, start one or hold a trigraph."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return re.sub(r"\*(?=/)|/(?=\*)|\?(?=\?)", r"\g<0> ", printable)
