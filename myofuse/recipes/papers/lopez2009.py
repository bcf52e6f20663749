"""López et al. (2009): myoelectric control that survives the failure of an electrode."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from myofuse.features.amplitude import RecursiveMAV
from myofuse.filters.compose import Cascade
from myofuse.filters.conditioning import DeadZone, NormaliseMVC
from myofuse.filters.linear import BandPass
from myofuse.fusion.joint_reference import JointCommand, JointReference
from myofuse.fusion.redundant import DKF, VWA, VarianceFusion, combine
from myofuse.model.frontend import Frames, Frontend
from myofuse.model.protocol import Estimates
from myofuse.model.training import TrainingData
from myofuse.signals.arrays import Array, Trials, as_trials, positive, require_part
from myofuse.signals.blocks import Filter, FittedFilter, State, run
from myofuse.signals.errors import InvalidTypeError, InvalidValueError
from myofuse.signals.parts import require_filter
from myofuse.signals.storable import storable

_LEAST_RELEVANCE = 0.5


@storable("recipes.LopezEstimator", shapes={"frontend.branches": ".command.n_inputs"})
@dataclass(frozen=True, eq=False)
class LopezEstimator:
    """A fitted `Lopez2009`. The estimate is NaN only while a muscle has lost all its electrodes.

    Attributes
    ----------
    frontend : Frontend
        A branch for the agonist and any antagonist, each giving its fused amplitude.
    command : JointCommand
    description : str
        Which electrodes are fused, and how.
    """

    frontend: Frontend
    command: JointCommand
    description: str
    causal = True

    def step(self, frames: Frames, state: State) -> tuple[Estimates, State]:
        """Return the joint reference for each frame. There is no state."""
        values = self.command.step(frames.values, None)[0]
        agonists = len(self.frontend.branches[0].intake.channels)
        for missing in np.hsplit(frames.missing, [agonists])[: self.command.n_inputs]:
            values[missing.all(axis=1)] = np.nan
        return Estimates(values), None

    def withstands(self, failed: Collection[str]) -> bool:
        """Return whether each muscle has an electrode that is not among those that `failed`."""
        muscles = [branch.intake.channels for branch in self.frontend.branches]
        return all(any(c.name not in failed for c in electrodes) for electrodes in muscles)

    def __str__(self) -> str:
        return f"{self.description}\n\n{self.command}"


@dataclass(frozen=True, kw_only=True)
class Lopez2009:
    """The redundant-electrode control of López et al. (2009, BioMedical Engineering OnLine).

    Each electrode is band-passed, normalised, cleared of background noise and rectified. A
    muscle's electrodes are fused, their recursive mean absolute value is taken, and the agonist
    minus the antagonist sets a reference inside limits. Gyroscopes and MMG are not used.

    Parameters
    ----------
    fusion : VWA or DKF
        How a muscle's electrodes are fused.
    antagonists : str or tuple of str, optional
        Names or globs of the EMG channels that lower the target; the others raise it, and ``()``
        means none. By default each channel joins the side with which its amplitude correlates in
        training, and is left out if it does so less than half as strongly as the best.
    band : Filter
        The filter on the raw EMG.
    normalisation : NormaliseMVC
        Brings the electrodes to one scale.
    dead_zone : DeadZone
        On the normalised signal.
    smoothing : float
        Time constant of the recursive mean absolute value, in seconds.
    reference : JointReference
        Turns the muscles' amplitudes into the target.
    rate : float
        Of the estimates, in Hz.
    """

    fusion: VWA | DKF = field(default=VWA())
    antagonists: str | Iterable[str] | None = None
    band: Filter = field(default=BandPass(low=10.0, order=3))
    normalisation: NormaliseMVC = field(default=NormaliseMVC())
    dead_zone: DeadZone = field(default=DeadZone())
    smoothing: float = 0.15
    reference: JointReference = field(default=JointReference())
    rate: float = 100.0

    def __post_init__(self) -> None:
        positive("smoothing", self.smoothing)
        positive("rate", self.rate)
        if not isinstance(self.fusion, VWA | DKF):
            raise InvalidTypeError(f"fusion must be VWA() or DKF(), not {self.fusion!r}.")
        require_filter("band", self.band, "BandPass()")
        require_part("normalisation", self.normalisation, "NormaliseMVC()")
        require_part("dead_zone", self.dead_zone, "DeadZone()")
        require_part("reference", self.reference, "JointReference()")
        if not isinstance(self.antagonists, str | None):
            object.__setattr__(self, "antagonists", tuple(self.antagonists))

    def fit(self, data: TrainingData, /) -> LopezEstimator:
        """Learn the scales, the two muscles' electrodes and the gains."""
        muscles = [names for names in self._muscles(data) if names]
        groups = [(names, self._amplitude(data.roles.emg, names)) for names in muscles]
        trials = data.prepare(*groups, rate=self.rate, run_in=3 * self.smoothing)
        labels = ("Agonist", "Antagonist") if len(muscles) == 2 else ("One muscle",)
        lines = [
            f"{label}: {', '.join(names)}\n  {branch.filter}"
            for label, names, branch in zip(labels, muscles, trials.frontend.branches, strict=True)
        ]
        command = self.reference.fit(trials.inputs, trials.targets)
        return LopezEstimator(trials.frontend, command, "\n".join(lines))

    def _muscles(self, data: TrainingData) -> list[list[str]]:
        """Return the agonist's electrodes and the antagonist's."""
        emg = data.roles.emg
        if self.antagonists is not None:
            named = data.recordings[0].match(self.antagonists)
            strangers = [name for name in named if name not in emg]
            if strangers:
                raise InvalidValueError(
                    f"The antagonists {strangers} are not among the EMG channels {list(emg)}."
                )
            return [[name for name in emg if name not in named], named]
        amplitude = RecursiveMAV(window=self.smoothing, hop=1 / self.rate)
        trials = data.prepare((emg, Cascade(self.band, amplitude)), rate=self.rate)
        x = np.vstack(trials.inputs)
        y = np.concatenate(trials.targets)
        x = x[np.isfinite(y)]
        y = y[np.isfinite(y)]
        following = (y - y.mean()) @ x / np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), np.inf)
        # An electrode over some other muscle would take the weight whenever that one rests.
        kept = np.abs(following) >= _LEAST_RELEVANCE * np.abs(following).max()
        sides = (following >= 0, following < 0)
        return [[emg[i] for i in np.flatnonzero(kept & side)] for side in sides]

    def _amplitude(self, emg: tuple[str, ...], names: list[str]) -> Filter:
        def share(values: float | tuple[float, ...] | None) -> float | tuple[float, ...] | None:
            if not isinstance(values, tuple) or len(values) == 1:
                return values
            if len(values) != len(emg):
                raise InvalidValueError(
                    f"{values} has {len(values)} values for {len(emg)} EMG channels. "
                    "Give one, or one a channel."
                )
            return tuple(values[emg.index(name)] for name in names)

        return _MuscleAmplitude(
            Cascade(self.band, replace(self.normalisation, mvc=share(self.normalisation.mvc))),
            replace(self.dead_zone, threshold=share(self.dead_zone.threshold)),
            self.fusion,
            RecursiveMAV(window=self.smoothing, hop=1 / self.rate),
        )


@dataclass(frozen=True)
class _MuscleAmplitude:
    """From one muscle's electrodes to its amplitude."""

    conditioning: Filter
    dead_zone: Filter
    fusion: VWA | DKF
    smoothing: Filter

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        conditioning = self.conditioning.fit(x, rate=rate)
        emg = [run(conditioning, trial) for trial in as_trials(x, "x")]
        rate = conditioning.rate
        return _FusedAmplitude(
            conditioning,
            self.dead_zone.fit(emg, rate=rate),
            self.fusion.fit_channels(emg, rate=rate),
            self.smoothing.fit(emg, rate=rate),
        )


@storable("recipes.FusedAmplitude")
@dataclass(frozen=True, eq=False)
class _FusedAmplitude:
    conditioning: FittedFilter
    dead_zone: FittedFilter
    fusion: VarianceFusion
    smoothing: FittedFilter

    @property
    def rate(self) -> float:
        return self.smoothing.rate

    @property
    def causal(self) -> bool:
        return self.conditioning.causal

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        states = list(state or [None] * 4)
        emg, states[0] = self.conditioning.step(x, states[0])
        if not len(emg):
            return np.empty((0, 1)), states
        # Variances come from the signed signal: rectified, a saturated channel looks calm.
        variances, states[1] = self.fusion.noise.step(emg, states[1])
        rectified = np.abs(self.dead_zone.step(emg, None)[0])
        fused, states[2] = combine(self.fusion, rectified, variances, states[2])
        amplitude, states[3] = self.smoothing.step(fused.values[:, None], states[3])
        return amplitude, states

    def __str__(self) -> str:
        return str(self.fusion)


RECIPES = {"lopez2009-vwa": Lopez2009(fusion=VWA()), "lopez2009-dkf": Lopez2009(fusion=DKF())}
