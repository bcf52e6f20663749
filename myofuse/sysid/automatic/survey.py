"""What a long ARX model tells of an experiment before any other is fitted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from myofuse.signals.arrays import Array
from myofuse.sysid.linear.feedback import fed_back, instant_feedback
from myofuse.sysid.linear.sections import roots
from myofuse.sysid.linear.stacked_trials import Orders, StackedTrials, lagged, solve_normal

_PAST_OUTPUTS = 10
_MOST_TAPS = 10  # of one input
_MOST_LAGS = 400  # of all inputs together
_ROUNDING = 1e-12
_FINEST = 1e-8  # of an output's standard deviation
_DITHER = 1e-3  # of the output's second differences
_ONE = np.ones(1)
_SAMPLED = 20_000
_LEAST_GROWTH = 100  # of a disturbance over a trial, for a plant to count as unstable


@dataclass(frozen=True, eq=False)
class Survey:
    """One output's relation to the inputs.

    Attributes
    ----------
    delays : tuple of int
        In samples, one an input.
    acting : tuple of bool
        Which inputs help to predict the output. The delay of any other means nothing.
    fed_back : tuple of int
        The inputs that react to the output, counted from 0.
    unstable_pole : float
        Its magnitude; 0 for a stable plant.
    """

    delays: tuple[int, ...]
    acting: tuple[bool, ...]
    fed_back: tuple[int, ...]
    unstable_pole: float

    @classmethod
    def of(cls, inputs: Sequence[Array], targets: Sequence[Array]) -> "Survey":
        """Find each input's run of lags by the Bayesian information criterion, as ``delayest``."""
        width = inputs[0].shape[1]
        longest = max(np.count_nonzero(np.isfinite(y)) for y in targets)
        reach = max(min(longest // 5, max(_MOST_LAGS // width, 2 * _MOST_TAPS)), 2)
        stack = StackedTrials.of(inputs, targets, [Orders(1, 0, 0)], reach)
        stack = replace(stack, priors=False)
        instant = [on and bool(instant_feedback(stack, i)) for i, on in enumerate(stack.alive)]

        # Scattered measurements allow no past outputs, and the model is then an FIR.
        past = min(_PAST_OUTPUTS, reach // 2)
        if stack.with_history(past).sum() < stack.count / 2:
            past = 0
        runs, a, errors = _fit(_dithered(stack), past, reach, instant)
        stack = replace(stack, weights=stack.with_history(past))
        reacting = [
            i for i in range(width) if instant[i] or fed_back(stack, errors, i, at_once=False)
        ]
        size = float(np.abs(roots(a)).max(initial=0))
        grows = size > math.exp(math.log(_LEAST_GROWTH) / stack.longest)
        delays = tuple(run.start for run in runs)
        return cls(delays, tuple(map(bool, runs)), tuple(reacting), size if grows else 0.0)


def _dithered(stack: StackedTrials) -> StackedTrials:
    """Add faint noise to the output. Without any, the spare poles of a model may lie anywhere."""
    size = max(_DITHER * float(np.std(np.diff(stack.y, 2))), _FINEST)
    return replace(stack, y=stack.y + np.random.default_rng(0).normal(0, size, len(stack.y)))


def _fit(
    stack: StackedTrials, past: int, reach: int, instant: Sequence[bool]
) -> tuple[list[range], Array, Array]:
    """Return each input's lags, the polynomial A, and the one-step errors of the best ARX model.

    The output's own past is taken out first, and the errors are in units of what it leaves. Of a
    smooth output that is too little to show in the moments of the signals as they are.
    """
    places = stack.sampled(past, _SAMPLED)
    outputs = lagged(stack.y, places, np.arange(past + 1))
    table = np.vstack([outputs[:1], *(lagged(x, places, np.arange(reach)) for x in stack.u)])
    by_past = np.linalg.lstsq(outputs[1:].T, table.T, rcond=_ROUNDING)[0]
    table -= by_past.T @ outputs[1:]
    unit = float(table[0].std())
    table[0] /= unit
    moments = table @ table.T

    def rows(index: int, lags: range) -> list[int]:
        return [1 + index * reach + lag for lag in lags]

    inputs = range(len(stack.u))
    runs = [range(int(skip), min(_MOST_TAPS, reach) // 2 + 1) for skip in instant]
    for index in 2 * list(inputs):
        others = [row for i in inputs if i != index for row in rows(i, runs[i])]
        left = _given(moments, [0, *rows(index, range(reach))], others)
        runs[index] = _best_run(left, int(instant[index]), len(places))

    used = [row for i in inputs for row in rows(i, runs[i])]
    taps = np.zeros(len(table) - 1)
    if used:
        taps[np.subtract(used, 1)] = unit * solve_normal(
            moments[np.ix_(used, used)], moments[used, 0]
        )
    a = np.append(1, by_past[:, 1:] @ taps - by_past[:, 0])
    errors = stack.filtered(a, _ONE, 0, stack.y)
    for b, x in zip(taps.reshape(-1, reach), stack.u, strict=True):
        errors -= stack.filtered(b, _ONE, 0, x)
    return runs, a, errors / unit


def _given(moments: Array, kept: list[int], known: list[int]) -> Array:
    """Return the moments of the `kept` rows once the `known` ones have been regressed out."""
    if not known:
        return moments[np.ix_(kept, kept)]
    shared = moments[np.ix_(known, kept)]
    explained = shared.T @ solve_normal(moments[np.ix_(known, known)], shared)
    return np.asarray(moments[np.ix_(kept, kept)] - explained)


def _best_run(moments: Array, earliest: int, samples: int) -> range:
    """Return the lags on end that best explain row 0. It is empty if none does beyond chance."""
    floor = 1e-9 * samples  # exact fits must tie, and the earliest and shortest then wins
    cost = max(moments[0, 0], 0) + floor
    best = range(earliest, earliest)
    least = -2 * math.log(len(moments)) - 8  # the best of many runs gains this much by chance
    for start in range(earliest, len(moments) - 1):
        lags = slice(start + 1, start + 1 + _MOST_TAPS)
        gram = moments[lags, lags]
        factor = np.linalg.cholesky(gram + floor * np.eye(len(gram)))
        gains = np.cumsum(np.linalg.solve(factor, moments[lags, 0]) ** 2)
        scores = samples * np.log(np.maximum(cost - gains, floor) / cost)
        scores += math.log(samples) * np.arange(1, len(gains) + 1)
        if scores.min() < least:
            least = float(scores.min())
            best = range(start, start + 1 + int(scores.argmin()))
    return best
