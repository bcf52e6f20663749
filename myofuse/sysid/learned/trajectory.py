"""A hidden Markov model whose states are the samples of the training trials."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from myofuse.signals.arrays import Array, Mask, positive, whole, within
from myofuse.signals.blocks import State, run
from myofuse.signals.storable import storable
from myofuse.sysid.learned.filter_bank import FilterBank, principal_axes
from myofuse.sysid.protocol import ModelBase
from myofuse.sysid.validation import Examples, SelfValidating, Validated

_LEVELS = 32
_HOP_WIDTH = 0.1  # of the target's standard deviation
_JUMPS_A_SECOND = 0.005
_SMOOTHING_SECONDS = 0.03
_RUN_IN_SECONDS = 1.0
_SEGMENTS = 10
_BLOCK_ROWS = 16
_FEW_ROWS = 4


@storable(
    "sysid.TrajectoryModel",
    shapes={"patterns": "moments .bank._states", "values": "moments *targets"},
)
@dataclass(frozen=True, eq=False)
class TrajectoryModel(ModelBase):
    """A fitted `Trajectory` model. It holds a smoothed copy of its training data.

    Attributes
    ----------
    bank : FilterBank
        Smooths the inputs into the pattern that is compared.
    patterns : ndarray, shape (samples, columns)
    values : ndarray, shape (samples,)
        The target at each stored sample.
    sharpness : float
        A sample's log-likelihood is −sharpness times its squared distance from a pattern.
    hop, jump : float
        The chances, a sample, of moving to a stored sample with a like target, and to any.
    """

    bank: FilterBank
    patterns: Array
    values: Array
    sharpness: float
    hop: float
    jump: float

    @property
    def n_inputs(self) -> int:
        """How many input columns the model takes."""
        return self.bank.n_inputs

    @property
    def skips_nan(self) -> bool:
        """Whether an input that is NaN is left out of the comparison; so with up to 48 inputs."""
        return self.bank.mixing is None

    @property
    def n_parameters(self) -> float:
        """The number of stored samples."""
        return len(self.values)

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate, shape (n,), for a chunk of shape (n, inputs), and the state."""
        smoothing, belief = state or (None, None)
        seen, smoothing = self.bank.step(u, smoothing)
        gaps = self.skips_nan and np.count_nonzero(np.isnan(u))
        estimates, belief = self._follow(seen, np.isnan(u) if gaps else None, belief)
        return estimates, (smoothing, belief)

    @cached_property
    def _moves(self) -> tuple[NDArray[np.uint8], Array, float]:
        """Each moment's level, and the chances of a hop and of a jump to one moment."""
        height = _main_direction(self.values)
        span = np.ptp(height) or 1.0
        spread = height.std() or 1.0
        levels = np.rint((height - height.min()) / span * (_LEVELS - 1))
        heights = np.linspace(0, span / spread, _LEVELS)
        near = np.exp(-0.5 * ((heights[:, None] - heights) / _HOP_WIDTH) ** 2)
        reachable = np.bincount(levels.astype(np.intp), minlength=_LEVELS) @ near
        hops = self.hop * near / np.maximum(reachable, 1)
        return levels.astype(np.uint8), hops.T.copy(), self.jump / len(self.values)

    @cached_property
    def _uniform(self) -> Array:
        """The belief before the first sample, laid out for `follow`."""
        moments = np.full(len(self.values), 1 / len(self.values))
        return np.concatenate([np.bincount(self._moves[0], moments, _LEVELS), [0, 0], moments])

    @cached_property
    def _terms(self) -> tuple[Array, Array]:
        """The patterns, shape (columns, moments), and their squared lengths."""
        patterns = np.ascontiguousarray(self.patterns.T, dtype=float)
        return patterns, np.sum(patterns**2, axis=0)

    @cached_property
    def _compact(self) -> NDArray[np.float32] | None:
        """The patterns in half the memory, which is read for every live frame, if that is exact."""
        return self._terms[0].astype(np.float32) if self.patterns.dtype == np.float16 else None

    def _follow(self, seen: Array, absent: Mask | None, belief: State) -> tuple[Array, State]:
        from myofuse.sysid.learned._filter_bank_kernels import follow, match

        belief = self._uniform if belief is None else belief
        patterns, squares = self._terms
        if len(seen) < _FEW_ROWS and absent is None and self._compact is not None:
            fits = match(seen, self._compact, squares, self.sharpness)
            belief = follow(fits, *self._moves, belief)
            return fits @ self.values, belief
        absent = np.zeros(seen.shape, dtype=bool) if absent is None else absent
        estimates = []
        for first in range(0, len(seen), _BLOCK_ROWS):
            x = seen[first : first + _BLOCK_ROWS]
            gaps = absent[first : first + _BLOCK_ROWS]
            fits = (2 * self.sharpness * x * ~gaps) @ patterns
            fits -= self.sharpness * squares
            if (lacking := gaps.any(axis=0)).any():
                fits += (self.sharpness * gaps[:, lacking]) @ patterns[lacking] ** 2
            belief = follow(fits, *self._moves, belief)
            estimates.append(fits @ self.values)
        return np.concatenate(estimates), belief

    def __str__(self) -> str:
        return (
            f"{self.bank}\ny = a mean of the target at {len(self.values)} training samples, with "
            "more weight on those whose recent past is like that of x"
        )


@storable("sysid.Trajectory")
@dataclass(frozen=True, kw_only=True)
class Trajectory(SelfValidating):
    """Follows the inputs along the training trials, at a varying speed, and reads off the target.

    Each training sample is a state of a hidden Markov model. It stays, or leads to one of the
    next two, or hops to any sample at which the target was much the same. The forward algorithm
    (Rabiner 1989, Proc. IEEE 77) gives the mean target, causally. This suits movements that
    repeat, such as walking. It never leaves the range of the training target.

    Parameters
    ----------
    exponent : float
        From 0 to 1: the power of each input that is never negative; 0 is the logarithm.
    trust : float
        In Hz: the log-likelihood that a second of typical mismatch costs.
    hops : float
        In Hz: how often the movement is expected to leave the trial that it follows.
    emphasis : float
        Each input is scaled by this power of the signal-to-noise ratio that it has alone.
    moments : int
        The most samples to store. Of longer data, stretches spread over the whole are kept.
    """

    exponent: float = 0.0
    trust: float = 50.0
    hops: float = 0.5
    emphasis: float = 0.25
    moments: int = 4000

    def __post_init__(self) -> None:
        within("exponent", self.exponent, 0, 1)
        positive("trust", self.trust)
        within("hops", self.hops, 0)
        within("emphasis", self.emphasis, 0)
        whole("moments", self.moments, 10 * _SEGMENTS)

    def _validate(self, examples: Examples) -> Validated:
        rate = examples.rate
        bank = FilterBank.fit(examples, self.exponent, (_SMOOTHING_SECONDS,), 1, self.emphasis)
        trials = [run(bank, u) for u in examples.inputs]
        patterns = examples.measured(
            scipy.ndimage.gaussian_filter1d(x, 0.02 * rate, axis=0) for x in trials
        )
        kept = self._kept(len(patterns))
        patterns = patterns.astype(np.float16)
        sharpness = self.trust / rate / (examples.measured(trials).var(axis=0).sum() or 1.0)
        chances = (self.hops / rate, _JUMPS_A_SECOND / rate)
        model = TrajectoryModel(bank, patterns[kept], examples.y[kept], sharpness, *chances)
        estimates = [np.empty(y.shape) for y in examples.targets]
        for fold, (train, _) in zip(examples.folds, examples.splits, strict=True):
            rest = replace(model, patterns=patterns[kept & train], values=examples.y[kept & train])
            for seen, test, estimate in zip(trials, fold.test, estimates, strict=True):
                if len(rows := np.flatnonzero(test)):
                    first = max(rows[0] - round(_RUN_IN_SECONDS * rate), 0)
                    part = seen[first : rows[-1] + 1]
                    estimate[rows] = rest._follow(part, None, None)[0][rows - first]
        return Validated(model, examples.measured(estimates))

    def _kept(self, count: int) -> Mask:
        """Mark the start of each of several equal parts, `moments` samples in all."""
        parts = np.array_split(np.arange(count), _SEGMENTS)
        return np.concatenate([np.arange(len(p)) < self.moments // _SEGMENTS for p in parts])


def _main_direction(values: Array) -> Array:
    """Return one target as it is, and of several their first principal component."""
    if values.ndim == 1:
        return values
    scores = (values - values.mean(axis=0)) / np.where(
        np.ptp(values, axis=0), values.std(axis=0), 1
    )
    return np.asarray(scores @ principal_axes(scores, 1)[:, 0])
