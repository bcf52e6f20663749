"""A recurrent state-space model, trained on the free-run error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from myofuse.signals.arrays import Array, Trials, positive, whole, within
from myofuse.signals.blocks import State, run
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable
from myofuse.signals.threads import map_on_cores
from myofuse.sysid.initial_state import nearest_state, settled_on_zero
from myofuse.sysid.input_checks import warn_of_levels
from myofuse.sysid.learned.filter_bank import Compression, principal_axes
from myofuse.sysid.outputs import as_joint_examples
from myofuse.sysid.protocol import ModelBase
from myofuse.sysid.validation import Examples, SelfValidating, Validated

if TYPE_CHECKING:
    from myofuse.sysid.learned._recurrent_training import Trainer, Weights

_UNITS_A_VECTOR = 16
_MOST_INPUTS = 63
_USUAL_SAMPLES, _MOST_STEPS = 12_000, 2.25  # longer data get more steps, up to this many times
_RESUMED_RATE = 0.75


@storable(
    "sysid.RecurrentModel",
    shapes={
        "mixing": ".n_inputs _",
        "_drives": "networks ._sources ._gates",
        "_echoes": "networks units ._gates",
        "_readings": "networks units outputs",
        "_offsets": "networks outputs",
        "centre": "*targets",
        "scale": "*targets",
    },
)
@dataclass(frozen=True, eq=False)
class RecurrentModel(ModelBase):
    """What `Recurrent.fit` returns: the mean output of one or more networks.

    Attributes
    ----------
    compression : Compression
        Gives the standardised inputs.
    mixing : ndarray, shape (inputs, components), or None
        Brings very many inputs down to their principal components.
    networks : tuple of ndarray
        W, U, V and the offsets, with shapes (networks, inputs + 1, 3 · units), (networks, units,
        3 · units), (networks, units, outputs) and (networks, outputs).
    centre, scale : float or ndarray of shape (outputs,)
        Bring the networks' outputs to the unit of the data.
    """

    compression: Compression
    mixing: Array | None
    networks: tuple[Any, ...]
    centre: Any
    scale: Any

    @property
    def n_inputs(self) -> int:
        """How many input columns the model takes."""
        return len(self.compression.gains)

    @property
    def n_parameters(self) -> float:
        """The number of weights in one network."""
        return sum(int(weights[0].size) for weights in self.networks)

    # For the check of a loaded file, whose shapes the compiled loop takes on trust.
    _drives = property(lambda self: self.networks[0])
    _echoes = property(lambda self: self.networks[1])
    _readings = property(lambda self: self.networks[2])
    _offsets = property(lambda self: self.networks[3])
    _gates = property(lambda self: 3 * self._echoes.shape[1])
    _sources = property(lambda self: self._inputs(np.ones((1, self.n_inputs))).shape[1] + 1)

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate, shape (n,) or (n, outputs), for a chunk of shape (n, inputs)."""
        from myofuse.sysid.learned._recurrent_kernels import free_run

        h = np.zeros(self.networks[1].shape[:2]) if state is None else state.copy()
        w, recurrent, v, offsets = self._weights
        y = free_run(self._inputs(u), w, recurrent, v, offsets, h)
        return y if y.shape[1] > 1 else y[:, 0], h

    def _from_zero(self, u: Array) -> Array:
        return self.step(u, settled_on_zero(self))[0]

    def _from_outputs(self, u: Array, first: Array) -> Array:
        shape = self.networks[1].shape[:2]

        def errors(h: Array) -> Array:
            estimate = self.step(u[: len(first)], h.reshape(shape))[0]
            return np.asarray((estimate - first) / self.scale)

        return self.step(u, nearest_state(errors, np.zeros(shape).ravel()).reshape(shape))[0]

    @cached_property
    def _weights(self) -> tuple[Any, ...]:
        """The `networks`, with outputs that add up to the estimate."""
        w, recurrent, v, offsets = self.networks
        share, centre = np.divide(self.scale, len(w), dtype=float), self.centre
        return w.copy(), recurrent.copy(), v * share, np.sum(offsets * share, axis=0) + centre

    def _inputs(self, u: Array) -> Array:
        return self.compression(u) if self.mixing is None else self.compression(u) @ self.mixing

    def _standardised(self, targets: Sequence[Array]) -> list[Array]:
        return [((y - self.centre) / self.scale).reshape(len(y), -1) for y in targets]

    def _with(self, networks: Sequence[Weights]) -> RecurrentModel:
        return replace(self, networks=tuple(map(np.array, zip(*networks, strict=True))))

    def __str__(self) -> str:
        count, units, outputs = self.networks[2].shape
        return (
            f"h(t) = GRU(h(t − 1), {self.compression} of {self.n_inputs} input(s)), with {units} "
            f"states\ny = V h + offset, for {outputs} output(s); the mean of {count} network(s) "
            f"of {self.n_parameters} weights each"
        )


@storable("sysid.Recurrent")
@dataclass(frozen=True, kw_only=True)
class Recurrent(SelfValidating):
    """A nonlinear state-space model for any inputs and outputs: a gated recurrent network.

    The state follows the gated recurrent unit of Cho et al. (2014, EMNLP), and the outputs are
    linear in it. It is trained on the free-run error over random crops of the trials, so the
    measured output is never an input. All outputs share the state. The estimate is bounded, and
    so does not follow a system far beyond the training range. The same seed gives the same model.

    Parameters
    ----------
    units : int
        States of each network; a multiple of 16.
    networks : int
        How many are trained, each from its own random start, and averaged.
    steps : int
        Batches of 16 crops. Data of over 12,000 samples get more in proportion, up to 2.25 times.
    span : int
        Samples in a crop. Make it several times the system's memory.
    warm_up : int
        Samples at the start of a crop whose errors do not count, while the state settles.
    learning_rate, weight_decay : float
        Of AdamW (Loshchilov and Hutter 2019, ICLR).
    exponent : float
        From 0 to 1: the power of each input that is never negative; 0 is the logarithm.
    noise : float
        Added to the inputs in training, in their standard deviations, against overfitting.
    drift : float
        Likewise, an offset that each input keeps for a whole crop. After a logarithm it is a gain.
        Inputs that are all but copies of each other drift together.
    seed : int
        Of the random starts, crops and noise.

    Examples
    --------
    >>> u = np.random.default_rng(0).normal(size=2000)
    >>> y = np.tanh(np.convolve(u, 0.8 ** np.arange(40))[:2000])
    >>> model = Recurrent(units=16, steps=200).fit(u[:1500], y[:1500])
    >>> bool(np.std((model.simulate(u) - y)[1500:]) < 0.1 * np.std(y))
    True
    """

    units: int = 32
    networks: int = 1
    steps: int = 1500
    span: int = 150
    warm_up: int = 30
    learning_rate: float = 0.02
    weight_decay: float = 0.03
    exponent: float = 1.0
    noise: float = 0.0
    drift: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        if whole("units", self.units) % _UNITS_A_VECTOR:
            raise InvalidValueError(f"units must be 16, 32, 48 or so on, not {self.units}.")
        whole("networks", self.networks)
        whole("steps", self.steps, 2)
        whole("span", self.span, whole("warm_up", self.warm_up, 0) + 1)
        whole("seed", self.seed, 0)
        within("learning_rate", positive("learning_rate", self.learning_rate), 0, 1)
        within("weight_decay", self.weight_decay, 0, 1 / self.learning_rate)
        within("exponent", self.exponent, 0, 1)
        within("noise", self.noise, 0)
        within("drift", self.drift, 0)

    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> RecurrentModel:
        """Identify the model.

        Parameters
        ----------
        u : array_like, shape (n,) or (n, inputs), or a list of them
            The inputs of one trial or several. Each trial starts from the zero state.
        y : array_like, shape (n,) or (n, outputs), or a list of them
            NaN means "not measured", and each output may have its own gaps.
        rate : float, optional
            Not needed: the options count samples.
        """
        inputs, targets = as_joint_examples(u, y)
        warn_of_levels(inputs)
        outputs = targets[0].shape[1]
        if outputs == 1:
            targets = [trial[:, 0] for trial in targets]
        blank = self._blank(inputs, targets)
        trainer, steps = self._trainer(blank, inputs), self._steps(targets)
        scaled = blank._standardised(targets)

        def train(rng: np.random.Generator) -> Weights:
            start = trainer.random(self.units, outputs, rng)
            return trainer.train(start, scaled, steps, self.learning_rate, rng)

        return blank._with(map_on_cores(train, self._generators(self.networks)))

    def _validate(self, examples: Examples) -> Validated:
        return self._resume(examples, None)

    def _resume(self, examples: Examples, earlier: Any) -> Validated:
        """Train a network a fold: half of the steps without the fold, and the rest on all.

        Their mean is the model, so validation costs no training that is thrown away. Networks
        from an `earlier` model are taken on from where they were, for a third of the steps.
        """
        blank = earlier or self._blank(examples.inputs, examples.targets)
        trainer, targets = self._trainer(blank, examples.inputs), examples.targets
        steps = max(self._steps(targets) // (6 if earlier else 2), 1)
        generators, scaled = self._generators(len(examples.folds)), blank._standardised(targets)
        resumed = _RESUMED_RATE * self.learning_rate

        def train(i: int) -> tuple[Array, Weights]:
            rng, fold = generators[i], examples.folds[i]
            if earlier:
                start, rate = tuple(part[i % len(part)] for part in earlier.networks), resumed
            else:
                start, rate = (
                    trainer.random(self.units, scaled[0].shape[1], rng),
                    self.learning_rate,
                )
            network = trainer.train(start, fold.hide(scaled), steps, rate, rng)
            model, trials = blank._with([network]), zip(examples.inputs, fold.test, strict=True)
            held_out = np.concatenate([run(model, u)[test] for u, test in trials if test.any()])
            return held_out, trainer.train(network, scaled, steps, resumed, rng)

        folds, held_out = map_on_cores(train, range(len(generators))), np.empty_like(examples.y)
        for (estimates, _), (_, test) in zip(folds, examples.splits, strict=True):
            held_out[test] = estimates
        return Validated(blank._with([network for _, network in folds]), held_out)

    def _blank(self, inputs: Sequence[Array], targets: Sequence[Array]) -> RecurrentModel:
        """Return a model that has its scales, and no network yet."""
        compression, mixing, y = (
            Compression.fit(inputs, self.exponent),
            None,
            np.concatenate(targets),
        )
        if len(compression.gains) > _MOST_INPUTS:
            mixing = principal_axes(compression(np.vstack(inputs)), _MOST_INPUTS)
            mixing *= np.sqrt(_MOST_INPUTS / len(mixing))  # as loud in all as that many inputs
        return RecurrentModel(compression, mixing, (), np.nanmean(y, axis=0), np.nanstd(y, axis=0))

    def _trainer(self, model: RecurrentModel, inputs: Sequence[Array]) -> Trainer:
        from myofuse.sysid.learned._recurrent_training import Trainer

        drift = self.drift * _drift_shapes(model.compression, np.vstack(inputs))
        drift = drift if model.mixing is None else drift @ model.mixing
        standardised = [model._inputs(u) for u in inputs]
        return Trainer(standardised, self.span, self.warm_up, self.weight_decay, self.noise, drift)

    def _steps(self, targets: Sequence[Array]) -> int:
        return round(self.steps * min(max(sum(map(len, targets)) / _USUAL_SAMPLES, 1), _MOST_STEPS))

    def _generators(self, count: int) -> list[np.random.Generator]:
        return np.random.default_rng(self.seed).spawn(count)


def _drift_shapes(compression: Compression, u: Array) -> Array:
    """Return rows that, mixed at random, shift each input by 1, and like inputs alike."""
    z = compression(u)
    likeness = np.maximum(z.T @ z / len(z), 0) ** 8 + 1e-9 * np.eye(z.shape[1])
    return np.asarray(np.round(likeness / np.linalg.norm(likeness, axis=0), 3))
