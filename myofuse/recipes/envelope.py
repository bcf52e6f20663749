"""The textbook baseline: linear envelopes and least squares."""

from dataclasses import dataclass

import numpy as np

from myofuse.filters.compose import Cascade
from myofuse.filters.linear import BandPass, Butterworth
from myofuse.filters.rectify import Rectify
from myofuse.fusion.weighted import WeightedSum
from myofuse.model.protocol import BlockEstimator
from myofuse.model.training import TrainingData
from myofuse.signals.arrays import Array, positive, require_variation
from myofuse.signals.errors import InvalidValueError


@dataclass(frozen=True, kw_only=True)
class Envelope:
    """Band-pass, rectify and low-pass each EMG channel, then weigh them by least squares.

    It is causal and has no dynamics beyond the envelope's own. Gyroscopes and MMG are not used.

    Parameters
    ----------
    cutoff : float
        Of the second-order Butterworth envelope, in Hz.
    rate : float
        Of the estimates, in Hz.
    """

    cutoff: float = 2.0
    rate: float = 50.0

    def __post_init__(self) -> None:
        if positive("cutoff", self.cutoff) >= positive("rate", self.rate) / 2:
            raise InvalidValueError(
                f"The cutoff is {self.cutoff:g} Hz, at or past the Nyquist frequency of estimates "
                f"at {self.rate:g} Hz. Lower the cutoff or raise the rate."
            )

    def fit(self, data: TrainingData, /) -> BlockEstimator:
        """Fit a gain a channel and an offset."""
        envelope = Cascade(BandPass(), Rectify(), Butterworth(cutoff=self.cutoff))
        trials = data.prepare((data.roles.emg, envelope), rate=self.rate)
        x = np.vstack(trials.inputs)
        y = np.concatenate(trials.targets)
        require_variation([y], f"While the inputs are measured, the target {data.roles.target!r}")
        legend = ", ".join(f"x{i} = {name}" for i, name in enumerate(data.roles.emg, 1))
        return BlockEstimator(
            trials.frontend,
            _least_squares(x[np.isfinite(y)], y[np.isfinite(y)]),
            f"Least squares on {self.cutoff:g} Hz envelopes: {legend}",
        )


def _least_squares(x: Array, y: Array) -> WeightedSum:
    if len(y) <= x.shape[1] + 1:
        raise InvalidValueError(
            f"There are {len(y)} measured samples at the model's rate, too few for "
            f"{x.shape[1] + 1} parameters. Record for longer."
        )
    centre = x.mean(axis=0)
    spread = x.std(axis=0)
    spread[spread == 0] = np.inf  # a dead channel gets no weight
    # The rank cut makes a copied channel share its weight, whatever rounding did to the copy.
    weights = np.linalg.lstsq((x - centre) / spread, y - y.mean(), rcond=1e-8)[0] / spread
    return WeightedSum(weights, float(y.mean() - centre @ weights))


RECIPES = {"envelope": Envelope()}
