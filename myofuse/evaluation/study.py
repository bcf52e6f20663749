"""The study file: a whole comparison, described in TOML."""

import glob
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from string import Template
from typing import Any

from myofuse.evaluation.parts import build_grid, build_recipe
from myofuse.evaluation.plan import Plan, make_plan
from myofuse.io.reading import read
from myofuse.signals.errors import (
    FileAccessError,
    FileFormatError,
    InvalidValueError,
    MissingFileError,
    MyofuseError,
    unknown_name,
)
from myofuse.signals.files import PathLike, existing_file
from myofuse.signals.progress import track
from myofuse.signals.recording import Recording

_TEXT = ((str,), "text in quotes")
_NAMES = ((str, list), "a name or a list of names")
_NUMBER = ((int, float), "a number")
_WHOLE = ((int,), "a whole number")
_KEYS: dict[str, tuple[tuple[type, ...], str]] = {
    "title": _TEXT,
    "output": _TEXT,
    "subjects": ((dict, str, list), "a table of each subject's files, or a path"),
    "rate": _NUMBER,
    "offset": _NUMBER,
    "target": _TEXT,
    "emg": _NAMES,
    "gyro": _NAMES,
    "mmg": _NAMES,
    "recipes": ((list,), "a list"),
    "grid": ((dict, list), "a table, or several"),
    "split": _TEXT,
    "folds": _WHOLE,
    "gap": _NUMBER,
    "faults": _NAMES,
    "fault_channels": _NAMES,
    "seed": _WHOLE,
}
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
    rate : float or None
        In Hz, for files that state none.
    offset : float
        How many seconds later the target's clock is than that of the inputs.
    options : dict
        For `make_plan`.
    """

    title: str
    output: Path
    files: Mapping[str, list[Path]]
    rate: float | None
    offset: float
    options: Mapping[str, Any]

    def plan(self) -> Plan:
        """Read the recordings, and check the study against them."""
        paths = [path for paths in self.files.values() for path in paths]
        recordings = {path: self._read(path) for path in track(paths, "Reading")}
        subjects = {name: [recordings[p] for p in paths] for name, paths in self.files.items()}
        return make_plan(subjects, title=self.title, **self.options)

    def _read(self, path: Path) -> Recording:
        return read(path, rate=self.rate).shift(self.options["target"], -self.offset)


def read_study(path: PathLike) -> Study:
    """Read a study file. Its paths are relative to it, and may hold environment variables."""
    file = existing_file(path)
    try:
        content = tomllib.loads(file.read_text("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise FileFormatError(f"{file} is not valid TOML: {error}.") from error
    except OSError as error:
        raise FileAccessError(f"Cannot read {file}: {error.strerror}.") from error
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
    files, rate = _subjects(options.pop("subjects"), file.parent), options.pop("rate", None)
    recipes: list[Any] = [build_recipe(entry) for entry in options.pop("recipes", [])]
    grids = options.pop("grid", [])
    recipes += [build_grid(grid) for grid in (grids if isinstance(grids, list) else [grids])]
    if "recipes" in content or "grid" in content:
        options["recipes"] = recipes
    return Study(title, output, files, rate, options.pop("offset", 0.0), options)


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


def _subjects(subjects: Any, folder: Path) -> dict[str, list[Path]]:
    if isinstance(subjects, dict):
        files = {name: _files(f"subjects.{name}", p, folder) for name, p in subjects.items()}
    else:
        paths = _files("subjects", subjects, folder)
        distinct = len({path.stem for path in paths}) == len(paths)
        files = {path.stem if distinct else os.path.relpath(path, folder): [path] for path in paths}
    if not files or not all(files.values()):
        raise InvalidValueError('Give each subject a file, such as s1 = "data/s1_*.csv".')
    return files


def _files(key: str, patterns: Any, folder: Path) -> list[Path]:
    files: list[Path] = []
    for pattern in map(_expanded, _texts(key, patterns)):
        # A name such as "trial[1].csv" is no glob. Path.glob would refuse an absolute pattern.
        names = [pattern] if (folder / pattern).is_file() else glob.glob(pattern, root_dir=folder)  # noqa: PTH207
        if not names:
            raise MissingFileError(f"No file matches {folder / pattern}. Check {key}.")
        files += [folder / name for name in sorted(names)]
    return list(dict.fromkeys(files))


def _expanded(path: str) -> str:
    template = Template(path)
    if unset := [name for name in template.get_identifiers() if not os.environ.get(name)]:
        raise InvalidValueError(f"{path!r} needs the environment variable {unset[0]}. Set it.")
    return str(Path(template.safe_substitute(os.environ)).expanduser())
