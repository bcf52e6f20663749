"""A bounded sample of a pool's training data, on which it is fitted again when it adapts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.signals.storable import storable
from myofuse.sysid.learned.filter_bank import Compression

_MOST_VALUES = 160_000  # 80 s of eight channels, in 320 kB
_FEWEST_SECONDS = 15.0
_MOST_SECONDS = 300.0
_STRETCH_SECONDS = 10.0


@storable(
    "recipes.Memory",
    shapes={
        "compression.gains": "columns",
        "measures": "trials",
        "targets": "trials",
        "measures[]": "_ columns",
        "targets[]": "_ targets",
    },
)
@dataclass(frozen=True, eq=False)
class Memory:
    """Stretches of trials, oldest first.

    Attributes
    ----------
    compression : Compression
    measures : tuple of ndarray, shape (n, columns)
        Compressed, in half precision.
    targets : tuple of ndarray, shape (n, targets)
    """

    compression: Compression
    measures: tuple[NDArray[Any], ...]
    targets: tuple[Array, ...]

    @classmethod
    def of(cls, inputs: Sequence[Array], targets: Sequence[Array], rate: float) -> "Memory":
        """Remember trials. Of long ones, stretches spread over the whole are kept."""
        return cls(Compression.fit(inputs, 0.5), (), ()).including(inputs, targets, rate)

    @property
    def inputs(self) -> list[Array]:
        """The measures in their own units."""
        return [self.compression.undo(z.astype(float)) for z in self.measures]

    def including(self, inputs: Sequence[Array], targets: Sequence[Array], rate: float) -> "Memory":
        """Return the memory with new trials. They may take half of it, and more if it has room."""
        most = np.clip(
            _MOST_VALUES / inputs[0].shape[1], _FEWEST_SECONDS * rate, _MOST_SECONDS * rate
        )
        stretch = min(_STRETCH_SECONDS * rate, most / 6)
        edge = float(np.finfo(np.float16).max)
        halves = [self.compression(x).clip(-edge, edge).astype(np.float16) for x in inputs]
        room = max(most / 2, most - sum(map(len, self.targets)))
        new = _thinned(halves, targets, room, stretch)
        old = _thinned(self.measures, self.targets, most - sum(len(y) for _, y in new), stretch)
        return Memory(self.compression, *zip(*old, *new, strict=True))


def _thinned(
    inputs: Sequence[NDArray[Any]], targets: Sequence[Array], most: float, stretch: float
) -> list[tuple[NDArray[Any], Array]]:
    """Return the trials or, if they have over `most` frames, parts from all over them.

    A target that is seldom measured keeps its best part.
    """
    trials = [(x, y) for x, y in zip(inputs, targets, strict=True) if np.isfinite(y).any()]
    if sum(len(y) for _, y in trials) <= most:
        return trials
    parts = [
        (x[rows], y[rows])
        for x, y in trials
        for rows in np.array_split(np.arange(len(y)), math.ceil(len(y) / stretch))
        if np.isfinite(y[rows]).any()
    ]
    counts = np.array([np.isfinite(y).sum(axis=0) for _, y in parts])
    # Steps of the golden ratio spread evenly, and never fall in step with a repeated protocol.
    spread = np.argsort(np.arange(len(parts)) * 0.618034 % 1)
    order = np.array(list(dict.fromkeys([*counts.argmax(axis=0), *spread])))
    kept = order[np.cumsum([len(parts[i][1]) for i in order]) <= most]
    return [parts[i] for i in np.sort(kept)]
