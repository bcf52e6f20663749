"""Finding the parts of a fitted model that can be drawn, however deeply they are nested."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from myofuse.fusion.fused_model import FusedModel
from myofuse.fusion.olmfa import GeneticFusion
from myofuse.model.frontend import Frontend
from myofuse.model.model import Model
from myofuse.model.per_target import PerTarget
from myofuse.recipes.auto.pool import Pool
from myofuse.recipes.auto.sensing import MeasureLayout
from myofuse.recipes.pipeline import sensor_columns
from myofuse.report.canvas import MOST_TARGETS
from myofuse.sysid.blocks.curve import Curve
from myofuse.sysid.blocks.nonlinearities import UnitGain
from myofuse.sysid.linear.responses import FrequencyResponse

Place: TypeAlias = tuple[str, ...]
"""The names of the members that lead to a part, outermost first."""


@dataclasses.dataclass(frozen=True)
class _Site:
    """Where a part sits: its place, the field that holds it, and the names of its input columns."""

    place: Place = ()
    field: str = ""
    inputs: tuple[str, ...] = ()

    def within(self, *names: str) -> "_Site":
        return dataclasses.replace(self, place=(*self.place, *names))

    def reading(self, columns: Sequence[int]) -> "_Site":
        inputs = tuple(self.inputs[column] for column in columns) if self.inputs else ()
        return dataclasses.replace(self, inputs=inputs)

    def of_input(self, column: int, count: int) -> "_Site":
        """Return the site of one of `count` inputs, by its channel's name if that is known."""
        if count == 1:
            return self
        return self.within(
            self.inputs[column] if len(self.inputs) == count else f"input {column + 1}"
        )

    def of_item(self, index: int, count: int) -> "_Site":
        """Return the site of one of `count` parts in a row."""
        if self.field == "input_curves" or count == 1:
            return self.of_input(index, count)
        return self.within(str(index + 1))


def responses(fitted: object) -> list[tuple[Place, FrequencyResponse]]:
    """Return the frequency response from each input of each linear block."""
    found = []
    for site, part in _find(fitted, lambda part: hasattr(part, "frequency_response")):
        whole = part.frequency_response() if callable(part.frequency_response) else None
        whole = whole or part.frequency_response
        for column, values in enumerate(whole.values.T):
            if values.any():
                place = site.of_input(column, whole.values.shape[1]).place
                found.append((place, FrequencyResponse(whole.frequencies, values[:, None])))
    return found


def curves(fitted: object) -> list[tuple[Place, str, Curve]]:
    """Return each static nonlinearity, with its role, such as "input" or "output"."""
    return [
        (site.place, site.field.replace("_curves", "").replace("_curve", ""), curve)
        for site, curve in _find(fitted, lambda part: isinstance(part, Curve))
        if not isinstance(curve.kind, UnitGain) and curve.high > curve.low
    ]


def searches(fitted: object) -> list[tuple[Place, GeneticFusion]]:
    """Return each fusion rule that a genetic search found."""
    found = _find(fitted, lambda part: isinstance(part, GeneticFusion))
    return [(site.place[:-1], search) for site, search in found]


def weights(fitted: object) -> dict[str, float]:
    """Return the outermost fusion weights by member: for each of a few targets, or their mean."""
    found = _find(fitted, lambda part: isinstance(getattr(part, "weights", None), Mapping))
    if not (isinstance(fitted, Model) and fitted.roles.several):
        return next((dict(part.weights) for _, part in found), {})
    each: dict[tuple[str, str], float] = {}
    for site, part in found:
        targets = site.place[:1] if isinstance(fitted.estimator, PerTarget) else fitted.targets
        for column, target in enumerate(targets):
            for member, weight in part.weights.items():
                each.setdefault((target, member), np.broadcast_to(weight, len(targets))[column])
    count = len(fitted.targets)
    if count <= MOST_TARGETS:
        return {f"{target}: {member}": weight for (target, member), weight in each.items()}
    means = defaultdict[str, float](float)
    for (_, member), weight in each.items():
        means[f"{member} (mean)"] += weight / count
    return means


def _find(
    part: object, wanted: Callable[[Any], bool], site: _Site | None = None
) -> Iterator[tuple[_Site, Any]]:
    """Yield each wanted part with its site."""
    site = site or _Site()
    if wanted(part):
        yield site, part
    else:
        for inner, own in _contents(part, site):
            yield from _find(inner, wanted, own)


def _contents(part: object, site: _Site) -> Iterator[tuple[object, _Site]]:
    """Yield what a part holds, with the site of each."""
    if isinstance(part, Model):
        yield part.estimator, site
    elif isinstance(part, PerTarget):
        yield dict(zip(part.targets, part.estimators, strict=True)), site
    elif isinstance(part, Pool):
        channels = part.frontend.channels
        inputs = tuple(channels[owner].name for owner in MeasureLayout(part.frontend).owners)
        for member in part.members:
            yield (
                member.model,
                _Site((*site.place, member.name), "", inputs).reading(member.columns),
            )
    elif isinstance(part, FusedModel):
        for name, model, columns in zip(part.names, part.models, part.columns, strict=True):
            yield model, site.within(name).reading(columns)
        yield part.rule, site.within("fused")
    elif isinstance(part, GeneticFusion):
        yield part.model, site.reading(part.columns)
    elif isinstance(part, Mapping):
        yield from ((member, site.within(str(name))) for name, member in part.items())
    elif isinstance(part, tuple | list):
        yield from ((member, site.of_item(i, len(part))) for i, member in enumerate(part))
    elif dataclasses.is_dataclass(part):
        frontend = getattr(part, "frontend", None)
        inputs = _column_names(frontend) if isinstance(frontend, Frontend) else site.inputs
        for name in (field.name for field in dataclasses.fields(part) if field.name != "frontend"):
            yield getattr(part, name), _Site(site.place, name, inputs)


def _column_names(frontend: Frontend) -> tuple[str, ...]:
    """Return the channel of each column of the frames, with a number if it has several."""
    return tuple(
        f"{name} {number}" if columns[1:] else name
        for name, columns in sensor_columns(frontend).items()
        for number in range(1, len(columns) + 1)
    )
