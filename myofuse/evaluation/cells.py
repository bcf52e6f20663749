"""A cell is one recipe on one fold: fitted once, then tested clean and under each fault."""

import math
import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from threadpoolctl import threadpool_limits

from myofuse.analysis.methods import describe_fit
from myofuse.datasets.faults import inject_fault
from myofuse.evaluation.folds import Fold
from myofuse.evaluation.ledger import ChargedData, collect_warnings
from myofuse.evaluation.provenance import versions
from myofuse.model.frontend import BRIDGE_SECONDS
from myofuse.model.metrics import METRICS, score
from myofuse.model.model import Model
from myofuse.model.monitor.run import Run
from myofuse.model.protocol import Recipe
from myofuse.model.roles import Roles
from myofuse.recipes.fitting import fit_recipe
from myofuse.signals.arrays import Array, runs
from myofuse.signals.errors import MyofuseError, warn
from myofuse.signals.progress import on_progress
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal
from myofuse.signals.storable import storable

FUSED = "fused"
NO_FAULT = "none"

Condition: TypeAlias = tuple[str, str]
"""A kind of fault, and the channel that has it."""

_ByTarget: TypeAlias = dict[str, list[Signal]]
"""Under each target's name, a signal a test trial."""

_CLEAN: Condition = (NO_FAULT, "")
_FAULT_ONSET = 1 / 3

# Warning filters and BLAS limits belong to the process, so cells in threads must take turns.
_ONE_AT_A_TIME = threading.RLock()


@storable("evaluation.Trace", shapes={"estimate": "samples", "measured": "samples"})
@dataclass(frozen=True, eq=False)
class Trace:
    """One test trial's estimate, and the target at the same times, named if one of several."""

    estimate: Array
    measured: Array
    rate: float
    start: float
    unit: str
    target: str = ""


@storable("evaluation.Cell")
@dataclass(frozen=True, eq=False)
class Cell:
    """What one recipe did on one fold. A study stores each in a file of its own.

    Attributes
    ----------
    rows : tuple of dict
        Each has a member, a fault, a faulty channel, the metrics and an error, if any. With
        several targets, a row that names none holds for them all.
    versions : dict of str to str
        Of the process that ran it.
    fit_seconds : float
        Processor time of the fit, with any work that it shared.
    causal : bool or None
        None if the cell failed.
    warnings : tuple of str
    traces : tuple of Trace
        Without faults, one for each target and test trial.
    objections : tuple of str
        What `Model.check` says against the test trials, without faults.
    methods : str
        The fitted model's filters and structure, in sentences for a paper.
    """

    rows: tuple[Mapping[str, Any], ...]
    versions: Mapping[str, str]
    fit_seconds: float = math.nan
    causal: bool | None = None
    warnings: tuple[str, ...] = ()
    traces: tuple[Trace, ...] = ()
    objections: tuple[str, ...] = ()
    methods: str = ""

    @classmethod
    def failure(
        cls, reason: str, faults: Sequence[Condition], versions: Mapping[str, str]
    ) -> "Cell":
        """Return a cell that has no scores, and says why."""
        return cls(tuple(_row(FUSED, fault, error=reason) for fault in (_CLEAN, *faults)), versions)

    @property
    def failed(self) -> bool:
        """Whether it ended without an estimate."""
        return self.causal is None


@dataclass(frozen=True, eq=False)
class Batch:
    """Cells of one fold that may share work. It holds all that a worker needs to run them.

    Attributes
    ----------
    fold : Fold
    roles : Roles
    scored : tuple of str
        The targets that vary in the test.
    recipes : dict of str to Recipe
        Under their cells' keys.
    faults : tuple of (str, str)
    seed : int
        Of the faults.
    adapted : frozenset of str
        The keys of the cells whose model is adapted on the fold's calibration before its test.
    """

    fold: Fold
    roles: Roles
    scored: tuple[str, ...]
    recipes: Mapping[str, Recipe]
    faults: tuple[Condition, ...]
    seed: int
    adapted: frozenset[str] = frozenset()

    def run(self) -> Iterator[tuple[str, Cell]]:
        """Yield each cell with its key, as it is done."""
        bench = _Bench(self)
        with _ONE_AT_A_TIME, threadpool_limits(1):  # threaded sums differ in their last bits
            for key, recipe in self.recipes.items():
                try:
                    with on_progress(None):
                        cell = bench.run(recipe, adapted=key in self.adapted)
                except Exception as error:  # whatever a recipe does, the others still run
                    cell = self.failure(_reason(error))
                yield key, cell

    def singles(self) -> list["Batch"]:
        """Return a batch for each cell."""
        return [replace(self, recipes={key: recipe}) for key, recipe in self.recipes.items()]

    def failure(self, reason: str) -> Cell:
        """Return one of its cells as having failed."""
        return Cell.failure(reason, self.faults, versions())


class _Bench:
    """Fits and tests recipes on one fold. Each front end filters the test trials once."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._filtered: dict[tuple[int, Condition], dict[Any, Any]] = defaultdict(dict)

    @cached_property
    def _data(self) -> ChargedData:
        return ChargedData(self._batch.fold.train, self._batch.roles)

    def run(self, recipe: Recipe, *, adapted: bool) -> Cell:
        model, charges = self._data.charged(lambda: self._fit(recipe, adapted))
        with collect_warnings() as messages:
            test = model._as_in_training(self._batch.fold.test, self._batch.roles.inputs)
            measured = {
                name: [self._scorable(t, name) for t in test] for name in self._batch.scored
            }
            clean = self._runs(model, test, _CLEAN)
            estimates = _by_member(model, clean)
            objections = [str(finding) for run in clean for finding in run.verdict.findings]
            rows = [
                row
                for member, signals in estimates.items()
                for row in self._rows(member, _CLEAN, measured, signals)
            ]
            for fault in self._batch.faults:
                rows += self._under(fault, model, test, measured)
        traces = [
            Trace(
                guess.values, y.at(guess.time), guess.rate, guess.start, y.unit, **self._tag(name)
            )
            for name, trials in measured.items()
            for y, guess in zip(trials, estimates[FUSED][name], strict=True)
        ]
        fitting = [message for charge in charges for message in charge.warnings]
        return Cell(
            tuple(rows),
            versions(),
            sum(charge.seconds for charge in charges),
            bool(model.causal),
            tuple(dict.fromkeys([*self._data.warnings, *fitting, *messages])),
            tuple(traces),
            tuple(dict.fromkeys(objections)),
            describe_fit(model),
        )

    def _fit(self, recipe: Recipe, adapted: bool) -> Model:
        if not (calibration := self._batch.fold.calibration):
            return fit_recipe(recipe, self._data)
        model = self._data.once(("model", recipe), lambda: fit_recipe(recipe, self._data))
        return model.adapt(calibration) if adapted else model

    def _under(
        self, fault: Condition, model: Model, test: Sequence[Recording], measured: _ByTarget
    ) -> list[dict[str, Any]]:
        try:
            estimates = _by_member(model, self._runs(model, test, fault))
            return self._rows(FUSED, fault, measured, estimates[FUSED])
        except Exception as error:
            return [_row(FUSED, fault, error=_reason(error))]

    def _rows(
        self, member: str, condition: Condition, measured: _ByTarget, estimates: _ByTarget
    ) -> list[dict[str, Any]]:
        """Return a row for each target in which the member has a part."""
        always = member == FUSED or not self._batch.roles.several
        return [
            _scored(member, condition, trials, estimates[name]) | self._tag(name)
            for name, trials in measured.items()
            if always or not all(np.isnan(guess.values).all() for guess in estimates[name])
        ]

    def _tag(self, target: str) -> dict[str, str]:
        return {"target": target} if self._batch.roles.several else {}

    def _runs(self, model: Model, test: Sequence[Recording], condition: Condition) -> list[Run]:
        """Take each test trial through the model, without its target, which no recipe may see."""
        kind, channel = condition
        found = []
        for number, trial in enumerate(test):
            inputs = trial.select(self._batch.roles.inputs)
            if condition != _CLEAN:
                onset = inputs[channel].start + _FAULT_ONSET * inputs[channel].duration
                seed = self._batch.seed + number
                inputs = inject_fault(inputs, channel, kind, start=onset, seed=seed)
            found.append(model._run(inputs, self._filtered[number, condition]))
        return found

    def _scorable(self, trial: Recording, name: str) -> Signal:
        """Return a target, but for where the recording itself lacks an input."""
        target = trial[name]
        values = target.values.copy()
        time = target.time
        for signal in trial.select(self._batch.roles.inputs).values():
            for first, stop in runs(~np.isfinite(signal.values)) / signal.rate:
                if first == 0 or stop - first > BRIDGE_SECONDS:
                    edges = signal.start + np.array([first - BRIDGE_SECONDS, stop + BRIDGE_SECONDS])
                    values[slice(*np.searchsorted(time, edges))] = np.nan
        if lost := np.isnan(values).sum() - np.isnan(target.values).sum():
            warn(f"{lost / target.rate:.3g} s are not scored, since an input is missing there.")
        return replace(target, values=values)


def _by_member(model: Model, trials: Sequence[Run]) -> dict[str, _ByTarget]:
    """Return what `Model.predict` would give, and then each member's estimate."""
    found: dict[str, _ByTarget] = {}
    for run in trials:
        members = {
            f"{name} (member)" if name == FUSED else name: values
            for name, values in run.estimates.members.items()
        }
        for member, values in {FUSED: run.estimates.values, **members}.items():
            for name, signal in model._signals(values, run.start).items():
                found.setdefault(member, {}).setdefault(name, []).append(signal)
    return found


def _scored(
    member: str, condition: Condition, measured: Sequence[Signal], estimates: Sequence[Signal]
) -> dict[str, Any]:
    scores = score(measured, estimates)
    error = "The estimate is NaN where the target is known." if np.isnan(scores["rmse"]) else ""
    return _row(member, condition, error=error) | scores


def _row(member: str, condition: Condition, *, error: str) -> dict[str, Any]:
    labels = {"member": member, "fault": condition[0], "faulty_channel": condition[1]}
    return labels | dict.fromkeys(METRICS, math.nan) | {"error": error}


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, MyofuseError) else f"{type(error).__name__}: {error}"
