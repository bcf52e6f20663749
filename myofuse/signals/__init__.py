"""Signals, recordings, the block protocol and the errors: what every other part builds on.

Start at `signal` and `recording`. `blocks` has the protocol that every filter and model follows.
"""

from myofuse.signals.blocks import Block, Filter, FilterBase, FittedFilter, run
from myofuse.signals.errors import (
    FileAccessError,
    FileFormatError,
    InvalidTypeError,
    InvalidValueError,
    MissingExtraError,
    MissingFileError,
    MyofuseError,
    MyofuseWarning,
    NotCausalError,
    UnknownNameError,
)
from myofuse.signals.progress import on_progress
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal
from myofuse.signals.storable import storable

__all__ = [
    "Block",
    "FileAccessError",
    "FileFormatError",
    "Filter",
    "FilterBase",
    "FittedFilter",
    "InvalidTypeError",
    "InvalidValueError",
    "MissingExtraError",
    "MissingFileError",
    "MyofuseError",
    "MyofuseWarning",
    "NotCausalError",
    "Recording",
    "Signal",
    "UnknownNameError",
    "on_progress",
    "run",
    "storable",
]
