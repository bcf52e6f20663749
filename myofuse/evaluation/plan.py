"""Which cells a comparison has, and getting each of them done."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from myofuse.datasets.faults import FAULT_KINDS
from myofuse.evaluation.adapting import as_adapt, with_calibration
from myofuse.evaluation.candidates import FACTORS, Candidate, RecipeChoice, as_candidates
from myofuse.evaluation.cells import Batch, Cell, Condition
from myofuse.evaluation.folds import Fold, Subjects, as_subjects, default_split, make_folds
from myofuse.evaluation.provenance import code_version, data_digest, digest
from myofuse.evaluation.runners import run_batches
from myofuse.evaluation.store import Index, Store
from myofuse.model.roles import Names, Roles, as_names
from myofuse.recipes.describe import describe
from myofuse.signals.arrays import one_of, require_variation, whole
from myofuse.signals.errors import InvalidValueError, warn
from myofuse.signals.progress import report
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal

_TASK = "Fitting and testing"
_MOST_NAMED = 4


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
    target: Names,
    emg: Names,
    gyro: Names = (),
    mmg: Names = (),
    other: Names = (),
    recipes: RecipeChoice = "auto",
    split: str | None = None,
    folds: int = 5,
    gap: float | None = None,
    test: Subjects | None = None,
    adapt: float | Subjects | None = None,
    faults: Names = (),
    fault_channels: Names | None = None,
    seed: int = 0,
    title: str = "",
) -> Plan:
    """Check everything that can be checked before any fit. See `myofuse.compare`."""
    candidates, seed = as_candidates(recipes, adapted=adapt is not None), whole("seed", seed, 0)
    kinds = [one_of("kind of fault", kind, FAULT_KINDS) for kind in _listed(faults)]
    subjects = as_subjects(recordings)
    inputs = {"emg": emg, "gyro": gyro, "mmg": mmg, "other": other}
    wanted: dict[str, Any] = {role: _listed(names) for role, names in inputs.items()}
    first = next(iter(subjects.values()))[0]
    chosen = Roles.resolve(first, target=target, **wanted)
    target = wanted["target"] = chosen.target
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
    calibration = None if adapt is None else as_adapt(adapt, list(subjects))
    if calibration is not None:
        divided = [
            with_calibration(f, calibration, Roles.resolve(f.train[0], **wanted)) for f in divided
        ]
    spoilt = None if fault_channels is None else _listed(fault_channels)
    entries, batches = list[dict[str, Any]](), list[Batch]()
    for fold, scored in _testable(divided, chosen.targets):
        roles = Roles.resolve(fold.train[0], **wanted)
        empty = Batch(fold, roles, scored, {}, _conditions(fold, roles, kinds, spoilt), seed)
        keys = _keys(empty, specifications)
        entries += [_entry(empty, c, key) for c, key in zip(candidates, keys, strict=True)]
        batches += _batches(empty, candidates, keys)
    names = list(chosen.targets)
    units = [batches[0].fold.train[0][name].unit for name in names]
    settings = {
        "title": title or f"Estimating {in_words(names)}",
        "target": names if chosen.several else names[0],
        "unit": units if chosen.several else units[0],
        "inputs": list(dict.fromkeys(name for batch in batches for name in batch.roles.inputs)),
        "split": split,
        "gap": gap,
        "adapt": "recordings" if isinstance(calibration, Mapping) else calibration,
        "faults": kinds,
        "seed": seed,
        "recipes": specifications,
        "recordings": _notes([subjects, held]),
    }
    return Plan(Index(settings, entries), batches)


def in_words(targets: Sequence[str]) -> str:
    """Return a few targets' names, or how many there are.

    Examples
    --------
    >>> in_words(["hip", "knee", "ankle"])
    'hip, knee and ankle'
    """
    if len(targets) > _MOST_NAMED:
        return f"{len(targets)} targets"
    return " and ".join(filter(None, [", ".join(targets[:-1]), targets[-1]]))


def _listed(names: Names | None) -> list[str]:
    return list(dict.fromkeys(as_names(names)))


def _used(trials: Sequence[Recording], wanted: Mapping[str, Any]) -> list[Recording]:
    """Keep the channels that have a role, which every trial must have, and spell targets alike."""
    roles = Roles.resolve(trials[0], **wanted)
    spelling = {name: name for name in _listed(wanted["target"])}
    return [trial.select([*spelling, *roles.inputs]).rename(spelling) for trial in trials]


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


def _testable(folds: Sequence[Fold], targets: Sequence[str]) -> list[tuple[Fold, tuple[str, ...]]]:
    """Pair folds with the targets that have a normalised score there, and drop those with none."""
    pairs = [
        (fold, tuple(name for name in targets if _varies(*(trial[name] for trial in fold.test))))
        for fold in folds
    ]
    for name in targets:
        dropped = [f"fold {f.number} of {f.subject!r}" for f, scored in pairs if name not in scored]
        if len(dropped) == len(folds):
            raise InvalidValueError(
                f"The target {name!r} is constant or NaN in every test. Check that it is the right "
                "channel."
            )
        if dropped:
            warn(f"Left out, since {name!r} is constant or NaN there: {', '.join(dropped)}.")
    return [(fold, scored) for fold, scored in pairs if scored]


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
    parts = fold.train, fold.test, fold.calibration
    digests = [[data_digest(trial) for trial in part] for part in parts]
    # By their inputs, since a test's target may have been blanked where it calibrates.
    train, test = ({data_digest(t.select(batch.roles.inputs)) for t in part} for part in parts[:2])
    if train & test:
        warn(
            f"A test trial of {fold.subject!r} is also trained on, so its scores are too good. "
            "Pass each recording once."
        )
    shared = digest(code_version(), digests, batch.roles, batch.faults, batch.seed)
    return [digest(shared, label, specification) for label, specification in specifications.items()]


def _entry(batch: Batch, candidate: Candidate, key: str) -> dict[str, Any]:
    factors = dict(zip(FACTORS, candidate.factors, strict=True))
    if candidate.adapted:  # the effects of a grid's parts are those without adapting
        factors = dict.fromkeys(FACTORS, "")
    place = {"subject": batch.fold.subject, "fold": batch.fold.number, "recipe": candidate.label}
    targets = {"targets": list(batch.scored)} if batch.roles.several else {}
    return {**place, **factors, **targets, "key": key}


def _batches(empty: Batch, candidates: Sequence[Candidate], keys: Sequence[str]) -> list[Batch]:
    """Group a fold's cells so that those that can share their filtering stay together."""
    groups: dict[str, dict[str, Any]] = {}
    for candidate, key in zip(candidates, keys, strict=True):
        in_grid = any(candidate.factors)
        group = repr(getattr(candidate.recipe, "filter", None)) if in_grid else ""
        groups.setdefault(group, {})[key] = candidate.recipe
    adapted = frozenset(key for c, key in zip(candidates, keys, strict=True) if c.adapted)
    return [replace(empty, recipes=recipes, adapted=adapted) for recipes in groups.values()]
