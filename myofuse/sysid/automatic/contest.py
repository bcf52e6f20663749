"""Candidates fitted on part of the data, and judged on the rest."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from myofuse.signals.arrays import Array, Mask
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.progress import on_progress
from myofuse.sysid.automatic.candidates import Candidate, Series
from myofuse.sysid.automatic.model import plausible_range
from myofuse.sysid.neural.family import NeuralStateSpace
from myofuse.sysid.validation import Fold, held_out_folds

EXACT = 1e-14
"""A mean square of standardised errors below which fits tie."""
_REFUSALS = InvalidValueError, np.linalg.LinAlgError
_FOLDS = 4
_WORTH_ALL_FOLDS = 6000  # samples fitted in all; longer data are judged on fewer of the folds
_STARTS = 3  # of a small network, on each fold of a short record
_GROWTH = 0.9  # a larger model must leave at most this share of the smaller one's squared error
_PROMISING = 2  # times the least squared error, within which a larger model is worth a try
_HOPELESS = 4  # times the least squared error, beyond which a candidate can earn no weight
_ASTRAY = 100  # standard deviations of the output
_WORSE_REFIT = 1.5  # times the held-out squared error: the refit found a worse minimum


@dataclass(frozen=True, eq=False)
class Entry:
    """How one candidate did.

    Attributes
    ----------
    candidate : Candidate
    models : list of FittedModel
        Those of the folds that were tried.
    errors : ndarray, shape (held-out samples, outputs)
        Over each output's standard deviation; 0 where it is not measured. They are infinite for
        an output that the candidate does not model or runs away on, and on folds not tried.
    spread : ndarray, shape (held-out samples, outputs)
        How the folds' models differ on an input that none has seen, in the same unit. A short
        record can flatter a model on all of its folds, and yet leave it undetermined.
    rmse : ndarray, shape (outputs,)
        Of the errors on the folds that were tried.
    note : str
        Why the candidate was dropped, if it was.
    """

    candidate: Candidate
    models: list[Any]
    errors: Array
    spread: Array
    rmse: Array
    note: str = ""

    @property
    def squares(self) -> Array:
        """Each output's sum of squared errors and spread."""
        return np.asarray(np.sum(self.errors**2 + self.spread**2, axis=0))


@dataclass(eq=False)
class Contest:
    """The data, their folds, and the entries so far.

    Attributes
    ----------
    inputs, targets : list of ndarray, shapes (n, inputs) and (n, outputs)
    rate : float or None
    deadline : float
        On the clock `time.monotonic`. No fit begins after it.
    predicts : bool
        Whether errors are those of one step ahead, and not of the free run.
    measured_start : bool
        Whether a trial's first outputs set the state of a free run.
    """

    inputs: list[Array]
    targets: list[Array]
    rate: float | None
    deadline: float
    predicts: bool
    measured_start: bool = False
    entries: list[Entry] = field(default_factory=list)
    cut_short: bool = False

    def __post_init__(self) -> None:
        self.y = np.vstack(self.targets)
        self.warm_up = int(np.clip(np.median(list(map(len, self.targets))) // 20, 2, 50))
        self.settled = _joined(np.arange(len(y)) >= self.warm_up for y in self.targets)
        self.folds = self._folds()
        self.scored: Mask = np.isfinite(np.vstack([self.y[_joined(f.test)] for f in self.folds]))

    def _folds(self) -> list[Fold]:
        """Return the folds that are worth their time, the latest first.

        A trial's first samples are never scored, since no model knows what came before them.
        """
        rows = [np.where(np.isfinite(y).any(axis=1), 0.0, np.nan) for y in self.targets]
        work = len(self.y) * math.sqrt(self.y.shape[1])
        count = int(np.clip(round(_WORTH_ALL_FOLDS / work), 1, _FOLDS))
        folds = held_out_folds(rows, count=_FOLDS, gap=self.warm_up // 2)[::-1]
        for fold in folds:
            for train, test in zip(fold.train, fold.test, strict=True):
                train[: self.warm_up] |= train.any()
                test[: self.warm_up] = False
        tested = np.any([_joined(fold.test) for fold in folds[:count]], axis=0)
        return folds[:count] if np.isfinite(self.y[tested]).any(axis=0).all() else folds

    def in_time(self) -> bool:
        """Say whether another fit may begin, and remember if not."""
        self.cut_short |= time.monotonic() > self.deadline
        return not self.cut_short

    def enter(self, series: Series, *, patience: int = 1) -> list[Entry]:
        """Try a series, until `patience` candidates on end have not paid. Return its entries.

        A candidate that has been tried is not tried again, so a series can be taken up later.
        """
        tried = {entry.candidate: entry for entry in self.entries}
        found: list[Entry] = []
        before = np.full(self.y.shape[1], np.inf)
        failures = 0
        for candidate in series:
            entry = tried.get(candidate) or self._judge(candidate)
            if entry is None:
                break
            found.append(entry)
            pays = entry.squares < np.minimum(_GROWTH * before, _PROMISING * self._least())
            pays &= before > EXACT * len(entry.errors)
            failures = 0 if pays.any() else failures + 1
            if failures == patience or not self.in_time():
                break
            before = np.minimum(before, entry.squares)
        return found

    def _judge(self, candidate: Candidate) -> Entry | None:
        """Add the candidate's entry and return it; None if the time ran out."""
        own = list(candidate.outputs)
        # However short the time, each output gets its mean and one model.
        essential = sum(own[0] in entry.candidate.outputs for entry in self.entries) < 2
        hopeless = _HOPELESS * self._least()[own]
        errors = np.full(self.scored.shape, np.inf)
        rmse = np.full(self.y.shape[1], np.inf)
        models: list[Any] = []
        note = ""
        done = 0
        for tried, fold in enumerate(self.folds):
            if not (essential or self.in_time()):
                return None
            if models and np.all(np.sum(errors[:done, own] ** 2, axis=0) > hopeless):
                note = f"It was too far behind after {tried} of {len(self.folds)} folds."
                break
            try:
                fitted = self._fits(candidate, fold.hide(self.targets), len(models))
                part = np.mean([self.errors(model, own, fold) for model in fitted], axis=0)
            except _REFUSALS as refusal:
                note = str(refusal)
                break
            models += fitted
            errors[done : done + len(part), own] = part
            done += len(part)
            counts = np.maximum(self.scored[:done].sum(axis=0), 1)
            rmse = np.sqrt(np.sum(errors[:done] ** 2, axis=0) / counts)
        spread = np.zeros(errors.shape)
        if len(self.folds) > 1 and not (note or self.predicts or self.measured_start):
            spread[:, own] = self._spread(candidate, models)
        self.entries.append(Entry(candidate, models, errors, spread, rmse, note))
        return self.entries[-1]

    def _spread(self, candidate: Candidate, models: Sequence[Any]) -> Array:
        """Return how far the models lie from their mean, as the longest trial is played back."""
        u = max(self.inputs, key=len)
        there_and_back = np.vstack([u, u[::-1]])
        scale = np.nanstd(self.y[:, list(candidate.outputs)], axis=0)
        with np.errstate(over="ignore", invalid="ignore"):
            runs = np.array([model.simulate(there_and_back)[len(u) :] for model in models])
            offsets = (runs - runs.mean(axis=0)).reshape(-1, len(scale)) / scale
        if candidate.random:  # the final model is their mean
            offsets /= math.sqrt(len(models))
        places = np.linspace(0, len(offsets) - 1, len(self.scored)).astype(int)
        return np.asarray(np.where(np.abs(offsets) < _ASTRAY, offsets, np.inf)[places])

    def _least(self) -> Array:
        """Return each output's least sum of squared errors so far."""
        squares = np.reshape([entry.squares for entry in self.entries], (-1, self.y.shape[1]))
        return np.asarray(squares.min(axis=0, initial=np.inf) + EXACT * len(self.scored))

    def _fits(self, candidate: Candidate, targets: Sequence[Array], seed: int) -> list[Any]:
        """Return one fit; or several, where a short record leaves a network to its random start."""
        if not candidate.random:
            return [self._fit(candidate, targets)]
        several = isinstance(candidate.family, NeuralStateSpace) and len(self.folds) == _FOLDS
        seeds = range(seed, seed + (_STARTS if several else 1))
        families = [replace(candidate.family, seed=each) for each in seeds]
        return [self._fit(replace(candidate, family=family), targets) for family in families]

    def _fit(self, candidate: Candidate, targets: Sequence[Array]) -> Any:
        own = [y[:, list(candidate.outputs)] for y in targets]
        with on_progress(None):
            return candidate.family.fit(self.inputs, own, rate=self.rate)

    def estimates(self, model: Any, outputs: Sequence[int]) -> Array:
        """Return a model's estimates of the trials, one after another, as they are judged."""
        estimates = []
        for u, y in zip(self.inputs, self.targets, strict=True):
            own = y[:, list(outputs)]
            first = own[: self.warm_up]
            if self.predicts:
                estimate = model.predict(u, own)
            elif self.measured_start and np.isfinite(first).all():
                estimate = model.simulate(u, initial=first)
            else:
                estimate = model.simulate(u)
            estimates.append(estimate.reshape(own.shape))
        return np.vstack(estimates)

    def errors(self, model: Any, outputs: Sequence[int], fold: Fold) -> Array:
        """Return the errors on a fold's test samples; infinite for an output that runs away."""
        y = self.y[:, list(outputs)]
        low, high = plausible_range(np.nanmin(y, axis=0), np.nanmax(y, axis=0))
        with np.errstate(over="ignore", invalid="ignore"):
            estimates = self.estimates(model, outputs)
            errors = np.where(np.isfinite(y), y - estimates, 0) / np.nanstd(y, axis=0)
        held = ((low <= estimates) & (estimates <= high))[self.settled].all(axis=0)
        return np.where(held, errors, np.inf)[_joined(fold.test)]

    def final_models(self, entry: Entry, outputs: Sequence[int]) -> list[Any]:
        """Return the models whose mean stands for an entry that counts for these outputs.

        That is its refit to all the data, unless the time is up or the refit went wrong. Fits
        from random starts differ, and their mean is better than each, so they are all kept.
        """
        candidate = entry.candidate
        fallback = entry.models if candidate.random else entry.models[:1]
        if not self.in_time():
            return fallback
        try:
            refits = self._fits(candidate, self.targets, len(entry.models))
        except _REFUSALS:
            return fallback

        def is_sound(model: Any) -> bool:
            errors = np.vstack([self.errors(model, candidate.outputs, f) for f in self.folds])
            squares = np.sum(errors**2, axis=0)[[candidate.outputs.index(i) for i in outputs]]
            limits = _WORSE_REFIT * entry.squares[list(outputs)] + EXACT * len(errors)
            return bool(np.all(squares <= limits))

        sound = list(filter(is_sound, refits))
        return sound + fallback if candidate.random else sound or fallback


def _joined(masks: Iterable[Mask]) -> Mask:
    return np.concatenate(list(masks))
