"""Which cells a comparison has, and getting each of them done."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from myofuse.datasets.faults import FAULT_KINDS
from myofuse.evaluation.candidates import FACTORS, Candidate, RecipeChoice, as_candidates
from myofuse.evaluation.cells import Batch, Cell, Condition
from myofuse.evaluation.folds import Fold, Subjects, as_subjects, default_split, make_folds
from myofuse.evaluation.provenance import code_version, data_digest, digest
from myofuse.evaluation.runners import run_batches
from myofuse.evaluation.store import Index, Store
from myofuse.model.roles import Names, Roles
from myofuse.recipes.describe import describe
from myofuse.signals.arrays import one_of, require_variation, whole
from myofuse.signals.errors import InvalidValueError, warn
from myofuse.signals.progress import report
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal

_TASK = "Fitting and testing"


@dataclass(frozen=True, eq=False)
class Plan:
    """A comparison that is checked and ready to run."""

    index: Index
    batches: Sequence[Batch]

    def run(
        self, *, jobs: int = 1, scheduler: str | None = None, store: Store | None = None
    ) -> dict[str, Cell]:
        """Return every cell by key. Those in `store` are not run again, and new ones go there."""
        keys = {key for batch in self.batches for key in batch.recipes}
        cells = store.finished(keys) if store else {}
        batches = [
            replace(batch, recipes=left)
            for batch in self.batches
            if (left := {key: r for key, r in batch.recipes.items() if key not in cells})
        ]
        with closing(run_batches(batches, jobs=jobs, scheduler=scheduler)) as results:
            if store:
                store.write_index(self.index)
            report(_TASK, len(cells), len(keys))
            for key, cell in results:
                cells[key] = cell
                if store:
                    store.write_cell(key, cell)
                report(_TASK, len(cells), len(keys))
        return cells


def make_plan(
    recordings: Subjects,
    *,
    target: str,
    emg: Names,
    gyro: Names = (),
    mmg: Names = (),
    recipes: RecipeChoice = "auto",
    split: str | None = None,
    folds: int = 5,
    gap: float | None = None,
    test: Subjects | None = None,
    faults: Names = (),
    fault_channels: Names | None = None,
    seed: int = 0,
    title: str = "",
) -> Plan:
    """Check everything that can be checked before any fit. See `myofuse.compare`."""
    candidates, seed = as_candidates(recipes), whole("seed", seed, 0)
    kinds = [one_of("kind of fault", kind, FAULT_KINDS) for kind in _listed(faults)]
    subjects, inputs = as_subjects(recordings), {"emg": emg, "gyro": gyro, "mmg": mmg}
    wanted: dict[str, Any] = {role: _listed(names) for role, names in inputs.items()}
    first = next(iter(subjects.values()))[0]
    target = wanted["target"] = Roles.resolve(first, target=target, **wanted).target
    subjects = {name: _used(trials, wanted) for name, trials in subjects.items()}
    held = {} if test is None else as_subjects(test)
    specifications = {c.label: describe(c.recipe, full=True) for c in candidates}
    if test is None:
        split = default_split(subjects) if split is None else split
        divided = make_folds(subjects, target=target, split=split, folds=folds, gap=gap)
    elif split is None and gap is None:
        split, divided = "given", list(_given_folds(subjects, held, wanted))
    else:
        raise InvalidValueError("test= says what is tested, so leave out split and gap.")
    spoilt = None if fault_channels is None else _listed(fault_channels)
    entries, batches = list[dict[str, Any]](), list[Batch]()
    for fold in _testable(divided, target):
        roles = Roles.resolve(fold.train[0], **wanted)
        empty = Batch(fold, roles, {}, _conditions(fold, roles, kinds, spoilt), seed)
        keys = _keys(empty, specifications)
        entries += [_entry(fold, c, key) for c, key in zip(candidates, keys, strict=True)]
        batches += _batches(empty, candidates, keys)
    roles = batches[0].roles
    settings = {
        "title": title or f"Estimating {roles.target}",
        "target": roles.target,
        "unit": batches[0].fold.train[0][roles.target].unit,
        "inputs": list(dict.fromkeys(name for batch in batches for name in batch.roles.inputs)),
        "split": split,
        "gap": gap,
        "faults": kinds,
        "seed": seed,
        "recipes": specifications,
        "recordings": _notes([subjects, held]),
    }
    return Plan(Index(settings, entries), batches)


def _listed(names: Names | None) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(names or ()))


def _used(trials: Sequence[Recording], wanted: Mapping[str, Any]) -> list[Recording]:
    """Keep the channels that have a role, which every trial must have."""
    roles = Roles.resolve(trials[0], **wanted)
    return [trial.select([roles.target, *roles.inputs]) for trial in trials]


def _notes(groups: Sequence[Mapping[str, Sequence[Recording]]]) -> dict[str, list[str]]:
    """Return what the reader noticed in each recording, under a name that is its alone."""
    trials = [trial for subjects in groups for theirs in subjects.values() for trial in theirs]
    names = [trial.name or "recording" for trial in trials]
    return {
        f"{name} ({number})" if names.count(name) > 1 else name: list(trial.notes)
        for number, (name, trial) in enumerate(zip(names, trials, strict=True), 1)
    }


def _given_folds(
    train: Mapping[str, Sequence[Recording]],
    test: Mapping[str, Sequence[Recording]],
    wanted: Mapping[str, Any],
) -> Iterator[Fold]:
    if set(train) != set(test):
        raise InvalidValueError(
            f"The recordings are of the subjects {list(train)}, but test= of {list(test)}. "
            "Name the same in both."
        )
    for name, trials in train.items():
        yield Fold(name, 1, tuple(trials), tuple(_used([trials[0], *test[name]], wanted)[1:]))


def _testable(folds: Sequence[Fold], target: str) -> list[Fold]:
    """Drop the folds on which no normalised score is defined."""
    kept, dropped = [], []
    for fold in folds:
        if _varies(*(trial[target] for trial in fold.test)):
            kept.append(fold)
        else:
            dropped.append(f"fold {fold.number} of {fold.subject!r}")
    if not kept:
        raise InvalidValueError(
            f"The target {target!r} is constant or NaN in every test. Check that it is the right "
            "channel."
        )
    if dropped:
        warn(f"Left out, since the target is constant or NaN there: {', '.join(dropped)}.")
    return kept


def _conditions(
    fold: Fold, roles: Roles, kinds: Sequence[str], channels: Sequence[str] | None
) -> tuple[Condition, ...]:
    """Pair each kind of fault with each channel that is not dead already."""
    names = roles.emg if channels is None else fold.train[0].select(roles.inputs).match(channels)
    if not kinds:
        return ()
    alive = [name for name in names if all(_varies(trial[name]) for trial in fold.test)]
    return tuple((kind, name) for kind in kinds for name in alive)


def _varies(*signals: Signal) -> bool:
    try:
        require_variation([signal.values for signal in signals], "The channel")
    except InvalidValueError:
        return False
    return True


def _keys(batch: Batch, specifications: Mapping[str, str]) -> list[str]:
    """Return a key a cell, which changes with anything that could change its scores."""
    fold = batch.fold
    train, test = ([data_digest(trial) for trial in part] for part in (fold.train, fold.test))
    if set(train) & set(test):
        warn(
            f"A test trial of {fold.subject!r} is also trained on, so its scores are too good. "
            "Pass each recording once."
        )
    shared = digest(code_version(), train, test, batch.roles, batch.faults, batch.seed)
    return [digest(shared, label, specification) for label, specification in specifications.items()]


def _entry(fold: Fold, candidate: Candidate, key: str) -> dict[str, Any]:
    factors = dict(zip(FACTORS, candidate.factors, strict=True))
    place = {"subject": fold.subject, "fold": fold.number, "recipe": candidate.label}
    return place | factors | {"key": key}


def _batches(empty: Batch, candidates: Sequence[Candidate], keys: Sequence[str]) -> list[Batch]:
    """Group a fold's cells so that those that can share their filtering stay together."""
    groups: dict[str, dict[str, Any]] = {}
    for candidate, key in zip(candidates, keys, strict=True):
        in_grid = any(candidate.factors)
        group = repr(getattr(candidate.recipe, "filter", None)) if in_grid else ""
        groups.setdefault(group, {})[key] = candidate.recipe
    return [replace(empty, recipes=recipes) for recipes in groups.values()]
