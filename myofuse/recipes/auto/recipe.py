"""The ``auto`` recipe: the best causal model that the data support, with no tuning."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from myofuse.filters.fault import Fault
from myofuse.filters.frames import BandAmplitudes, FrameMean
from myofuse.filters.health import SensorHealth
from myofuse.fusion.held_out import HeldOutWeights
from myofuse.fusion.kalman.gyroscope import GyroKalman
from myofuse.fusion.kalman.joint_rate import JointRate
from myofuse.model.calibration import Calibration
from myofuse.model.protocol import Estimates
from myofuse.model.training import Prepared, TrainingData
from myofuse.recipes.auto.contributions import sensor_contributions
from myofuse.recipes.auto.imputation import Imputation
from myofuse.recipes.auto.pool import GyroStage, Pool, pool
from myofuse.recipes.auto.selection import CANDIDATES, Candidate, fit_candidates
from myofuse.recipes.auto.sensing import MeasureLayout, Sense, looks_like_envelope
from myofuse.signals.arrays import Array, positive
from myofuse.signals.blocks import run
from myofuse.signals.errors import InvalidValueError, warn
from myofuse.sysid.learned.ridge import target_limits
from myofuse.sysid.validation import Examples

_SLOWEST_RAW_EMG = 120.0  # Hz; a slower channel can only be an envelope
_LEAST_SECONDS = 1.0
_CAUTION_SECONDS = 8.0


@dataclass(frozen=True, kw_only=True)
class Auto:
    """Tries several causal models, and pools those that do well on held-out data.

    EMG is reduced to amplitudes in several bands, and watched for faults. A failed channel is
    stood in for by the others until it recovers. With gyroscopes, a Kalman filter follows if it
    lowers the held-out error. Estimates stay near the range of the training target.

    Parameters
    ----------
    candidates : tuple of Candidate
    fusion : HeldOutWeights
    health : SensorHealth or None
        With None, only dropouts count as faults.
    rate : float
        Of the estimates, in Hz.
    """

    candidates: tuple[Candidate, ...] = CANDIDATES
    fusion: HeldOutWeights = HeldOutWeights()
    health: SensorHealth | None = SensorHealth()
    rate: float = 50.0

    def __post_init__(self) -> None:
        positive("rate", self.rate)
        object.__setattr__(self, "candidates", tuple(self.candidates))
        names = {c.name for c in self.candidates if isinstance(c, Candidate)}
        if not names or len(names) != len(self.candidates):
            raise InvalidValueError(
                "candidates must be one or more Candidate(name, model), each with its own name, "
                f"not {self.candidates!r}."
            )

    def fit(self, data: TrainingData, /) -> Pool:
        """Learn everything from the training data."""
        prepared, left_out = self._sense_sound_channels(data)
        layout = MeasureLayout(prepared.frontend)
        measures = [layout.split(frames)[0] for frames in prepared.inputs]
        targets = [
            np.where(np.isnan(x).all(axis=1), np.nan, y)
            for x, y in zip(measures, prepared.targets, strict=True)
        ]
        if (seconds := np.isfinite(np.concatenate(targets)).sum() / self.rate) < _LEAST_SECONDS:
            raise InvalidValueError(
                f"The target and the inputs are both measured for only {seconds:g} s, too few "
                f"samples to validate a model. Record at least {_LEAST_SECONDS:g} s."
            )
        stand_in = Imputation.fit(measures, self.rate)
        examples = Examples.check([run(stand_in, x) for x in measures], targets, self.rate, "Auto")
        limits = target_limits(examples.y)
        members, member_estimates = fit_candidates(self.candidates, self.fusion, examples, layout)
        weights = np.array([member.weight for member in members])
        base_spread = float(
            np.std(member_estimates @ weights - examples.y) / 2 or 1e-9 * examples.y.std()
        )
        values, spread = pool(member_estimates, weights, base_spread)
        alone, without = sensor_contributions(examples.only(layout.overall))
        parts = (
            prepared.frontend,
            stand_in,
            members,
            None,
            limits,
            base_spread,
            alone,
            without,
            left_out,
        )
        pooled = Pool(*parts, _calibrate(values, spread, examples))
        channels = [channel.name for channel in prepared.frontend.channels]
        axes = [int(layout.overall[channels.index(n)]) for n in data.roles.gyro if n in channels]
        if not axes:
            return pooled
        # The filter must also meet the estimates where no target was measured, as it will in use.
        estimates = [
            np.where(np.isnan(held_out), pooled.step(frames, None)[0].values, held_out)
            for held_out, frames in zip(examples.spread(values), prepared.frames, strict=True)
        ]
        return _with_gyro_stage(pooled, axes, examples, measures, estimates, spread)

    def _sense_sound_channels(self, data: TrainingData) -> tuple[Prepared, dict[str, str]]:
        envelopes = _envelopes(data)
        prepared = self._sense(data, envelopes, ())
        bad = _bad_channels(prepared)
        if len(bad) == len(data.roles.inputs):
            # Steady noise may be a steady contraction; with nothing else to go on, let it try.
            bad = {name: fault for name, fault in bad.items() if fault != Fault.NOISE}
        named = {name: fault.name.lower() for name, fault in bad.items()}
        listed = ", ".join(f"{name} ({fault})" for name, fault in named.items())
        if len(bad) == len(data.roles.inputs):
            raise InvalidValueError(f"Every input is bad in the training data: {listed}.")
        if bad:
            warn(f"Left out, being bad for most of the training data: {listed}.")
        return self._sense(data, envelopes, list(bad)), named

    def _sense(
        self, data: TrainingData, envelopes: Sequence[str], left_out: Sequence[str]
    ) -> Prepared:
        roles, rate = data.roles, self.rate
        raw = [name for name in roles.emg if name not in envelopes]
        health = self.health and replace(self.health, rate=rate)
        groups = (
            (raw, Sense(BandAmplitudes(rate=rate), health)),
            (roles.mmg, Sense(BandAmplitudes(bands=1, low=5, notch=False, rate=rate))),
            (envelopes, Sense(FrameMean(rate=rate))),
            (roles.gyro + roles.other, Sense(FrameMean(rate=rate))),
        )
        sound = [([n for n in names if n not in left_out], spec) for names, spec in groups]
        return data.prepare(*sound, rate=rate, bridge=False)


def _envelopes(data: TrainingData) -> list[str]:
    """Return the EMG channels that were rectified and smoothed before they got here."""
    slow = [name for name in data.roles.emg if data.channels[name].rate < _SLOWEST_RAW_EMG]
    smooth = [
        name
        for name in data.roles.emg
        if name not in slow and looks_like_envelope([trial[name] for trial in data.recordings])
    ]
    if smooth:
        warn(
            f"Taken as envelopes, being smooth and never negative: {', '.join(smooth)}. "
            "Raw EMG is more accurate, and only raw EMG is watched for faults other than dropouts."
        )
    return slow + smooth


def _bad_channels(prepared: Prepared) -> dict[str, Fault]:
    layout = MeasureLayout(prepared.frontend)
    measures = layout.split(np.vstack(prepared.inputs))[0][:, layout.overall]
    chronic: list[int] = []
    for branch in prepared.frontend.branches:
        health = getattr(branch.filter, "health", None)
        chronic += health.throughout if health else [0] * len(branch.intake.channels)
    bad = {}
    for channel, fault, x in zip(prepared.frontend.channels, chronic, measures.T, strict=True):
        if fault:
            bad[channel.name] = Fault(fault)
        elif np.isnan(x).mean() > 0.5:
            bad[channel.name] = Fault.DROPOUT
        elif np.nanmin(x) == np.nanmax(x):
            bad[channel.name] = Fault.FLAT
    return bad


def _calibrate(held_out: Array, spread: Array, examples: Examples) -> Calibration:
    errors = Calibration.measure([Estimates(held_out, spread=spread)], [examples.y], held_out=True)
    # The folds of a short recording resemble each other more than they do the next one.
    caution = np.sqrt(1 + _CAUTION_SECONDS * examples.rate / len(examples.y))
    return replace(errors, quantiles=caution * errors.quantiles)


def _with_gyro_stage(
    pooled: Pool,
    axes: Sequence[int],
    examples: Examples,
    measures: list[Array],
    estimates: list[Array],
    spread: Array,
) -> Pool:
    """Return the pool with a Kalman stage, if that lowers the held-out error."""
    gyro, rate = examples.only(axes).inputs, examples.rate
    try:
        joint_rate = JointRate().fit(gyro, examples.targets, rate=rate)
    except InvalidValueError:  # a target measured too sparsely has no rate to match
        return pooled
    rates = [run(joint_rate, x) for x in gyro]
    kalman = GyroKalman().fit(estimates, rates, examples.targets, rate=rate)
    stage = GyroStage(tuple(axes), joint_rate, kalman)
    pairs = zip(estimates, measures, strict=True)
    filtered = examples.measured(stage.step(estimate, x, None)[0] for estimate, x in pairs)
    errors = _calibrate(filtered, spread, examples)
    if errors.rmse > 0.98 * pooled.calibration.rmse:
        return pooled
    return replace(pooled, gyro=stage, calibration=errors)


RECIPES = {"auto": Auto(), "auto-fast": Auto()}
