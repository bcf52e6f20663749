"""A recipe composed of any filter, any model family and any fusion rule."""

from dataclasses import dataclass, field

import numpy as np

from myofuse.filters.compose import Cascade
from myofuse.filters.linear import BandPass, Butterworth, Downsample
from myofuse.filters.rectify import Rectify
from myofuse.fusion.ensemble import Ensemble, Sensors, may_memorise
from myofuse.fusion.fused_model import FusedModel, step_with_members
from myofuse.fusion.protocol import FusionRule
from myofuse.model.calibration import Calibration
from myofuse.model.frontend import Frames, Frontend
from myofuse.model.protocol import Estimates
from myofuse.model.training import Prepared, TrainingData
from myofuse.signals.arrays import Trials, positive
from myofuse.signals.blocks import Chain, Filter, State, fit_filter
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.parts import as_estimate, require_family, require_filter, require_rule
from myofuse.signals.rates import Hold
from myofuse.signals.storable import storable
from myofuse.sysid.linear.oe import OE
from myofuse.sysid.priors import inside_recipe
from myofuse.sysid.protocol import FittedModel, ModelFamily


@storable("recipes.PipelineEstimator")
@dataclass(frozen=True, eq=False)
class PipelineEstimator:
    """A fitted `Pipeline`. The estimate is NaN while any input is missing.

    Attributes
    ----------
    frontend : Frontend
    model : FittedModel
        A `myofuse.fusion.FusedModel` if anything is fused.
    description : str
        The filters, in words.
    calibration : Calibration, optional
        Held-out errors, for a model whose training errors say nothing.
    """

    frontend: Frontend
    model: FittedModel
    description: str
    calibration: Calibration | None = None

    @property
    def causal(self) -> bool:
        """Whether the model is causal."""
        return self.model.causal

    @property
    def weights(self) -> dict[str, float]:
        """Each member's weight, by name; empty if nothing is fused by weights."""
        return self.model.weights if isinstance(self.model, FusedModel) else {}

    def step(self, frames: Frames, state: State) -> tuple[Estimates, State]:
        """Return an estimate for each frame, with those that were fused, and the next state."""
        blind, members = frames.missing.any(axis=1), {}
        if isinstance(self.model, FusedModel):
            values, estimates, state = step_with_members(self.model, frames.values, state)
            estimates[blind] = np.nan
            members = dict(zip(self.model.names, estimates.T, strict=True))
        else:
            output, state = self.model.step(frames.values, state)
            values = as_estimate(self.model, output, len(frames.values))
        return Estimates(np.where(blind, np.nan, values), members), state

    def __str__(self) -> str:
        return f"{self.description}\n\n{self.model}"


@dataclass(frozen=True)
class Unfiltered:
    """The filter that passes its channels as they are."""

    def fit(self, x: Trials, /, *, rate: float) -> Hold:
        """Return a block that changes nothing."""
        return Hold(rate, rate)


@dataclass(frozen=True, kw_only=True)
class Pipeline:
    """Conditioning → filter → rate reduction → a model a sensor → fusion.

    Any class that meets a part's protocol can stand in for ours. Pipelines that are compared
    on the same data share their filtering and their per-sensor models.

    Parameters
    ----------
    filter : Filter
        From conditioned EMG to its amplitude. It may give several columns a channel.
    model : ModelFamily or scikit-learn regressor
        From the amplitude to the target. A family's `emg_priors` are on unless it says False.
        A regressor is cloned, and sees one frame at a time.
    fusion : FusionRule, optional
        With a rule, each channel gets a model of its own and the rule fuses their estimates.
        Without one, a single model reads every channel.
    rate : float
        At which the model is identified and estimates are given, in Hz.
    conditioning : Filter or None
        What raw EMG passes through first: by default a band-pass and a rectifier. A feature
        that needs the signed signal wants ``BandPass()`` alone.
    gyro_filter, mmg_filter : Filter or None
        The whole way of any gyroscope and MMG channels, which then count as sensors too. With
        None they are left out, and the model's summary lists them as not used.
    other_filter : Filter or None
        Likewise for the channels given as ``other=``. By default they are only brought to `rate`.

    Examples
    --------
    >>> from myofuse.filters import Bayesian
    >>> from myofuse.fusion import PAFA
    >>> recipe = Pipeline(filter=Bayesian(), fusion=PAFA(criterion="bic"))
    """

    filter: Filter = field(default=Butterworth())
    model: ModelFamily = field(default=OE())
    fusion: FusionRule | None = None
    rate: float = 50.0
    conditioning: Filter | None = field(default=Cascade(BandPass(), Rectify()))
    gyro_filter: Filter | None = field(default=Butterworth(cutoff=10.0))
    mmg_filter: Filter | None = field(default=Cascade(BandPass(low=5.0), Rectify(), Butterworth()))
    other_filter: Filter | None = field(default=Unfiltered())

    def __post_init__(self) -> None:
        positive("rate", self.rate)
        require_filter("filter", self.filter)
        require_family("model", self.model)
        if self.fusion is not None:
            require_rule("fusion", self.fusion)
        for name in ("conditioning", "gyro_filter", "mmg_filter", "other_filter"):
            if (part := getattr(self, name)) is not None:
                require_filter(name, part, "BandPass()")

    def fit(self, data: TrainingData, /) -> PipelineEstimator:
        """Fit the filters, then the models, then the rule."""
        roles = data.roles
        emg = self.filter if self.conditioning is None else Cascade(self.conditioning, self.filter)
        ways = {
            label: (names, way)
            for label, names, way in (
                ("EMG", roles.emg, emg),
                ("Gyroscopes", roles.gyro, self.gyro_filter),
                ("MMG", roles.mmg, self.mmg_filter),
                ("Other inputs", roles.other, self.other_filter),
            )
            if names and way is not None
        }
        groups = [(names, _AtRate(way, self.rate)) for names, way in ways.values()]
        trials = data.prepare(*groups, rate=self.rate)
        sensors = data.once(("sensors", trials), lambda: _sensors(trials, data))
        family = self.model
        if self.fusion is not None:
            family = Ensemble(model=self.model, fusion=self.fusion)
        with inside_recipe():
            model, calibration = sensors.identify(family), None
            if may_memorise(model):
                unseen = [Estimates(values) for values in sensors.held_out(family)]
                calibration = Calibration.measure(unseen, trials.targets, held_out=True)
        lines = [f"{label}: {_in_words(way)}" for label, (_, way) in ways.items()]
        lines.append(f"Model inputs, in order: {', '.join(sensors.columns)}")
        return PipelineEstimator(trials.frontend, model, "\n".join(lines), calibration)


@dataclass(frozen=True)
class _AtRate:
    """A filter, then rate reduction, which adds no delay where the filter looks ahead anyway."""

    filter: Filter
    rate: float

    def fit(self, x: Trials, /, *, rate: float) -> Chain:
        fitted = fit_filter(self.filter, x, rate)
        reduction = Downsample(rate=self.rate, zero_phase=not fitted.causal)
        return Chain((fitted, reduction.fit(x, rate=fitted.rate)))


def _sensors(trials: Prepared, data: TrainingData) -> Sensors:
    """Share out the columns. Those that a filter mixed across channels stay together."""
    columns: dict[str, tuple[int, ...]] = {}
    for i, branch in enumerate(trials.frontend.branches):
        names = [channel.name for channel in branch.intake.channels]
        if branch.width % len(names):
            names = ["+".join(names)]
        shares = np.r_[trials.frontend.columns(i)].reshape(len(names), -1).tolist()
        columns |= zip(names, map(tuple, shares), strict=True)
    for name, own in columns.items():
        if not all(np.isfinite(u[:, list(own)]).all() for u in trials.inputs):
            raise InvalidValueError(
                f"The filter gives values that are not finite for {name!r}. Check the filter."
            )
    return Sensors(trials.inputs, trials.targets, trials.frontend.rate, columns, data.once)


def _in_words(way: Filter) -> str:
    return " → ".join(map(_in_words, way.filters)) if isinstance(way, Cascade) else repr(way)
