"""The correction of EMG amplitudes for a spectrum that has slowed, as it does in fatigue."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.signals.blocks import State
from myofuse.signals.storable import storable

_MEMORY_SECONDS = 10.0  # several contractions, but less than a muscle takes to tire
_PRIOR_SECONDS = 0.3  # of imagined training data, which outweigh a rest or a trial's first frames
_LEAST_TOLERATED = 0.1  # a fresh muscle's mean frequency moves by as much between trials
_LEEWAY = 1.5  # on what training showed, since new trials vary more


@storable(
    "recipes.FatigueCorrection",
    shapes={"columns": "channels measures", "priors": "channels measures", "tolerated": "channels"},
)
@dataclass(frozen=True, eq=False)
class FatigueCorrection:
    """Gives each EMG channel's bands the shares of its power that they had in training.

    A tiring muscle conducts more slowly, which lowers the frequencies of its EMG (Eberstein and
    Beattie 1985, Muscle Nerve 8). The upper bands then lose amplitude, and so does the whole
    amplitude, which is that of a first difference. A model would read this as less effort.

    With Pₖ a measure's recent power over its power in training, and P the same for all bands
    together, its shortfall is dₖ = ½ log(P / Pₖ). That of the whole amplitude, d₀, is the
    *slowing*: about the relative fall of the mean frequency. Once it passes `tolerated`, each
    measure is multiplied by exp(dₖ + d₀ / 5), held between ½ and 2. The second term makes up for
    power that has moved below the lowest band.

    Attributes
    ----------
    columns : ndarray of int, shape (channels, measures)
        Each channel's whole amplitude and then its bands, among the pool's measures.
    priors : ndarray, shape (channels, measures)
        Their power in training, times a few frames. It is added to the running sums of squares.
    tolerated : ndarray, shape (channels,)
        The slowing up to which nothing is changed.
    decay : float
        Of those sums, a frame.
    """

    columns: NDArray[np.intp]
    priors: Array
    tolerated: Array
    decay: float

    @classmethod
    def fit(
        cls, trials: Sequence[Array], columns: NDArray[np.intp], rate: float
    ) -> "FatigueCorrection":
        """Learn from each trial's measures, shape (n, all measures), which may hold NaN."""
        powers = np.nanmean(np.vstack(trials)[:, columns] ** 2, axis=0)
        tolerated = np.full(len(columns), _LEAST_TOLERATED)
        decay = float(np.exp(-1 / (_MEMORY_SECONDS * rate)))
        return cls(columns, _PRIOR_SECONDS * rate * powers, tolerated, decay).tolerating(trials)

    def tolerating(self, trials: Sequence[Array]) -> "FatigueCorrection":
        """Return a correction that leaves these trials' measures as they are."""
        slowing = np.vstack([self._follow(x, None)[1] for x in trials])
        return replace(self, tolerated=np.maximum(self.tolerated, _LEEWAY * slowing.max(axis=0)))

    def step(self, measures: Array, state: State) -> tuple[Array, Array, State]:
        """Return the corrected measures, the share of the channels corrected, and the state."""
        corrected, _, fatigue, state = self._follow(measures, state)
        return corrected, fatigue, state

    def _follow(self, measures: Array, state: State) -> tuple[Array, Array, Array, State]:
        from myofuse.recipes.auto._pool_kernels import correct_slowing

        sums = np.zeros(self.priors.shape) if state is None else state.copy()
        corrected = np.array(measures, dtype=float, order="C")
        slowing = np.empty((len(measures), len(self.columns)))
        fatigue = np.zeros(len(measures))
        correct_slowing(
            corrected, self.columns, self.priors, self.tolerated, self.decay, sums, slowing, fatigue
        )
        return corrected, slowing, fatigue, sums
