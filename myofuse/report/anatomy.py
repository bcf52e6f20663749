"""Finding the parts of a fitted model that can be drawn, however deeply they are nested."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from myofuse.fusion.fused_model import FusedModel
from myofuse.fusion.olmfa import GeneticFusion
from myofuse.model.model import Model
from myofuse.model.per_target import PerTarget
from myofuse.report.canvas import MOST_TARGETS
from myofuse.sysid.blocks.curve import Curve
from myofuse.sysid.blocks.nonlinearities import UnitGain
from myofuse.sysid.linear.responses import FrequencyResponse

Place: TypeAlias = tuple[str, ...]
"""The names of the members that lead to a part, outermost first."""


def responses(fitted: object) -> list[tuple[Place, FrequencyResponse]]:
    """Return the frequency response from each input of each linear block."""
    found = []
    for place, _, part in _find(fitted, lambda part: hasattr(part, "frequency_response")):
        whole = part.frequency_response() if callable(part.frequency_response) else None
        whole = whole or part.frequency_response
        for column, values in enumerate(whole.values.T):
            name = (f"input {column + 1}",) if whole.values.shape[1] > 1 else ()
            if values.any():
                found.append(
                    ((*place, *name), FrequencyResponse(whole.frequencies, values[:, None]))
                )
    return found


def curves(fitted: object) -> list[tuple[Place, str, Curve]]:
    """Return each static nonlinearity, with its role, such as "input" or "output"."""
    return [
        (place, field.replace("_curves", "").replace("_curve", ""), curve)
        for place, field, curve in _find(fitted, lambda part: isinstance(part, Curve))
        if not isinstance(curve.kind, UnitGain) and curve.high > curve.low
    ]


def searches(fitted: object) -> list[tuple[Place, GeneticFusion]]:
    """Return each fusion rule that a genetic search found."""
    found = _find(fitted, lambda part: isinstance(part, GeneticFusion))
    return [(place[:-1], search) for place, _, search in found]


def weights(fitted: object) -> dict[str, float]:
    """Return the outermost fusion weights by member: for each of a few targets, or their mean."""
    found = _find(fitted, lambda part: isinstance(getattr(part, "weights", None), Mapping))
    if not (isinstance(fitted, Model) and fitted.roles.several):
        return next((dict(part.weights) for _, _, part in found), {})
    each: dict[tuple[str, str], float] = {}
    for place, _, part in found:
        targets = place[:1] if isinstance(fitted.estimator, PerTarget) else fitted.targets
        for column, target in enumerate(targets):
            for member, weight in part.weights.items():
                each.setdefault((target, member), np.broadcast_to(weight, len(targets))[column])
    if (count := len(fitted.targets)) <= MOST_TARGETS:
        return {f"{target}: {member}": weight for (target, member), weight in each.items()}
    means = defaultdict[str, float](float)
    for (_, member), weight in each.items():
        means[f"{member} (mean)"] += weight / count
    return means


def _find(
    part: object, wanted: Callable[[Any], bool], place: Place = (), field: str = ""
) -> Iterator[tuple[Place, str, Any]]:
    """Yield each wanted part with its place, and the name of the field that holds it."""
    if wanted(part):
        yield place, field, part
    elif isinstance(part, Model):
        yield from _find(part.estimator, wanted, place)
    elif isinstance(part, PerTarget):
        yield from _find(dict(zip(part.targets, part.estimators, strict=True)), wanted, place)
    elif isinstance(part, FusedModel):
        for name, member in (*zip(part.names, part.models, strict=True), ("fused", part.rule)):
            yield from _find(member, wanted, (*place, name))
    elif isinstance(part, Mapping):
        for name, member in part.items():
            yield from _find(member, wanted, (*place, str(name)))
    elif isinstance(part, tuple | list):
        for number, member in enumerate(part, 1):
            yield from _find(member, wanted, (*place, str(number)) if part[1:] else place, field)
    elif dataclasses.is_dataclass(part):
        for name in (f.name for f in dataclasses.fields(part) if f.name != "frontend"):
            yield from _find(getattr(part, name), wanted, place, name)
