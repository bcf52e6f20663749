"""The study file: a whole comparison, described in TOML."""

import glob
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from string import Template
from typing import Any, TypeAlias

from myofuse.evaluation.parts import build_grid, build_recipe
from myofuse.evaluation.people import PEAK
from myofuse.evaluation.plan import Plan, make_plan
from myofuse.evaluation.toml import BACKSLASHES, read_toml
from myofuse.io.reading import read
from myofuse.signals.errors import (
    InvalidValueError,
    MissingFileError,
    MyofuseError,
    UnknownNameError,
    unknown_name,
)
from myofuse.signals.files import PathLike, existing_file
from myofuse.signals.progress import track
from myofuse.signals.recording import Recording

_TEXT = ((str,), "text in quotes")
_NAMES = ((str, list), "a name or a list of names")
_FILES = ((dict, str, list), "a table of each subject's files, or a path")
_NUMBER = ((int, float), "a number")
_WHOLE = ((int,), "a whole number")
_KEYS: dict[str, tuple[tuple[type, ...], str]] = {
    "title": _TEXT,
    "output": _TEXT,
    "subjects": _FILES,
    "test": _FILES,
    "adapt": ((int, float, dict, str, list), "seconds, or each subject's files"),
    "normalise": ((dict, str, list), '"peak", or each subject\'s MVC files'),
    "negate": ((dict, str, list), "a list of subjects, or a table of their targets"),
    "aliases": ((dict,), "a table"),
    "rate": _NUMBER,
    "offset": _NUMBER,
    "target": _NAMES,
    "emg": _NAMES,
    "gyro": _NAMES,
    "mmg": _NAMES,
    "other": _NAMES,
    "recipes": ((list,), "a list"),
    "grid": ((dict, list), "a table, or several"),
    "split": _TEXT,
    "folds": _WHOLE,
    "gap": _NUMBER,
    "faults": _NAMES,
    "fault_channels": _NAMES,
    "seed": _WHOLE,
}
_Files: TypeAlias = Mapping[str, list[Path]]
_USE_ALIASES = "If files name one channel differently, list its names under [aliases]."
_REQUIRED = ("subjects", "target", "emg")


@dataclass(frozen=True, eq=False)
class Study:
    """A study file that has passed its checks.

    Attributes
    ----------
    title : str
    output : Path
        The folder of its results.
    files : dict of str to list of Path
        Each subject's recordings.
    set_aside : dict of str to dict
        The same for each option of `make_plan` that takes more recordings, such as ``test``.
    aliases : dict of str to list of str
        What files may call the channel that has each name here.
    rate : float or None
        In Hz, for files that state none.
    offset : float
        How many seconds later the target's clock is than that of the inputs.
    options : dict
        For `make_plan`.
    """

    title: str
    output: Path
    files: _Files
    set_aside: Mapping[str, _Files]
    aliases: Mapping[str, list[str]]
    rate: float | None
    offset: float
    options: Mapping[str, Any]

    def plan(self) -> Plan:
        """Read the recordings, and check the study against them."""
        groups = {"recordings": self.files, **self.set_aside}
        paths = [path for files in groups.values() for own in files.values() for path in own]
        trials = {path: self._read(path) for path in track(list(dict.fromkeys(paths)), "Reading")}
        targets = trials[paths[0]].match(self.options["target"])
        for path, trial in trials.items():  # a calibration may lack the targets
            trials[path] = trial.shift([name for name in targets if name in trial], -self.offset)
        given: dict[str, Any] = {
            option: {subject: [trials[path] for path in own] for subject, own in files.items()}
            for option, files in groups.items()
        }
        try:
            return make_plan(**given, title=self.title, **self.options)
        except UnknownNameError as error:
            if len({frozenset(trial) for trial in trials.values()}) == 1:
                raise
            raise UnknownNameError(f"{error} {_USE_ALIASES}") from error

    def _read(self, path: Path) -> Recording:
        recording = read(path, rate=self.rate)
        for name, aliases in self.aliases.items():
            found = recording.match(old for old in [name, *aliases] if old in recording)
            if len(found) > 1:
                raise InvalidValueError(
                    f"{path} has both {found[0]!r} and {found[1]!r}, which aliases.{name} takes "
                    "for one channel. Remove that alias."
                )
            recording = recording.rename(dict.fromkeys(found, name))
        return recording


def read_study(path: PathLike) -> Study:
    """Read a study file. Its paths are relative to it, and may hold environment variables."""
    file = existing_file(path)
    content = read_toml(file)
    try:
        return _study(content, file)
    except MyofuseError as error:
        raise type(error)(f"In {file}: {error}") from error


def _study(content: dict[str, Any], file: Path) -> Study:
    _check(content)
    options = dict(content)
    title = options.pop("title", file.stem)
    output = file.parent / f"{file.stem}-results"
    if "output" in options:
        output = file.parent / _expanded(options.pop("output"))
    files = _subjects("subjects", options.pop("subjects"), file.parent)
    set_aside = {}
    for key in ("test", "adapt", "normalise"):
        if isinstance(options.get(key), _FILES[0]) and (key, options[key]) != ("normalise", PEAK):
            set_aside[key] = _set_aside(key, options.pop(key), files, file.parent)
    aliases = {
        new: _texts(f"aliases.{new}", old) for new, old in options.pop("aliases", {}).items()
    }
    rate = options.pop("rate", None)
    offset = options.pop("offset", 0.0)
    recipes: list[Any] = [build_recipe(entry) for entry in options.pop("recipes", [])]
    grids = options.pop("grid", [])
    recipes += [build_grid(grid) for grid in (grids if isinstance(grids, list) else [grids])]
    if "recipes" in content or "grid" in content:
        options["recipes"] = recipes
    return Study(title, output, files, set_aside, aliases, rate, offset, options)


def _check(content: Mapping[str, Any]) -> None:
    for key, value in content.items():
        if key not in _KEYS:
            raise unknown_name("setting", key, _KEYS)
        types, expected = _KEYS[key]
        if type(value) not in types:
            raise InvalidValueError(f"{key} must be {expected}, not {value!r}.")
        if _KEYS[key] is _NAMES:
            _texts(key, value)
    if missing := [key for key in _REQUIRED if key not in content]:
        raise InvalidValueError(f"Add {' and '.join(missing)}, above the first [table].")


def _texts(key: str, value: Any) -> list[str]:
    texts = value if isinstance(value, list) else [value]
    if not all(isinstance(text, str) for text in texts):
        raise InvalidValueError(f"{key} must be text in quotes or a list of such, not {value!r}.")
    return texts


def _subjects(key: str, subjects: Any, folder: Path) -> _Files:
    if isinstance(subjects, dict):
        files = {name: _files(f"{key}.{name}", p, folder) for name, p in subjects.items()}
    else:
        paths = _files(key, subjects, folder)
        distinct = len({path.stem for path in paths}) == len(paths)
        files = {path.stem if distinct else _relative(path, folder): [path] for path in paths}
    if not files or not all(files.values()):
        raise InvalidValueError(f'Give each subject a file, such as {key}.s1 = "data/s1_*.csv".')
    return files


def _set_aside(key: str, given: Any, subjects: _Files, folder: Path) -> _Files:
    """Return each subject's further files. With one subject, bare paths are all its own."""
    if len(subjects) == 1 and not isinstance(given, dict):
        given = dict.fromkeys(subjects, given)
    return _subjects(key, given, folder)


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on Windows, it lies on another drive
        return path.as_posix()


def _files(key: str, patterns: Any, folder: Path) -> list[Path]:
    files: list[Path] = []
    for pattern in map(_expanded, _texts(key, patterns)):
        names = _matches(pattern, folder) or _matches(pattern.replace("\\", "/"), folder)
        if not names:
            odd = " It holds a no-break space." if "\N{NO-BREAK SPACE}" in pattern else ""
            raise MissingFileError(f"No file matches {folder / pattern}. Check {key}.{odd}")
        files += [folder / name for name in sorted(names)]
    return list(dict.fromkeys(files))


def _matches(pattern: str, folder: Path) -> list[str]:
    # A name such as "trial[1].csv" is no glob. Path.glob would refuse an absolute pattern.
    return [pattern] if (folder / pattern).exists() else glob.glob(pattern, root_dir=folder)  # noqa: PTH207


def _expanded(path: str) -> str:
    if any(letter < " " for letter in path):
        raise InvalidValueError(f"The path {path!r} holds a control character. {BACKSLASHES}")
    template = Template(path)
    if unset := [name for name in template.get_identifiers() if not os.environ.get(name)]:
        raise InvalidValueError(f"{path!r} needs the environment variable {unset[0]}. Set it.")
    return str(Path(template.safe_substitute(os.environ)).expanduser())
