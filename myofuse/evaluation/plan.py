"""Which cells a comparison has, and getting each of them done."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from myofuse.datasets.faults import FAULT_KINDS
from myofuse.evaluation.adapting import as_adapt, with_calibration
from myofuse.evaluation.candidates import FACTORS, Candidate, RecipeChoice, as_candidates
from myofuse.evaluation.cells import Batch, Cell, Condition
from myofuse.evaluation.folds import Fold, Subjects, as_subjects, default_split, make_folds
from myofuse.evaluation.people import (
    PEAK,
    Negate,
    People,
    Trials,
    as_negated,
    learns_mvc,
    of_subjects,
    sign_notes,
)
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
    normalise: str | Subjects | None = None,
    negate: Negate = (),
    faults: Names = (),
    fault_channels: Names | None = None,
    seed: int = 0,
    title: str = "",
) -> Plan:
    """Check everything that can be checked before any fit. See `myofuse.compare`."""
    candidates = as_candidates(recipes, adapted=adapt is not None)
    seed = whole("seed", seed, 0)
    kinds = [one_of("kind of fault", kind, FAULT_KINDS) for kind in _listed(faults)]
    spoilt = None if fault_channels is None else _listed(fault_channels)
    if test is not None and (split is not None or gap is not None):
        raise InvalidValueError("test= says what is tested, so leave out split and gap.")

    subjects = as_subjects(recordings)
    inputs = {"emg": emg, "gyro": gyro, "mmg": mmg, "other": other}
    wanted: dict[str, Any] = {role: _listed(names) for role, names in inputs.items()}
    chosen = Roles.resolve(next(iter(subjects.values()))[0], target=target, **wanted)
    wanted["target"] = chosen.target
    subjects = {name: _used(trials, wanted) for name, trials in subjects.items()}
    held = {} if test is None else of_subjects("test", test, subjects)
    used = {name: _used([subjects[name][0], *trials], wanted)[1:] for name, trials in held.items()}
    calibration = None if adapt is None else as_adapt(adapt, list(subjects))
    negated = as_negated(negate, subjects, chosen.targets)
    people = People(subjects, used, calibration if isinstance(calibration, Mapping) else {})
    people = people.negated(negated)
    mvc = _mvc_trials(normalise, subjects)

    if split is None:
        split = "given" if held else default_split(subjects)
    seconds = calibration if isinstance(calibration, float) else None
    divide = partial(_divided, wanted=wanted, split=split, folds=folds, gap=gap, adapt=seconds)
    divided = divide(people)
    _warn_of_reuse(divided, wanted)
    notes = sign_notes(people.recordings, chosen) if split == "subject" else []
    for note in notes:
        warn(note)

    # NormaliseMVC would learn one scale for everybody, so such a recipe gets each person's own.
    normalised = [
        candidate.label
        for candidate in candidates
        if normalise is not None or (split == "subject" and learns_mvc(candidate.recipe))
    ]
    scaled = divided
    if normalised:
        own = {name: Roles.resolve(trials[0], **wanted) for name, trials in subjects.items()}
        scaled = divide(people.normalised(own, mvc))

    entries: list[dict[str, Any]] = []
    batches: list[Batch] = []
    plain_group = [c for c in candidates if c.label not in normalised]
    scaled_group = [c for c in candidates if c.label in normalised]
    for plain_fold, scaled_fold, scored in zip(
        divided, scaled, _scored(divided, chosen.targets), strict=True
    ):
        for fold, group in ((plain_fold, plain_group), (scaled_fold, scaled_group)):
            if scored and group:
                roles = Roles.resolve(fold.train[0], **wanted)
                conditions = _conditions(fold, roles, kinds, spoilt)
                empty = Batch(fold, roles, scored, {}, conditions, seed)
                keys = _keys(empty, group)
                entries += [_entry(empty, c, key) for c, key in zip(group, keys, strict=True)]
                batches += _batches(empty, group, keys)

    names = list(chosen.targets)
    units = [batches[0].fold.train[0][name].unit for name in names]
    gaps = [margin for fold in divided for margin in fold.gaps]
    settings = {
        "title": title or f"Estimating {in_words(names)}",
        "target": names if chosen.several else names[0],
        "unit": units if chosen.several else units[0],
        "inputs": list(dict.fromkeys(name for batch in batches for name in batch.roles.inputs)),
        "split": split,
        "folds": int(folds) if split in ("trial", "block") else None,
        "gap": float(min(gaps)) if gaps else None,
        "longest_gap": float(max(gaps)) if gaps else None,
        "adapt": "recordings" if people.calibration else seconds,
        "normalise": "recordings" if mvc else normalise,
        "normalised": normalised,
        "negated": negated,
        "faults": kinds,
        "seed": seed,
        "recipes": {c.label: describe(c.recipe, full=True) for c in candidates},
        "recordings": _notes([subjects, held]),
        "notes": notes,
    }
    return Plan(Index(settings, entries), batches)


def in_words(names: Sequence[str], kind: str = "targets") -> str:
    """Return a few names, or how many there are.

    Examples
    --------
    >>> in_words(["hip", "knee", "ankle"])
    'hip, knee and ankle'
    """
    return f"{len(names)} {kind}" if len(names) > _MOST_NAMED else joined(names)


def joined(names: Sequence[str]) -> str:
    """Return every name, with commas and a last "and"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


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


def _mvc_trials(normalise: str | Subjects | None, subjects: Trials) -> Trials | None:
    if isinstance(normalise, str | bool) and normalise != PEAK:
        raise InvalidValueError(
            f'normalise must be "peak" or each subject\'s MVC trials, not {normalise!r}.'
        )
    if normalise is None or isinstance(normalise, str):
        return None
    return of_subjects("normalise", normalise, subjects)


def _divided(
    people: People,
    *,
    wanted: Mapping[str, Any],
    split: str,
    folds: int,
    gap: float | None,
    adapt: float | None,
) -> list[Fold]:
    if people.test:
        divided = [
            Fold(name, 1, tuple(trials), tuple(people.test[name]))
            for name, trials in people.recordings.items()
        ]
    else:
        target = wanted["target"]
        divided = make_folds(people.recordings, target=target, split=split, folds=folds, gap=gap)
    calibration = people.calibration or adapt
    if calibration is None:
        return divided
    return [with_calibration(f, calibration, Roles.resolve(f.train[0], **wanted)) for f in divided]


def _warn_of_reuse(folds: Sequence[Fold], wanted: Mapping[str, Any]) -> None:
    for fold in folds:
        # By their inputs, since a test's target may have been blanked where it calibrates.
        inputs = Roles.resolve(fold.train[0], **wanted).inputs
        trained = {data_digest(trial.select(inputs)) for trial in fold.train}
        if any(data_digest(trial.select(inputs)) in trained for trial in fold.test):
            warn(
                f"A test trial of {fold.subject!r} is also trained on, so its scores are too good. "
                "Pass each recording once."
            )


def _scored(folds: Sequence[Fold], targets: Sequence[str]) -> list[tuple[str, ...]]:
    """Return, for each fold, the targets that have a normalised score there."""
    scored = [
        tuple(name for name in targets if _varies(*(trial[name] for trial in fold.test)))
        for fold in folds
    ]
    for name in targets:
        dropped = [
            f"fold {fold.number} of {fold.subject!r}"
            for fold, names in zip(folds, scored, strict=True)
            if name not in names
        ]
        if len(dropped) == len(folds):
            raise InvalidValueError(
                f"The target {name!r} is constant or NaN in every test. Check that it is the right "
                "channel."
            )
        if dropped:
            warn(f"Left out, since {name!r} is constant or NaN there: {', '.join(dropped)}.")
    return scored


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


def _keys(batch: Batch, candidates: Sequence[Candidate]) -> list[str]:
    """Return a key a cell, which changes with anything that could change its scores."""
    fold = batch.fold
    parts = fold.train, fold.test, fold.calibration
    digests = [[data_digest(trial) for trial in part] for part in parts]
    shared = digest(code_version(), digests, batch.roles, batch.faults, batch.seed)
    return [digest(shared, c.label, describe(c.recipe, full=True)) for c in candidates]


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
