"""The choice of a NARX model's terms: by the one-step error, and then by the free run."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from myofuse.signals.arrays import Array, require_samples
from myofuse.signals.errors import warn
from myofuse.sysid.learned.narx.free_run import Fit, FreeRun, Terms, Trial, one_step_moments
from myofuse.sysid.learned.narx.selection import Regression
from myofuse.sysid.levenberg_marquardt import in_all
from myofuse.sysid.statistics import correlation_time

_ROUNDS = 8
_TOLERANCE = 1e-5
_PIECES, _PIECE = 4, 2048  # of long data, on which the terms are chosen


def best_fit(
    variants: Sequence[list[Trial]], terms: Terms, most: int, min_gain: float, iterations: int
) -> tuple[int, Fit]:
    """Return which variant of the same trials has the best choice of terms, and its fit.

    On long data the terms are chosen on a few pieces, unless they then do worse on the whole.
    """

    def search(parts: Iterable[list[Trial]]) -> tuple[int, _TermSearch]:
        found = [_TermSearch(trials, terms, most, min_gain, iterations > 0) for trials in parts]
        return min(enumerate(found), key=lambda pair: pair[1].rank(found[0].prices))

    if iterations and len(spans := _pieces(variants[0])) > 1:
        index, quick = search([trials[i].piece(span) for i, span in spans] for trials in variants)
        if quick.runs_freely:
            trials, chosen = variants[index], quick.best
            run = FreeRun(trials, chosen.terms)
            fit = run.finish(chosen.weights, _first_outputs(trials), iterations, _TOLERANCE)
            if fit.cost / _measured(trials) < 1.25 * chosen.cost / _measured(quick.trials) + 1e-14:
                return index, fit
    index, found = search(variants)
    return index, found.finished(iterations)


def _pieces(trials: Sequence[Trial]) -> list[tuple[int, slice]]:
    """Return unbroken pieces of long data: those with the extreme outputs, and others between."""
    pieces = [
        (index, span, trial.outputs[span])
        for index, trial in enumerate(trials)
        for span in (slice(end - _PIECE, end) for end in range(_PIECE, len(trial.outputs), _PIECE))
        if np.isfinite(trial.outputs[span]).all()
    ]
    if len(pieces) < 2 * _PIECES:
        return []
    values = np.array([outputs for *_, outputs in pieces])
    extreme = values.max(axis=1).argmax(), values.min(axis=1).argmin()
    chosen = list(dict.fromkeys([*extreme, *np.linspace(0, len(pieces) - 1, _PIECES).astype(int)]))
    return [pieces[i][:2] for i in chosen[:_PIECES]]


def _first_outputs(trials: Sequence[Trial]) -> Array:
    return np.array([trial.outputs[: trial.na] for trial in trials])


def _measured(trials: Sequence[Trial]) -> int:
    return sum(int(np.isfinite(trial.outputs).sum()) for trial in trials)


class _TermSearch:
    """Finds the terms that minimise the log of the cost plus a price for each.

    With `free_run` false, or where every free run diverges, the cost is the one-step error's.
    """

    def __init__(
        self, trials: list[Trial], terms: Terms, most: int, min_gain: float, free_run: bool
    ) -> None:
        self.trials, self._terms, self._min_gain = trials, terms, min_gain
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
            plain = np.flatnonzero(np.count_nonzero(terms, axis=1) <= 1)[: self._most]
            self._revise([Regression(moments, plain.tolist()).weights, *_thinned(path), predictor])

    def rank(self, prices: Array) -> tuple[bool, float]:
        """Return what orders searches of the same data, the best first."""
        cost = self.best.cost if self.runs_freely else self._one_step_cost
        return not self.runs_freely, self._score(self.best, prices, cost)

    def finished(self, iterations: int) -> Fit:
        """Return the best fit after up to this many steps more on the free-run error."""
        if self.runs_freely:
            run = FreeRun(self.trials, self.best.terms)
            fit = run.finish(self.best.weights, self.best.starts, iterations, _TOLERANCE)
            return replace(fit, termination=in_all(self.best.termination, fit.termination))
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
        run = FreeRun(self.trials, closest.terms)
        if math.isinf(run.cost(np.append(closest.weights, closest.starts))):
            return
        errors = np.concatenate(run.errors)
        outputs = np.concatenate([trial.outputs for trial in self.trials])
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
        moments = FreeRun(self.trials, self._terms).moments(weights, fit.starts)
        regression = Regression(moments, places.tolist())
        path = [regression.weights for _ in regression.steps(self.prices, self._most)]
        while path:
            yield self._fit(path[-1], fit.starts, 8)
            path = path[: len(path) // 2]

    def _fit(self, weights: Array, starts: Array | None, iterations: int) -> Fit:
        used = np.flatnonzero(weights) if weights.any() else np.zeros(1, int)
        starts = _first_outputs(self.trials) if starts is None else starts
        run = FreeRun(self.trials, self._terms[used])
        return run.finish(weights[used], starts, iterations, 1e-3)

    def _score(self, fit: Fit, prices: Array, cost: float) -> float:
        return math.log(cost + 1e-16 * self._count) + float(prices[self._places(fit)].sum())

    def _places(self, fit: Fit) -> Terms:
        return np.flatnonzero((self._terms[:, np.newaxis] == fit.terms).all(axis=2).any(axis=1))

    def _prices(self, independent: float) -> Array:
        """Return by how much each term must lower the log of the cost.

        The best of many terms gains by chance what a criterion for one would let through. Errors
        with few `independent` samples are mostly the model's own, and get Akaike's milder price.
        """
        by_chance = max(math.log(self._count), 2 * math.log(len(self._terms)) + 2) / self._count
        factors = np.count_nonzero(self._terms, axis=1)
        return np.asarray(np.maximum(max(by_chance, 2 / independent), self._min_gain * factors))


def _thinned(path: Sequence[Array]) -> Iterator[Array]:
    """Yield models from a selection's path, each about a third larger than the last."""
    size = 1.0
    for weights in path[:-1]:
        if np.count_nonzero(weights) >= size:
            size = 1.3 * int(np.count_nonzero(weights))
            yield weights
