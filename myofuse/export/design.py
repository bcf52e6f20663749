"""What is exported, in one shape for a recipe's model and for one from `myofuse.sysid`."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from myofuse.export.code import Code, Vector
from myofuse.export.refusals import require_exportable
from myofuse.export.writers import Frame, write, write_outputs
from myofuse.model.frontend import Branch, Channel, Frontend, Intake
from myofuse.model.model import Model
from myofuse.model.monitor.correction import Correction
from myofuse.model.shaping import Shaping
from myofuse.signals.arrays import Array
from myofuse.signals.errors import InvalidValueError, MyofuseWarning
from myofuse.signals.rates import Hold
from myofuse.sysid.protocol import ModelBase

_TRIAL_SECONDS = 1.5
_FEWEST_FRAMES = 75
_PLANT_SAMPLES = 200
_RUNAWAY = 1e4  # growth over the second half of those, which a chain of integrators stays under


@dataclass(frozen=True, eq=False)
class Design:
    """A model, as the C sees it.

    Attributes
    ----------
    title : str
    targets : dict of str to str
        Each target's unit.
    frontend : Frontend
    correction : Correction
        Its channels are the inputs as they arrive.
    finish : callable
        Writes the step on one frame, and returns the fields of the output.
    reference : callable
        Runs the Python model on each input's samples. It returns a row a frame, with those fields.
    sizes : ndarray, shape (inputs,)
        How far each input typically strays from its level.
    spreads : ndarray, shape (targets,)
        Each target's standard deviation in training; 0 if that is not known.
    frames : int
        How many the self-test should have.
    level : float or None
        Of the intervals. A model without them has no faults either.
    timed : bool
        Whether the rate is known. If not it is 1, and time counts samples.
    """

    title: str
    targets: dict[str, str]
    frontend: Frontend
    correction: Correction
    finish: Callable[[Code, Frame], dict[str, Vector]]
    reference: Callable[[Mapping[str, Array]], Array]
    sizes: Array
    spreads: Array
    frames: int
    level: float | None = None
    timed: bool = True

    @property
    def inputs(self) -> tuple[Channel, ...]:
        """The inputs, in order."""
        return self.correction.channels

    @property
    def groups(self) -> dict[float, list[int]]:
        """The inputs that have each rate, in Hz. They are pushed together."""
        groups: dict[float, list[int]] = {}
        for i, channel in enumerate(self.inputs):
            groups.setdefault(channel.rate, []).append(i)
        return groups


def recipe_design(model: Model, level: float, shaping: Shaping | None) -> Design:
    """Return the design of a fitted recipe."""
    require_exportable(model.estimator)
    runtime = model._runtime
    correction = runtime.present_correction
    frontend = runtime.frontend
    return Design(
        title=f"{', '.join(model.targets)}, by the recipe {model.recipe}",
        targets=dict(zip(model.targets, model.units, strict=True)),
        frontend=getattr(frontend, "frontend", frontend),  # without the correction
        correction=correction,
        finish=lambda code, frame: write_outputs(code, model, level, shaping, frame),
        reference=partial(_streamed, model, level, shaping),
        sizes=(_sizes_in_training(model) / np.abs(correction.gains))[correction.places],
        spreads=_spreads_in_training(model),
        frames=max(round(_TRIAL_SECONDS * model.rate), _FEWEST_FRAMES),
        level=level,
    )


def _streamed(
    model: Model, level: float, shaping: Shaping | None, chunks: Mapping[str, Array]
) -> Array:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MyofuseWarning)  # of the simulated dropout
        stream = model.stream(level=level)
        stream.push(chunks)
        update = stream.latest
    commands = [shaping.start(model.rate)(update.values)] if shaping else []
    return np.column_stack([update.values, update.low, update.high, *commands, update.faults])


def _sizes_in_training(model: Model) -> Array:
    """Return each input's typical amplitude; 1 where an older file does not tell."""
    if model.experience is None:
        return np.ones(len(model.inputs))
    gains = model.experience.gains
    return np.asarray(1 / np.where(gains > 0, gains, 1))


def _spreads_in_training(model: Model) -> Array:
    rmse = np.ravel(model.calibration.rmse)
    nrmse = np.ravel(model.calibration.nrmse)
    return np.asarray(rmse / np.where(nrmse > 0, nrmse, np.inf))


def plant_design(model: ModelBase) -> Design:
    """Return the design of a model that takes its inputs as they are, and only estimates."""
    require_exportable(model)
    known_rate = next(filter(None, (getattr(part, "rate", None) for part in _parts(model))), None)
    rate = known_rate or 1.0
    ranges = _input_ranges(model)
    middles = ranges.mean(axis=1)
    channels = tuple(Channel(f"u{i + 1}", rate, "", middle) for i, middle in enumerate(middles))
    outputs = model.step(middles[None], None)[0].size

    def reference(chunks: Mapping[str, Array]) -> Array:
        u = np.column_stack(list(chunks.values()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", MyofuseWarning)  # it may diverge, and so must the C
            y = model.step(u, None)[0].reshape(len(u), outputs)
        early = np.ptp(y[: len(y) // 2], axis=0)
        if ((np.ptp(y, axis=0) > _RUNAWAY * early) & (early > 0)).any():
            raise InvalidValueError(
                "Cannot export an unstable model: the C is its free run, which grows without "
                "bound. Use its coefficients in a controller or an observer of your own."
            )
        return y

    return Design(
        title=f"the free run of a {type(model).__name__}",
        targets={f"y{i + 1}": "" for i in range(outputs)},
        frontend=Frontend(
            (Branch(Intake(channels, bridge=False), Hold(rate, rate), len(channels)),), rate
        ),
        correction=Correction.none(channels, outputs),
        finish=lambda code, frame: {"estimate": write(code, model, frame.values)},
        reference=reference,
        sizes=np.ptp(ranges, axis=1) / 4,
        spreads=np.zeros(outputs),
        frames=_PLANT_SAMPLES,
        timed=known_rate is not None,
    )


def _parts(model: Any) -> list[Any]:
    """Return a model, and the parts within it that read some of its inputs as they are."""
    held = vars(model)
    inner = [held.get("first"), held.get("bank"), *held.get("outputs", ()), *held.get("models", ())]
    return [model, *(each for part in inner if part is not None for each in _parts(part))]


def _input_ranges(model: ModelBase) -> Array:
    """Return the range of each input in training, shape (inputs, 2); ±1 if no part tells."""
    for part in _parts(model):
        if getattr(part, "n_inputs", None) != model.n_inputs:
            continue
        if getattr(part, "input_range", None) is not None:
            return np.asarray(part.input_range)
        if hasattr(part, "ranges"):
            return np.asarray(part.ranges[1:])
        if hasattr(part, "input_curves"):
            return np.array([(curve.low, curve.high) for curve in part.input_curves])
        if hasattr(part, "compression") and part.compression.exponent:
            return np.asarray(
                part.compression.undo(np.outer([-2.0, 2.0], np.ones(part.n_inputs))).T
            )
    return np.tile([-1.0, 1.0], (model.n_inputs, 1))
