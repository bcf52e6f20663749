"""Live estimation."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from myofuse.filters.fault import Fault
from myofuse.model.calibration import Calibration
from myofuse.model.protocol import Estimator
from myofuse.signals.arrays import Array, as_vector
from myofuse.signals.blocks import State
from myofuse.signals.errors import InvalidTypeError, unknown_name, warn


class Stream:
    """One trial, estimated as its samples arrive. `Model.stream` starts one.

    Every channel starts at the same instant and keeps its training rate and unit. Memory stays
    constant: only samples that wait for a slower channel are kept.
    """

    def __init__(self, estimator: Estimator, *, shape: tuple[int, ...] = ()) -> None:
        self._estimator, self._shape = estimator, shape
        self._names = [channel.name for channel in estimator.frontend.channels]
        self._filtering: State = None
        self._estimating: State = None
        self._faults = np.zeros(len(self._names), dtype=np.int8)
        self._blind = False

    @property
    def faults(self) -> dict[str, str]:
        """The inputs that were out at the latest estimate, and why, as in `Model.health`."""
        out = np.flatnonzero(self._faults)
        return {self._names[i]: Fault(self._faults[i]).name.lower() for i in out}

    def push(self, chunks: Mapping[str, ArrayLike]) -> Array:
        """Take the next samples of any of the channels.

        Parameters
        ----------
        chunks : mapping of str to array_like, shape (n,)
            Chunks of any size, which may differ between channels. NaN marks a lost sample.

        Returns
        -------
        ndarray, shape (m,)
            The estimates that became available, at `Model.rate`; possibly none.
        """
        frames, filtering = self._estimator.frontend.step(self._checked(chunks), self._filtering)
        if not len(frames.values):
            self._filtering = filtering
            return np.empty((0, *self._shape))
        estimates, self._estimating = self._estimator.step(frames, self._estimating)
        self._filtering, self._faults = filtering, estimates.faults_in(frames)[-1]
        blind = np.isnan(estimates.values).reshape(len(frames.values), -1)
        was_blind, self._blind = self._blind, bool(blind[-1].any())
        if blind.any() and not (was_blind and blind.all()):
            warn("The estimate is NaN until the inputs that it needs are usable again.")
        return estimates.values

    def _checked(self, chunks: Mapping[str, ArrayLike]) -> dict[str, Array]:
        if not isinstance(chunks, Mapping):
            raise InvalidTypeError(
                f"push takes a mapping of the names {self._names} to samples, "
                f"not a {type(chunks).__name__}."
            )
        given = {n: as_vector(chunks[n], n) for n in self._names if n in chunks}
        # Spare channels are harmless beside a full set; otherwise one is likely a misspelling.
        if len(given) < min(len(self._names), len(chunks)):
            stranger = next(name for name in chunks if name not in given)
            raise unknown_name("input", stranger, self._names, where="this model")
        return given


def open_stream(
    estimator: Estimator,
    calibration: Calibration,
    shape: tuple[int, ...],
    *,
    wait: float | None = None,
    level: float = 0.9,
) -> Stream:
    """Start the stream of a model whose estimates each have `shape`: () or (targets,)."""
    return Stream(estimator, shape=shape)
