"""Xi et al. (2020): a Hill state-space model from EMG and MMG, and its rivals."""

from dataclasses import dataclass, field

import numpy as np

from myofuse.features.amplitude import MAV
from myofuse.features.combine import Stack
from myofuse.features.complexity import PermutationEntropy
from myofuse.features.counts import WillisonAmplitude
from myofuse.filters.compose import Cascade
from myofuse.filters.linear import BandPass
from myofuse.fusion.kalman.hill import HillStateSpace, HillStateSpaceModel
from myofuse.fusion.kalman.unscented import UnscentedKalmanFilter, UnscentedParticleFilter
from myofuse.model.frontend import Frames, Frontend
from myofuse.model.protocol import BlockEstimator, Estimates
from myofuse.model.training import TrainingData
from myofuse.signals.arrays import Array, positive, require_part
from myofuse.signals.blocks import Filter, State
from myofuse.signals.parts import require_family
from myofuse.signals.storable import storable
from myofuse.sysid.learned.binned import FisherDiscriminant, FuzzyMinMax
from myofuse.sysid.learned.perceptron import Perceptron
from myofuse.sysid.learned.radial import GRNN, SVR
from myofuse.sysid.muscle.hill import HillJoint
from myofuse.sysid.priors import for_recipe
from myofuse.sysid.protocol import ModelFamily

_EMG_BAND = (20.0, 450.0)  # Hz
_MMG_BAND = (5.0, 150.0)
_ENVELOPE_SECONDS = 0.05


@storable("recipes.XiEstimator")
@dataclass(frozen=True, eq=False)
class XiEstimator:
    """A fitted `Xi2020`. It runs on without a missing MMG channel, and is NaN while EMG is missing.

    Attributes
    ----------
    frontend : Frontend
        Gives an envelope and two features for each EMG channel, then two for each MMG channel.
    model : HillStateSpaceModel
    """

    frontend: Frontend
    model: HillStateSpaceModel

    @property
    def causal(self) -> bool:
        """Whether the model is causal."""
        return self.model.causal

    def step(self, frames: Frames, state: State) -> tuple[Estimates, State]:
        """Return an estimate for each frame, and the next state."""
        muscles = self.model.joint.n_inputs
        u = _envelopes_first(frames.values, muscles)
        u[:, muscles:][frames.missing.repeat(2, axis=1)] = np.nan
        values, state = self.model.step(u, state)
        return Estimates(np.where(frames.missing[:, :muscles].any(axis=1), np.nan, values)), state

    def __str__(self) -> str:
        names = [channel.name for channel in self.frontend.channels]
        muscles = _legend(names[: self.model.joint.n_inputs])
        return f"{muscles}\n{_features_in_words(names)}\n\n{self.model}"


@dataclass(frozen=True, kw_only=True)
class Xi2020:
    """The estimator of Xi et al. (2020, Complexity), for one joint.

    EMG drives a Hill model of the joint. The Willison amplitude and permutation entropy of every
    EMG channel, and of any MMG channel, correct it through an unscented particle filter.

    Parameters
    ----------
    joint : HillJoint
        The Hill model.
    filter : UnscentedParticleFilter or UnscentedKalmanFilter
        Corrects the Hill model by the features.
    process_noise : tuple of float, optional
        See `myofuse.fusion.HillStateSpace`.
    window : float
        Of the features, in seconds.
    rate : float
        Of the estimates, in Hz.
    """

    joint: HillJoint = field(default=HillJoint())
    filter: UnscentedParticleFilter | UnscentedKalmanFilter = field(
        default=UnscentedParticleFilter()
    )
    process_noise: tuple[float, float] | None = None
    window: float = 0.2
    rate: float = 100.0

    def __post_init__(self) -> None:
        positive("rate", self.rate)
        object.__setattr__(self, "process_noise", self._family(1).process_noise)

    def fit(self, data: TrainingData, /) -> XiEstimator:
        """Identify the joint, the features' equations and the noise."""
        emg = data.roles.emg
        mmg = data.roles.mmg
        features = _features(self.window, self.rate)
        trials = data.prepare(
            _in_band(data, emg, _EMG_BAND, Stack(_envelope(self.rate), features)),
            _in_band(data, mmg, _MMG_BAND, features),
            rate=self.rate,
        )
        inputs = [_envelopes_first(x, len(emg)) for x in trials.inputs]
        model = self._family(len(emg)).fit(inputs, trials.targets, rate=self.rate)
        return XiEstimator(trials.frontend, model)

    def _family(self, muscles: int) -> HillStateSpace:
        return HillStateSpace(
            muscles=muscles,
            joint=self.joint,
            filter=self.filter,
            window=self.window,
            process_noise=self.process_noise,
        )


@dataclass(frozen=True, kw_only=True)
class Xi2020OpenLoop:
    """The Hill model of `Xi2020` alone, without correction. MMG is not used.

    Parameters
    ----------
    joint : HillJoint
        The Hill model.
    rate : float
        Of the estimates, in Hz.
    """

    joint: HillJoint = field(default=HillJoint())
    rate: float = 100.0

    def __post_init__(self) -> None:
        positive("rate", self.rate)
        require_part("joint", self.joint, "HillJoint()")

    def fit(self, data: TrainingData, /) -> BlockEstimator:
        """Identify the joint."""
        group = _in_band(data, data.roles.emg, _EMG_BAND, _envelope(self.rate))
        trials = data.prepare(group, rate=self.rate)
        model = self.joint.fit(trials.inputs, trials.targets, rate=self.rate)
        return BlockEstimator(trials.frontend, model, _legend(list(data.roles.emg)))


@dataclass(frozen=True, kw_only=True)
class Xi2020Rival:
    """A regression or a classifier on the features of `Xi2020`, as that paper compares them.

    Parameters
    ----------
    model : ModelFamily
        Turns the features into the target.
    window : float
        Of the features, in seconds.
    rate : float
        Of the estimates, in Hz.
    """

    model: ModelFamily
    window: float = 0.2
    rate: float = 100.0

    def __post_init__(self) -> None:
        positive("rate", self.rate)
        positive("window", self.window)
        require_family("model", self.model, "GRNN()")

    def fit(self, data: TrainingData, /) -> BlockEstimator:
        """Train the model on the features."""
        emg = data.roles.emg
        mmg = data.roles.mmg
        features = _features(self.window, self.rate)
        trials = data.prepare(
            _in_band(data, emg, _EMG_BAND, features),
            _in_band(data, mmg, _MMG_BAND, features),
            rate=self.rate,
        )
        model = for_recipe(self.model).fit(trials.inputs, trials.targets, rate=self.rate)
        return BlockEstimator(trials.frontend, model, _features_in_words([*emg, *mmg]))


def _envelope(rate: float) -> Filter:
    return MAV(window=max(_ENVELOPE_SECONDS, 1 / rate), hop=1 / rate)


def _features(window: float, rate: float) -> Filter:
    hop = 1 / rate
    return Stack(
        WillisonAmplitude(window=window, hop=hop), PermutationEntropy(window=window, hop=hop)
    )


def _in_band(
    data: TrainingData, names: tuple[str, ...], band: tuple[float, float], then: Filter
) -> tuple[tuple[str, ...], Filter]:
    """Return a group for `prepare`, without the band's upper edge if the rate leaves no room."""
    low, high = band
    room = any(high <= 0.45 * data.channels[name].rate for name in names)
    return names, Cascade(BandPass(low=low, high=high if room else None), then)


def _envelopes_first(values: Array, muscles: int) -> Array:
    envelopes = 3 * np.arange(muscles)
    return np.hstack([values[:, envelopes], np.delete(values, envelopes, axis=1)])


def _legend(names: list[str]) -> str:
    return "Muscles: " + ", ".join(f"a{i} = {name}" for i, name in enumerate(names, 1))


def _features_in_words(names: list[str]) -> str:
    return f"Features: Willison amplitude and permutation entropy of {', then '.join(names)}"


RECIPES = {
    "xi2020": Xi2020(),
    "xi2020-hill": Xi2020OpenLoop(),
    "xi2020-bpnn": Xi2020Rival(model=Perceptron(hidden=10)),
    "xi2020-grnn": Xi2020Rival(model=GRNN()),
    "xi2020-svr": Xi2020Rival(model=SVR()),
    "xi2020-lda": Xi2020Rival(model=FisherDiscriminant()),
    "xi2020-fmmn": Xi2020Rival(model=FuzzyMinMax()),
}
