"""Finds a part's writer by its tag in model files.

A block's writer takes the `Code`, the block and its input `Vector`. It defines the block's
constants and state, writes the calls that advance it by one sample, and returns its output. One
that changes the rate leaves a loop open, so that what follows runs once an output. An estimator's
writer goes from a `Frame` to an `Estimate`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from myofuse.export.code import Code, Vector
from myofuse.export.refusals import refusal, tag_of

_Writer = TypeVar("_Writer", bound=Callable[..., Any])

WRITERS: dict[str, Callable[..., Any]] = {}
"""By tag."""


@dataclass(frozen=True)
class Frame:
    """The twin of one row of `Frames`. `missing` is 1 or 0 for each channel."""

    values: Vector
    missing: Vector


@dataclass(frozen=True)
class Estimate:
    """The twin of one row of `Estimates`."""

    values: Vector
    spread: Vector
    faults: Vector


def writes(*tags: str) -> Callable[[_Writer], _Writer]:
    """Register the writer of the classes with these tags. A subclass does not inherit it."""

    def register(writer: _Writer) -> _Writer:
        WRITERS.update(dict.fromkeys(tags, writer))
        return writer

    return register


def write(code: Code, block: object, x: Vector) -> Vector:
    """Write one step of a block, and return its output."""
    y: Vector = writer_of(block)(code, block, x)
    return y


def write_estimator(code: Code, estimator: object, frame: Frame) -> Estimate:
    """Write one step of an estimator, and return its estimate."""
    estimate: Estimate = writer_of(estimator)(code, estimator, frame)
    return estimate


def writer_of(part: object) -> Callable[..., Any]:
    """Return a part's writer, or refuse the part."""
    if tag_of(part) not in WRITERS:
        raise refusal([part])
    return WRITERS[tag_of(part)]
