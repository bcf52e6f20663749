"""What each channel of a recording is for."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

from myofuse.signals.errors import InvalidValueError
from myofuse.signals.recording import Recording
from myofuse.signals.storable import storable

Names: TypeAlias = str | Iterable[str]


def as_names(names: Names | None) -> list[str]:
    """Return one name, several or none as a list."""
    if names is None:
        return []
    return [names] if isinstance(names, str) else list(names)


@storable("recipes.Roles")
@dataclass(frozen=True)
class Roles:
    """Which channels are targets, and which are EMG, gyroscopes, MMG and other inputs.

    `target` is a str, or a tuple if the targets were given as a list, even a list of one.
    """

    target: Any
    emg: tuple[str, ...]
    gyro: tuple[str, ...] = ()
    mmg: tuple[str, ...] = ()
    other: tuple[str, ...] = ()

    @classmethod
    def resolve(
        cls,
        recording: Recording,
        *,
        target: Names,
        emg: Names,
        gyro: Names = (),
        mmg: Names = (),
        other: Names = (),
    ) -> "Roles":
        """Match names and globs against a recording. An input's glob never picks up a target."""
        targets = _targets(recording, target)

        def inputs(patterns: Names) -> tuple[str, ...]:
            listed = as_names(patterns)
            for pattern in listed:
                if set(named := recording.match(pattern)) <= set(targets):
                    raise InvalidValueError(f"The target {named[0]!r} cannot also be an input.")
            return tuple(name for name in recording.match(listed) if name not in targets)

        chosen = targets[0] if isinstance(target, str) else targets
        roles = cls(chosen, inputs(emg), inputs(gyro), inputs(mmg), inputs(other))
        if not roles.emg:
            raise InvalidValueError("emg must name at least one channel.")
        if twice := sorted({name for name in roles.inputs if roles.inputs.count(name) > 1}):
            raise InvalidValueError(f"{twice} are given more than one role. Give each one.")
        return roles

    @property
    def several(self) -> bool:
        """Whether targets and estimates have a column a target."""
        return not isinstance(self.target, str)

    @property
    def targets(self) -> tuple[str, ...]:
        """Every target, in order."""
        return (self.target,) if isinstance(self.target, str) else self.target

    @property
    def inputs(self) -> tuple[str, ...]:
        """Every input: EMG, then gyroscopes, MMG and the others."""
        return self.emg + self.gyro + self.mmg + self.other

    def among(self, inputs: Iterable[str]) -> "Roles":
        """Return the roles with only some of the inputs."""
        kept, groups = set(inputs), (self.emg, self.gyro, self.mmg, self.other)
        return Roles(self.target, *(tuple(n for n in group if n in kept) for group in groups))


def _targets(recording: Recording, target: Names) -> tuple[str, ...]:
    targets = tuple(recording.match(target)) if isinstance(target, Iterable) else ()
    if not targets:
        raise InvalidValueError(f"target must name one channel or list several, not {target!r}.")
    if isinstance(target, str) and len(targets) > 1:
        raise InvalidValueError(
            f"target must name one channel, and {target!r} matches {len(targets)}. "
            f"To estimate them all, pass a list: [{target!r}]."
        )
    return targets
