"""A recipe composed of any filter, any model family and any fusion rule."""

import textwrap
from dataclasses import dataclass, field

import numpy as np

from myofuse.filters.compose import Cascade
from myofuse.filters.function import FilterLike, as_filter
from myofuse.filters.linear import BandPass, Butterworth, Downsample
from myofuse.filters.rectify import Rectify
from myofuse.fusion.ensemble import Ensemble, Sensors, may_memorise
from myofuse.fusion.fused_model import FusedModel, step_with_members
from myofuse.fusion.protocol import FusionRule
from myofuse.model.calibration import Calibration
from myofuse.model.frontend import Frames, Frontend
from myofuse.model.protocol import Estimates
from myofuse.model.training import Prepared, TrainingData
from myofuse.recipes.filter_wording import branch_steps
from myofuse.signals.arrays import Trials, positive
from myofuse.signals.blocks import Chain, Filter, State, fit_filter
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.parts import as_estimate, require_family, require_rule
from myofuse.signals.rates import Hold
from myofuse.signals.storable import storable
from myofuse.sysid.linear.oe import OE
from myofuse.sysid.physical.transfer_model import TransferFunctionModel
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
        Only older files have one. The summary is drawn from the fitted filters.
    calibration : Calibration, optional
        Held-out errors, for a model whose training errors say nothing.
    """

    frontend: Frontend
    model: FittedModel
    description: str = ""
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
        blind = frames.missing.any(axis=1)
        members = {}
        if isinstance(self.model, FusedModel):
            values, estimates, state = step_with_members(self.model, frames.values, state)
            estimates[blind] = np.nan
            members = dict(zip(self.model.names, estimates.T, strict=True))
        else:
            output, state = self.model.step(frames.values, state)
            values = as_estimate(self.model, output, len(frames.values))
        return Estimates(np.where(blind, np.nan, values), members), state

    def __str__(self) -> str:
        lines = []
        for branch in self.frontend.branches:
            names = ", ".join(channel.name for channel in branch.intake.channels)
            steps = " → ".join(branch_steps(branch, self.frontend.rate)) or "no filter"
            text = f"{names} at {branch.intake.rate:g} Hz: {steps}"
            lines.append(textwrap.fill(text, 100, subsequent_indent="  ", break_on_hyphens=False))
        lines.append(f"Model inputs, in order: {', '.join(sensor_columns(self.frontend))}")
        lines += ["", str(self.model)]
        if self.frontend.causal and _states_delays(self.model):
            lines += [
                "",
                "The filters are causal, so their own lag is missing from each delay and time",
                "constant. To measure a muscle's, use Butterworth(cutoff=20, zero_phase=True).",
            ]
        return "\n".join(lines)


def _states_delays(model: FittedModel) -> bool:
    if isinstance(model, FusedModel):
        return any(map(_states_delays, model.models))
    return isinstance(model, TransferFunctionModel)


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
    filter : Filter or function
        From conditioned EMG to its amplitude. It may give several columns a channel. Here and in
        the other filters, a plain function will do: see `myofuse.filters.Function`.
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

    filter: FilterLike = field(default=Butterworth())
    model: ModelFamily = field(default=OE())
    fusion: FusionRule | None = None
    rate: float = 50.0
    conditioning: FilterLike | None = field(default=Cascade(BandPass(), Rectify()))
    gyro_filter: FilterLike | None = field(default=Butterworth(cutoff=10.0))
    mmg_filter: FilterLike | None = field(
        default=Cascade(BandPass(low=5.0), Rectify(), Butterworth())
    )
    other_filter: FilterLike | None = field(default=Unfiltered())

    def __post_init__(self) -> None:
        positive("rate", self.rate)
        as_filter("filter", self.filter)
        require_family("model", self.model)
        if self.fusion is not None:
            require_rule("fusion", self.fusion)
        for name in ("conditioning", "gyro_filter", "mmg_filter", "other_filter"):
            if getattr(self, name) is not None:
                as_filter(name, getattr(self, name), "BandPass()")

    def fit(self, data: TrainingData, /) -> PipelineEstimator:
        """Fit the filters, then the models, then the rule."""
        roles = data.roles
        emg = self.filter if self.conditioning is None else Cascade(self.conditioning, self.filter)
        filters = (
            (roles.emg, emg),
            (roles.gyro, self.gyro_filter),
            (roles.mmg, self.mmg_filter),
            (roles.other, self.other_filter),
        )
        groups = [
            (names, _AtRate(as_filter("filter", part), self.rate))
            for names, part in filters
            if part is not None
        ]
        trials = data.prepare(*groups, rate=self.rate)
        sensors = data.once(("sensors", trials), lambda: _sensors(trials, data))
        family = self.model
        if self.fusion is not None:
            family = Ensemble(model=self.model, fusion=self.fusion)
        with inside_recipe():
            model = sensors.identify(family)
            calibration = None
            if may_memorise(model):
                unseen = [Estimates(values) for values in sensors.held_out(family)]
                calibration = Calibration.measure(unseen, trials.targets, held_out=True)
        return PipelineEstimator(trials.frontend, model, calibration=calibration)


@dataclass(frozen=True)
class _AtRate:
    """A filter, then rate reduction, which adds no delay where the filter looks ahead anyway."""

    filter: Filter
    rate: float

    def fit(self, x: Trials, /, *, rate: float) -> Chain:
        fitted = fit_filter(self.filter, x, rate)
        reduction = Downsample(rate=self.rate, zero_phase=not fitted.causal)
        return Chain((fitted, reduction.fit(x, rate=fitted.rate)))


def sensor_columns(frontend: Frontend) -> dict[str, tuple[int, ...]]:
    """Return each channel's columns. Those that a filter mixed across channels stay together."""
    columns: dict[str, tuple[int, ...]] = {}
    for i, branch in enumerate(frontend.branches):
        names = [channel.name for channel in branch.intake.channels]
        if branch.width % len(names):
            names = ["+".join(names)]
        shares = np.r_[frontend.columns(i)].reshape(len(names), -1).tolist()
        columns |= zip(names, map(tuple, shares), strict=True)
    return columns


def _sensors(trials: Prepared, data: TrainingData) -> Sensors:
    columns = sensor_columns(trials.frontend)
    for name, own in columns.items():
        if not all(np.isfinite(u[:, list(own)]).all() for u in trials.inputs):
            raise InvalidValueError(
                f"The filter gives values that are not finite for {name!r}. Check the filter."
            )
    return Sensors(trials.inputs, trials.targets, trials.frontend.rate, columns, data.once)
