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
        places = stack.sampled(past, _SAMPLED)
        rows = [lagged(stack.y, places, np.arange(past + 1))]
        rows += [lagged(x, places, np.arange(reach)) for x in stack.u]
        table = np.vstack(rows)
        moments = table @ table.T

        firsts = past + 1 + reach * np.arange(width)
        runs = [range(int(skip), min(_MOST_TAPS, reach) // 2 + 1) for skip in instant]
        for index in 2 * list(range(width)):
            others = [firsts[i] + lag for i in range(width) if i != index for lag in runs[i]]
            own = [0, *(firsts[index] + np.arange(reach))]
            left = _given(moments, own, [*range(1, past + 1), *others])
            runs[index] = _best_run(left, int(instant[index]), len(places))

        used = [*range(1, past + 1), *(firsts[i] + lag for i in range(width) for lag in runs[i])]
        weights = solve_normal(moments[np.ix_(used, used)], moments[used, 0]) if used else []
        a = np.append(1, -np.asarray(weights[:past]))
        errors = stack.filtered(a, np.ones(1), 0, stack.y)
        taps = np.split(np.asarray(weights[past:]), np.cumsum(list(map(len, runs)))[:-1])
        for b, run, x in zip(taps, runs, stack.u, strict=True):
            errors -= stack.filtered(b, np.ones(1), run.start, x) if run else 0
        stack = replace(stack, weights=stack.with_history(past))
        reacting = [
            i for i in range(width) if instant[i] or fed_back(stack, errors, i, at_once=False)
        ]
        size = float(np.abs(roots(a)).max(initial=0))
        grows = size > math.exp(math.log(_LEAST_GROWTH) / stack.longest)
        return cls(
            tuple(run.start for run in runs),
            tuple(map(bool, runs)),
            tuple(reacting),
            size if grows else 0.0,
        )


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
