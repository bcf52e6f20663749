"""A joint angle from EMG alone: Delis et al. (2009) and the two methods that they compare with."""

from dataclasses import dataclass, field

from myofuse.features import (
    PCA,
    SOM,
    AmplitudeHistogram,
    AutoRegressive,
    PerChannel,
    Stack,
    WaveletPacketEnergy,
)
from myofuse.filters.compose import Cascade
from myofuse.filters.linear import BandPass
from myofuse.filters.moving_average import MovingAverage
from myofuse.filters.notch import MainsNotch
from myofuse.model.protocol import BlockEstimator
from myofuse.model.training import TrainingData
from myofuse.signals.arrays import Array, positive
from myofuse.signals.blocks import Filter, FittedFilter, State
from myofuse.signals.parts import require_family, require_filter
from myofuse.signals.storable import storable
from myofuse.sysid.learned.perceptron import Perceptron
from myofuse.sysid.priors import for_recipe
from myofuse.sysid.protocol import FittedModel, ModelFamily

_PAPER_RATE = 1744.25  # Hz


@dataclass(frozen=True, kw_only=True)
class FeatureRecipe:
    """The options of a recipe that gives sliding features of the EMG to a network."""

    conditioning: Filter = field(default=Cascade(BandPass(), MainsNotch()))
    window: float = 200 / _PAPER_RATE
    hop: float | None = 0.01
    network: ModelFamily = field(default=Perceptron(hidden=6))

    def __post_init__(self) -> None:
        require_filter("conditioning", self.conditioning, "BandPass()")
        require_family("network", self.network, "Perceptron()")
        positive("window", self.window)
        if self.hop is not None:
            positive("hop", self.hop)

    def _rate(self, data: TrainingData) -> float:
        if self.hop is None:
            return max(data.channels[name].rate for name in data.roles.emg)
        return 1 / self.hop


@dataclass(frozen=True, kw_only=True)
class _EmgOnly(FeatureRecipe):
    smoothing: float = 50 / _PAPER_RATE

    def __post_init__(self) -> None:
        super().__post_init__()
        positive("smoothing", self.smoothing)

    def _fit(self, data: TrainingData, features: Filter, description: str) -> BlockEstimator:
        rate = self._rate(data)
        prepared = data.prepare((data.roles.emg, Cascade(self.conditioning, features)), rate=rate)
        network = for_recipe(self.network).fit(prepared.inputs, prepared.targets, rate=rate)
        average = MovingAverage(window=self.smoothing).fit(prepared.targets, rate=rate)
        description = f"Each channel, over {self.window:.3g} s: {description}"
        return BlockEstimator(prepared.frontend, _SmoothedNetwork(network, average), description)


@dataclass(frozen=True, kw_only=True)
class Delis2009(_EmgOnly):
    """Amplitude histogram and AR coefficients → a self-organising map a channel → a network.

    From Delis et al. (2009, Physiological Measurement).

    Parameters
    ----------
    conditioning : Filter
        For the raw EMG.
    window : float
        Of the histogram, and the memory of the AR model, in seconds.
    hop : float, optional
        Seconds between estimates. None gives one at every sample, as in the paper.
    network : ModelFamily
        Turns the features into the target.
    smoothing : float
        Length of the moving average on the estimate, in seconds.
    bins, order : int
        Of the histogram and of the AR model.
    projection : Filter
        Fitted to each channel's features.
    """

    bins: int = 9
    order: int = 6
    projection: Filter = field(default=SOM(standardise=False))

    def fit(self, data: TrainingData, /) -> BlockEstimator:
        """Learn the bins, the maps and the network."""
        features = Stack(
            AmplitudeHistogram(window=self.window, hop=self.hop, bins=self.bins),
            AutoRegressive(window=self.window, hop=self.hop, order=self.order),
        )
        description = (
            f"a {self.bins}-bin histogram and AR({self.order}), "
            f"projected by {type(self.projection).__name__}"
        )
        return self._fit(data, PerChannel(Cascade(features, self.projection)), description)


@dataclass(frozen=True, kw_only=True)
class Ferreira2005(_EmgOnly):
    """AR coefficients → a network: Ferreira et al. (2005), as Delis et al. (2009) set it up.

    Parameters
    ----------
    conditioning, window, hop, network, smoothing
        As in `Delis2009`.
    order : int
        Of the AR model.
    """

    order: int = 6

    def fit(self, data: TrainingData, /) -> BlockEstimator:
        """Learn the network."""
        features = AutoRegressive(window=self.window, hop=self.hop, order=self.order)
        return self._fit(data, features, f"AR({self.order}) by recursive least squares")


@dataclass(frozen=True, kw_only=True)
class Wang2006(_EmgOnly):
    """Wavelet-packet energies → PCA → a network.

    Wang et al. (2006, Medical & Biological Engineering & Computing), as Delis et al. (2009) set
    it up.

    Parameters
    ----------
    conditioning, window, hop, network, smoothing
        As in `Delis2009`.
    wavelet : str
        Its name in PyWavelets.
    level : int
        Of the packet tree.
    components : int
        Principal components kept for each channel.
    """

    wavelet: str = "sym5"
    level: int = 4
    components: int = 4

    def fit(self, data: TrainingData, /) -> BlockEstimator:
        """Learn the principal components and the network."""
        energies = WaveletPacketEnergy(
            window=self.window, hop=self.hop, wavelet=self.wavelet, level=self.level
        )
        projection = PCA(components=self.components, standardise=False)
        description = (
            f"{self.components} principal components of the {self.wavelet} packet energies "
            f"to level {self.level}"
        )
        return self._fit(data, PerChannel(Cascade(energies, projection)), description)


@storable("recipes.SmoothedNetwork")
@dataclass(frozen=True, eq=False)
class _SmoothedNetwork:
    network: FittedModel
    average: FittedFilter

    @property
    def causal(self) -> bool:
        return self.network.causal

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        estimating, averaging = state or (None, None)
        raw, estimating = self.network.step(x, estimating)
        smooth, averaging = self.average.step(raw.reshape(-1, 1), averaging)
        return smooth[:, 0], (estimating, averaging)

    def __str__(self) -> str:
        return f"{self.network}\n{self.average}"


RECIPES = {"ferreira2005": Ferreira2005(), "wang2006": Wang2006(), "delis2009": Delis2009()}
