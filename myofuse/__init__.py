"""Muscle force and joint angles from surface EMG, by system identification and model fusion."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from myofuse import signals
from myofuse.signals.errors import MyofuseError, MyofuseWarning
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal
from myofuse.signals.version import VERSION

if TYPE_CHECKING:
    from myofuse import (
        analysis,
        datasets,
        evaluation,
        features,
        filters,
        fusion,
        live,
        recipes,
        report,
        sysid,
    )
    from myofuse.analysis import find_cycles, find_onsets, normalise
    from myofuse.datasets import read, write
    from myofuse.recipes import Model, find_offset, fit, load
    from myofuse.recipes.regressor import Regressor
    from myofuse.report import compare

__version__ = VERSION

__all__ = [
    "Model",
    "MyofuseError",
    "MyofuseWarning",
    "Recording",
    "Regressor",
    "Signal",
    "analysis",
    "compare",
    "datasets",
    "evaluation",
    "features",
    "filters",
    "find_cycles",
    "find_offset",
    "find_onsets",
    "fit",
    "fusion",
    "live",
    "load",
    "normalise",
    "read",
    "recipes",
    "report",
    "signals",
    "sysid",
    "write",
]

_HOMES = {
    "Model": "recipes",
    "Regressor": "recipes.regressor",
    "compare": "report",
    "find_cycles": "analysis",
    "find_offset": "recipes",
    "find_onsets": "analysis",
    "fit": "recipes",
    "load": "recipes",
    "normalise": "analysis",
    "read": "datasets",
    "write": "datasets",
}


def __getattr__(name: str) -> Any:
    # SciPy and pandas take a second to import, so the subpackages load on first use.
    if name in _HOMES:
        return getattr(import_module(f"myofuse.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"myofuse.{name}")
    raise AttributeError(f"module 'myofuse' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
