"""Making people alike before they are pooled: their targets in sign, and their EMG in scale."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from myofuse.analysis.normalising import normalise
from myofuse.evaluation.folds import Subjects, as_subjects
from myofuse.filters.conditioning import NormaliseMVC
from myofuse.model.polarity import opposite_signs
from myofuse.model.roles import Names, Roles, as_names
from myofuse.signals.arrays import one_of
from myofuse.signals.errors import InvalidValueError, MyofuseError
from myofuse.signals.recording import Recording

PEAK = "peak"

Trials: TypeAlias = Mapping[str, Sequence[Recording]]
"""Each subject's recordings."""

Negate: TypeAlias = Names | Mapping[str, Names]
"""Subjects whose target is to change sign, or which of their targets."""


@dataclass(frozen=True, eq=False)
class People:
    """Every recording of a comparison, by subject.

    Attributes
    ----------
    recordings : dict of str to list of Recording
    test, calibration : dict of str to list of Recording
        Empty unless they were given apart.
    """

    recordings: Trials
    test: Trials
    calibration: Trials

    def negated(self, targets: Mapping[str, Sequence[str]]) -> "People":
        """Return the recordings with these subjects' targets negated."""

        def each(group: Trials) -> Trials:
            return {
                subject: [_negated(trial, targets.get(subject, ())) for trial in trials]
                for subject, trials in group.items()
            }

        return People(each(self.recordings), each(self.test), each(self.calibration))

    def normalised(self, roles: Mapping[str, Roles], mvc: Trials | None) -> "People":
        """Return each subject's EMG and MMG over their peaks in `mvc`, or in the trials themselves.

        Tests that were given apart are another session, with peaks of their own. A calibration is
        scaled as the test that it serves. No target is read.
        """

        def each(group: Trials, references: Trials) -> Trials:
            return {
                subject: _normalised(subject, trials, roles[subject], references[subject])
                for subject, trials in group.items()
            }

        tested = mvc or self.test or self.recordings
        return People(
            each(self.recordings, mvc or self.recordings),
            each(self.test, tested),
            each(self.calibration, tested),
        )


def of_subjects(
    option: str, given: Subjects, subjects: Iterable[str]
) -> dict[str, list[Recording]]:
    """Return the further recordings that an option gives, which must name every subject."""
    found = as_subjects(given)
    if set(found) != set(subjects):
        raise InvalidValueError(
            f"The recordings are of the subjects {list(subjects)}, but {option}= of {list(found)}. "
            "Name the same in both."
        )
    return found


def as_negated(negate: Negate, subjects: Trials, targets: Sequence[str]) -> dict[str, list[str]]:
    """Return the targets that ``negate=`` chooses, under their subjects."""
    if not isinstance(negate, Mapping):
        if as_names(negate) and len(targets) > 1:
            raise InvalidValueError(
                "With several targets, say which to negate for each subject: "
                f"negate={{{as_names(negate)[0]!r}: {targets[0]!r}}}."
            )
        negate = dict.fromkeys(as_names(negate), targets)
    chosen = {}
    for subject, names in negate.items():
        first = subjects[one_of("subject to negate", str(subject), list(subjects))][0]
        chosen[str(subject)] = first.select(targets).match(names)
    return chosen


def sign_notes(subjects: Trials, roles: Roles) -> list[str]:
    """Return a sentence or two for each target whose sign differs between subjects."""
    notes = []
    for target in roles.targets:
        if names := opposite_signs(subjects, roles.emg, target):
            remedy = dict.fromkeys(names, target) if len(roles.targets) > 1 else names
            notes.append(
                f"The target {target!r} has the opposite sign for {', '.join(names)}, which spoils "
                f"every model of several people. Make the signs alike: negate={remedy}."
            )
    return notes


def learns_mvc(part: object) -> bool:
    """Return whether a recipe holds a `NormaliseMVC` that learns its scale in the fit."""
    if isinstance(part, NormaliseMVC):
        return part.mvc is None
    if isinstance(part, tuple | list):
        return any(map(learns_mvc, part))
    options = dataclasses.fields(part) if dataclasses.is_dataclass(part) else ()
    return any(learns_mvc(getattr(part, option.name, None)) for option in options)


def _negated(trial: Recording, targets: Sequence[str]) -> Recording:
    present = trial.select(name for name in targets if name in trial)
    negated = {name: -signal for name, signal in present.items()}
    return Recording({**trial, **negated}, name=trial.name, notes=trial.notes)


def _normalised(
    subject: str, trials: Sequence[Recording], roles: Roles, reference: Sequence[Recording]
) -> list[Recording]:
    try:
        return normalise(trials, roles.emg + roles.mmg, reference=reference)
    except MyofuseError as error:
        raise type(error)(f"Cannot normalise {subject!r}: {error}") from error
