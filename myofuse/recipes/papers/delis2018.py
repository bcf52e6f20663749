"""A joint angle from EMG and gyroscopes: the three strategies of López-Delis et al. (2018)."""

from dataclasses import dataclass, field

import numpy as np

from myofuse.features import Cepstrum, HiguchiDimension, SlopeSignChanges, Stack, WaveformLength
from myofuse.filters.compose import Cascade
from myofuse.filters.moving_average import MovingAverage
from myofuse.fusion.kalman.gyroscope import Gate, GyroKalman, GyroKalmanModel
from myofuse.fusion.kalman.joint_rate import PAPER_RATE, JointRate, JointRateModel, RateSmoother
from myofuse.model.frontend import Frames, Frontend
from myofuse.model.protocol import BlockEstimator, Estimates
from myofuse.model.training import Prepared, TrainingData
from myofuse.recipes.papers.delis2009 import FeatureRecipe
from myofuse.signals.arrays import Array, flag, require_part, runs
from myofuse.signals.blocks import State, run
from myofuse.signals.errors import InvalidTypeError, InvalidValueError, warn
from myofuse.signals.storable import storable
from myofuse.sysid.learned.perceptron import Perceptron
from myofuse.sysid.priors import for_recipe
from myofuse.sysid.protocol import FittedModel, ModelFamily
from myofuse.sysid.validation import held_out_folds

_FOLDS = 3
_RECKONING_DRIFT = 0.25  # of the target's standard deviation


@dataclass(frozen=True, eq=False)
class _Inputs:
    """The training trials as EMG features and the joint's rate."""

    prepared: Prepared
    features: list[Array]
    joint_rate: JointRateModel
    rates: list[Array]


@dataclass(frozen=True, kw_only=True)
class _WithGyroscopes(FeatureRecipe):
    window: float = 200 / PAPER_RATE
    network: ModelFamily = field(default=Perceptron(hidden=12, weight_decay=3e-3, max_samples=3000))
    joint_rate: JointRate = field(default=JointRate())

    def __post_init__(self) -> None:
        super().__post_init__()
        require_part("joint_rate", self.joint_rate, "JointRate()")

    def _inputs(self, data: TrainingData) -> _Inputs:
        if not data.roles.gyro:
            raise InvalidValueError(
                "The delis2018 recipes need gyroscopes, and none was named. Name the axes of the "
                "sensors on both sides of the joint with gyro=[...] (--gyro on the command line), "
                "or use 'delis2009', which needs only EMG."
            )
        rate = self._rate(data)
        window = self.window
        hop = self.hop
        features = Stack(
            # With this memory the samples have the mean age of those in the window.
            Cepstrum(window=window / 2, hop=hop),
            HiguchiDimension(window=window, hop=hop),
            SlopeSignChanges(window=window, hop=hop, relative_threshold=1),
            WaveformLength(window=window, hop=hop),
        )
        prepared = data.prepare(
            (data.roles.emg, Cascade(self.conditioning, features)),
            (data.roles.gyro, MovingAverage(window=1 / rate)),
            rate=rate,
        )
        emg, gyro = ([x[:, prepared.frontend.columns(i)] for x in prepared.inputs] for i in (0, 1))
        joint_rate = self.joint_rate.fit(gyro, prepared.targets, rate=rate)
        if joint_rate.explained < 0.5:
            warn(
                f"The gyroscopes explain only {max(joint_rate.explained, 0):.0%} of the rate of "
                f"{data.roles.target!r}, so they will add little. Check that they sit on both "
                "sides of the joint, and share a clock with the target."
            )
        return _Inputs(prepared, emg, joint_rate, [joint_rate.simulate(g) for g in gyro])

    def _description(self) -> str:
        return (
            f"Each EMG channel, over {self.window:.3g} s: 6 cepstral coefficients, Higuchi "
            "dimension, slope sign changes and waveform length"
        )


@dataclass(frozen=True, kw_only=True)
class Delis2018Input(_WithGyroscopes):
    """Strategy 1: the smoothed joint rate is one more input to the network on the EMG features.

    From López-Delis et al. (2018). The estimate is NaN while any input is missing.

    Parameters
    ----------
    conditioning : Filter
        For the raw EMG.
    window : float
        Of the features, in seconds.
    hop : float, optional
        Seconds between estimates. None gives one at every sample, as in the paper.
    network : ModelFamily
        Turns the features and the joint rate into the target.
    joint_rate : JointRate
        How the gyroscope axes make the joint's rate.
    smoother : RateSmoother
        Smooths the joint rate.
    """

    smoother: RateSmoother = field(default=RateSmoother())

    def __post_init__(self) -> None:
        super().__post_init__()
        require_part("smoother", self.smoother, "RateSmoother()")

    def fit(self, data: TrainingData, /) -> BlockEstimator:
        """Learn the joint rate, its smoother and the network."""
        inputs = self._inputs(data)
        frontend = inputs.prepared.frontend
        targets = inputs.prepared.targets
        smoother = self.smoother.fit(inputs.rates, targets, rate=frontend.rate)
        joined = [
            np.column_stack([x, smoother.simulate(u)])
            for x, u in zip(inputs.features, inputs.rates, strict=True)
        ]
        network = for_recipe(self.network).fit(joined, targets, rate=frontend.rate)
        block = _RateFedNetwork(inputs.joint_rate, smoother, network)
        return BlockEstimator(frontend, block, self._description())


@storable("recipes.RateFedNetwork")
@dataclass(frozen=True, eq=False)
class _RateFedNetwork:
    joint_rate: JointRateModel
    smoother: FittedModel
    network: FittedModel

    @property
    def causal(self) -> bool:
        return self.network.causal

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        smoothing, estimating = state or (None, None)
        features, gyro = np.hsplit(x, [-self.joint_rate.n_inputs])
        measured = self.joint_rate.simulate(gyro)
        smooth, smoothing = self.smoother.step(measured[:, np.newaxis], smoothing)
        angle, estimating = self.network.step(np.column_stack([features, smooth]), estimating)
        return angle, (smoothing, estimating)

    def __str__(self) -> str:
        return f"{self.joint_rate}\n{self.smoother}\n{self.network}"


@dataclass(frozen=True, kw_only=True)
class Delis2018Kalman(_WithGyroscopes):
    """Strategy 2: gyroscopes predict the angle, and the network on the EMG features corrects it.

    With ``fusion=GyroKalman(gate=Gate())`` it is strategy 3. From López-Delis et al. (2018). The
    estimate goes on while either the EMG or the gyroscopes are missing.

    Parameters
    ----------
    conditioning, window, hop, network, joint_rate
        As in `Delis2018Input`.
    fusion : GyroKalman
        It is tuned on estimates of training data that the network was refitted without.
    dead_reckoning : bool
        Where the training angle was not measured, carry it on by the gyroscopes for as long as
        they stay accurate, and train the network on that too. The filter remembers the network's
        errors, so those made outside a camera's view would spoil the estimate inside it.
    """

    fusion: GyroKalman = field(default=GyroKalman())
    dead_reckoning: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.fusion, GyroKalman):
            raise InvalidTypeError(f"fusion must be GyroKalman(), not {self.fusion!r}.")
        flag("dead_reckoning", self.dead_reckoning)

    def fit(self, data: TrainingData, /) -> "_KalmanEstimator":
        """Learn the joint rate, the network and the filter's variances."""
        inputs = self._inputs(data)
        frontend = inputs.prepared.frontend
        targets = inputs.prepared.targets
        key = "delis2018", frontend, self.network, self.joint_rate, self.dead_reckoning
        network, held_out = data.once(key, lambda: self._train(inputs))
        fusion = self.fusion.fit(held_out, inputs.rates, targets, rate=frontend.rate)
        return _KalmanEstimator(frontend, inputs.joint_rate, network, fusion, self._description())

    def _train(self, inputs: _Inputs) -> tuple[FittedModel, list[Array]]:
        """Return the network, and its estimates with each sample held out in turn."""
        rate = inputs.prepared.frontend.rate
        targets = _reckoned(inputs) if self.dead_reckoning else inputs.prepared.targets
        network = for_recipe(self.network).fit(inputs.features, targets, rate=rate)
        estimates = [run(network, x) for x in inputs.features]
        for fold in held_out_folds(targets, count=_FOLDS, gap=round(self.window * rate)):
            rest = fold.hide(targets)
            if np.nanmax(np.concatenate(rest)) > np.nanmin(np.concatenate(rest)):
                refit = for_recipe(self.network).fit(inputs.features, rest, rate=rate)
                for estimate, x, held in zip(estimates, inputs.features, fold.test, strict=True):
                    estimate[held] = run(refit, x)[held]
        for estimate, frames in zip(estimates, inputs.prepared.frames, strict=True):
            estimate[frames.missing.any(axis=1)] = np.nan
        return network, estimates


def _reckoned(inputs: _Inputs) -> list[Array]:
    """Return the targets, with gaps filled by the integrated joint rate as far as it holds."""
    prepared = inputs.prepared
    targets = [y.copy() for y in prepared.targets]
    stretches = [
        (y[start:stop], np.cumsum(u[start:stop]) / prepared.frontend.rate)
        for y, u, frames in zip(targets, inputs.rates, prepared.frames, strict=True)
        for start, stop in runs(frames.missing.sum(axis=1) == 0)
    ]
    tolerance = _RECKONING_DRIFT * float(np.nanstd(np.concatenate(targets)))
    reach = _reach([y - turned for y, turned in stretches], tolerance)
    for y, turned in stretches:
        known = np.flatnonzero(np.isfinite(y))
        gaps = np.flatnonzero(np.isnan(y))
        if len(known):
            near = np.searchsorted(known, gaps + reach, "right") > np.searchsorted(
                known, gaps - reach
            )
            gaps = gaps[near]
            y[gaps] = turned[gaps] + np.interp(gaps, known, (y - turned)[known])
    return targets


def _reach(offsets: list[Array], tolerance: float) -> int:
    """Return for how many samples the offsets are seen to drift by less than `tolerance`, RMS."""
    reach = 0
    lag = 1
    while True:
        drift = np.concatenate([offset[lag:] - offset[:-lag] for offset in offsets])
        drift = drift[np.isfinite(drift)]
        if not len(drift) or np.mean(drift**2) > tolerance**2:
            return reach
        reach = lag
        lag = lag + max(lag // 8, 1)


@storable("recipes.GyroKalmanEstimator")
@dataclass(frozen=True, eq=False)
class _KalmanEstimator:
    frontend: Frontend
    joint_rate: JointRateModel
    network: FittedModel
    fusion: GyroKalmanModel
    description: str

    @property
    def causal(self) -> bool:
        return self.network.causal

    def step(self, frames: Frames, state: State) -> tuple[Estimates, State]:
        estimating, tracking = state or (None, None)
        border = [-self.joint_rate.n_inputs]
        features, gyro = np.hsplit(frames.values, border)
        no_emg, no_gyro = (part.any(axis=1) for part in np.hsplit(frames.missing, border))
        estimate, estimating = self.network.step(features, estimating)
        estimate = np.where(no_emg, np.nan, estimate)
        rates = np.where(no_gyro, np.nan, self.joint_rate.simulate(gyro))
        track = self.fusion.track(estimate, rates, tracking)
        fused = Estimates(track.angle, {"network": estimate}, np.sqrt(track.variance))
        return fused, (estimating, track.state)

    def __str__(self) -> str:
        return f"{self.description}\n\n{self.network}\n{self.joint_rate}\n{self.fusion}"


RECIPES = {
    "delis2018-1": Delis2018Input(),
    "delis2018-2": Delis2018Kalman(),
    "delis2018-3": Delis2018Kalman(fusion=GyroKalman(gate=Gate())),
}
