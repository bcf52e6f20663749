"""The choice of a NARX model's terms: by the one-step error, and then by the free run."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from myofuse.signals.arrays import Array, require_samples
from myofuse.signals.errors import warn
from myofuse.sysid.learned.narx.free_run import Fit, FreeRun, Terms, Trial, one_step_moments
from myofuse.sysid.learned.narx.selection import Regression
from myofuse.sysid.statistics import correlation_time

_ROUNDS = 8


class TermSearch:
    """Finds the terms that minimise the log of the cost plus a price for each.

    With `free_run` false, or where every free run diverges, the cost is the one-step error's.
    """

    def __init__(
        self, trials: list[Trial], terms: Terms, *, most: int, min_gain: float, free_run: bool
    ) -> None:
        self._trials, self._terms, self._min_gain = trials, terms, min_gain
        moments, self._count = one_step_moments(trials, terms)
        require_samples(self._count, 1 + trials[0].na + trials[0].inputs.shape[1])
        self._most, self.prices = min(most, self._count // 4), self._prices(self._count)
        regression = Regression(moments)
        path = [regression.weights for _ in regression.steps(self.prices, self._most)]
        predictor = path[-1] if path and path[-1].any() else Regression(moments, [0]).weights
        mix = np.append(-predictor, 1)
        self._one_step_cost = max(float(mix @ moments @ mix), 1e-13 * self._count)
        self.best, self.runs_freely = self._fit(predictor, None, 0), False
        if free_run:
            self._revise([*_thinned(path), predictor])

    def rank(self, prices: Array) -> tuple[bool, float]:
        """Return what orders searches of the same data, the best first."""
        cost = self.best.cost if self.runs_freely else self._one_step_cost
        return not self.runs_freely, self._score(self.best, prices, cost)

    def finished(self, iterations: int) -> Fit:
        """Return the best fit after up to this many steps more on the free-run error."""
        if self.runs_freely:
            run = FreeRun(self._trials, self.best.terms)
            return run.finish(self.best.weights, self.best.starts, iterations, 1e-6)
        if iterations:
            warn(
                "The NARX model cannot run freely on its own training data, so it is fitted one "
                "step ahead only. Use predict(u, y), or lower the degree."
            )
        return self.best

    def _revise(self, predictors: Sequence[Array]) -> None:
        """Take the best free run that these one-step models lead to, and revise its terms."""
        fits = [self._fit(weights, None, 5) for weights in predictors]
        closest = min(fits, key=lambda fit: fit.cost)
        run = FreeRun(self._trials, closest.terms)
        if math.isinf(run.cost(np.append(closest.weights, closest.starts))):
            return
        errors = np.concatenate(run.errors)
        outputs = np.concatenate([trial.outputs for trial in self._trials])
        if math.isinf(fits[-1].cost) and np.mean(errors**2) > 0.5 * np.nanvar(outputs):
            return  # as for an unstable plant, whose true terms diverge
        self.prices, self.runs_freely = self._prices(self._count / correlation_time(errors)), True

        def score(fit: Fit) -> float:
            return self._score(fit, self.prices, fit.cost)

        self.best = min(fits, key=score)
        for _ in range(_ROUNDS):
            better = (fit for fit in self._proposals(self.best) if score(fit) < score(self.best))
            if (found := next(better, None)) is None:
                break
            self.best = found

    def _proposals(self, fit: Fit) -> Iterator[Fit]:
        """Yield the fits that the free run, made linear, points to: the boldest first."""
        weights, places = np.zeros(len(self._terms)), self._places(fit)
        weights[places] = fit.weights
        moments = FreeRun(self._trials, self._terms).moments(weights, fit.starts)
        regression = Regression(moments, places.tolist())
        path = [regression.weights for _ in regression.steps(self.prices, self._most)]
        while path:
            yield self._fit(path[-1], fit.starts, 8)
            path = path[: len(path) // 2]

    def _fit(self, weights: Array, starts: Array | None, iterations: int) -> Fit:
        used = np.flatnonzero(weights) if weights.any() else np.zeros(1, int)
        if starts is None:
            starts = np.array([trial.outputs[: trial.na] for trial in self._trials])
        run = FreeRun(self._trials, self._terms[used])
        return run.finish(weights[used], starts, iterations, 1e-3)

    def _score(self, fit: Fit, prices: Array, cost: float) -> float:
        return math.log(cost + 1e-16 * self._count) + float(prices[self._places(fit)].sum())

    def _places(self, fit: Fit) -> Terms:
        return np.flatnonzero((self._terms[:, np.newaxis] == fit.terms).all(axis=2).any(axis=1))

    def _prices(self, samples: float) -> Array:
        """Return by how much each term must lower the log of the cost, on this many samples."""
        samples, factors = max(samples, 8), np.count_nonzero(self._terms, axis=1)
        # The best of many terms gains by chance what a criterion for one term would let through.
        chance = max(math.log(samples), 2 * math.log(len(self._terms)) + 2) / samples
        return np.asarray(np.maximum(chance, self._min_gain * factors))


def _thinned(path: Sequence[Array]) -> Iterator[Array]:
    """Yield models from a selection's path, each about a third larger than the last."""
    size = 1.0
    for weights in path[:-1]:
        if np.count_nonzero(weights) >= size:
            size = 1.3 * int(np.count_nonzero(weights))
            yield weights
