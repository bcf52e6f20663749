"""The ``auto`` recipe: the best causal model that the data support, with no tuning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from myofuse.filters.fault import Fault
from myofuse.filters.frames import BandAmplitudes, FrameMean
from myofuse.filters.health import SensorHealth
from myofuse.fusion.held_out import HeldOutWeights
from myofuse.model.training import Prepared, TrainingData
from myofuse.model.training_checks import SLOWEST_RAW_EMG, is_envelope
from myofuse.recipes.auto.extrapolation import fit_levels
from myofuse.recipes.auto.fatigue import FatigueCorrection
from myofuse.recipes.auto.first_fit import compiling_aside
from myofuse.recipes.auto.imputation import Imputation
from myofuse.recipes.auto.memory import Memory
from myofuse.recipes.auto.outages import errors_without
from myofuse.recipes.auto.pool import Pool, calibrate_pool
from myofuse.recipes.auto.selection import (
    CANDIDATES,
    QUICK_CANDIDATES,
    SMALL_CANDIDATES,
    Candidate,
    fit_candidates,
)
from myofuse.recipes.auto.sensing import MeasureLayout, Sense, is_slow_raw_emg
from myofuse.recipes.auto.training_set import TrainingSet
from myofuse.signals.arrays import positive
from myofuse.signals.blocks import run
from myofuse.signals.errors import InvalidValueError, warn

_LEAD_SECONDS = 0.2
_RUN_IN_FRAMES = 3  # the first frame holds one sample, which has no amplitude


@dataclass(frozen=True, kw_only=True)
class Auto:
    """Tries several causal models, and pools those that do well on held-out data.

    EMG is reduced to amplitudes in several bands, and watched for faults. A failed channel is
    stood in for by the others until it recovers. With gyroscopes, a Kalman filter follows if it
    lowers the held-out error. Amplitudes are corrected when fatigue slows the EMG's spectrum. At
    efforts beyond those of training, a nearly linear model takes over.

    Parameters
    ----------
    candidates : tuple of Candidate
        The models to try.
    fusion : HeldOutWeights
        Turns their held-out errors into weights.
    health : SensorHealth or None
        With None, only dropouts count as faults.
    rate : float
        Of the estimates, in Hz.
    compact : bool
        If True, a failed channel is estimated from one running mean of each of the other
        channels' amplitudes, in place of four, and a trial's first frame is not repeated to settle
        the models. That suits the memory and the speed of a small chip.
    """

    candidates: tuple[Candidate, ...] = CANDIDATES
    fusion: HeldOutWeights = HeldOutWeights(sharpness=2.0)
    health: SensorHealth | None = SensorHealth()
    rate: float = 50.0
    compact: bool = False
    takes_several_targets = True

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
        with compiling_aside(candidate.model for candidate in self.candidates) as wait_for:
            return self._fit(data, wait_for)

    def _fit(self, data: TrainingData, wait_for: Callable[[object], None]) -> Pool:
        prepared, left_out = self._sense_sound_channels(data)
        layout = MeasureLayout(prepared.frontend)
        measures, targets = layout.trials(prepared)
        imputation = Imputation.fit(measures, self.rate, compact=self.compact)
        filled = [run(imputation, x) for x in measures]
        trials = TrainingSet.of(filled, targets, self.rate, data.roles.targets)
        members, held_out = fit_candidates(self.candidates, self.fusion, trials, layout, wait_for)
        axes = layout.columns_of(data.roles.gyro)
        fatigue = None
        if len(layout.spectra):
            fatigue = FatigueCorrection.fit(measures, layout.spectra, self.rate)
        return Pool(
            prepared.frontend,
            imputation,
            without=errors_without(trials, layout.overall),
            left_out=left_out,
            memory=Memory.of(filled, trials.by_trial(trials.y), self.rate),
            lead=0 if self.compact else round(_LEAD_SECONDS * self.rate),
            fatigue=fatigue,
            levels=fit_levels(filled, trials.y, layout.overall, self.rate),
            **calibrate_pool(members, held_out, trials.limits, trials, measures, axes),
        )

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
        roles = data.roles
        rate = self.rate
        raw = [name for name in roles.emg if name not in envelopes]
        slow = [name for name in raw if data.channels[name].rate < SLOWEST_RAW_EMG]
        low = min((data.channels[name].rate for name in slow), default=rate) / 10
        health = self.health and replace(self.health, rate=rate)
        groups = (
            ([name for name in raw if name not in slow], Sense(BandAmplitudes(rate=rate), health)),
            (slow, Sense(BandAmplitudes(bands=1, low=low, notch=False, rate=rate))),
            (roles.mmg, Sense(BandAmplitudes(bands=1, low=5, notch=False, rate=rate))),
            (envelopes, Sense(FrameMean(rate=rate), envelopes=True)),
            (roles.gyro + roles.other, Sense(FrameMean(rate=rate))),
        )
        sound = [([n for n in names if n not in left_out], spec) for names, spec in groups]
        return data.prepare(*sound, rate=rate, bridge=False, run_in=_RUN_IN_FRAMES / rate)


def _envelopes(data: TrainingData) -> list[str]:
    """Return the EMG channels that were rectified and smoothed before they got here."""
    trials = {name: [recording[name] for recording in data.recordings] for name in data.roles.emg}
    slow = [name for name in trials if data.channels[name].rate < SLOWEST_RAW_EMG]
    smooth = [name for name in trials if name not in slow and is_envelope(trials[name])]
    if smooth:
        warn(
            f"Taken as envelopes, being smooth and never negative: {', '.join(smooth)}. "
            "Raw EMG is more accurate, and only raw EMG is watched for faults other than dropouts."
        )
    if raw := [name for name in slow if is_slow_raw_emg(trials[name])]:
        warn(
            f"Taken as raw EMG and rectified, though slower than {SLOWEST_RAW_EMG:g} Hz: "
            f"{', '.join(raw)}. Check the rate. Such EMG is watched only for dropouts."
        )
    return [name for name in slow if name not in raw] + smooth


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


RECIPES = {
    "auto": Auto(),
    "auto-fast": Auto(candidates=QUICK_CANDIDATES, fusion=HeldOutWeights()),
    "auto-small": Auto(candidates=SMALL_CANDIDATES, compact=True),
}
