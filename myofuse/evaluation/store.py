"""A study's folder: an index in JSON, and a checksummed file for each finished cell."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from myofuse.evaluation.cells import Cell
from myofuse.signals.archive import read_archive, write_archive
from myofuse.signals.errors import FileFormatError, MissingFileError, warn
from myofuse.signals.files import atomic_write, existing_file

FORMAT_VERSION = 1
_FORMAT = "myofuse study"


@dataclass(frozen=True, eq=False)
class Index:
    """What a comparison consists of.

    Attributes
    ----------
    settings : dict
        Plain data that say how it was set up.
    entries : list of dict
        A cell each: its subject, fold, recipe, filter, model and fusion labels, and its key.
        With several targets, also those that it scores.
    """

    settings: Mapping[str, Any]
    entries: Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Store:
    """The files of one study. Each is written atomically, and none is ever deleted."""

    folder: Path

    def write_index(self, index: Index) -> None:
        """Say which cells make up the study now. Those of earlier settings stay, unlisted."""
        if self._index_file.exists():
            self.read_index()  # what cannot be read here is not ours to replace
        header = {"format": _FORMAT, "format_version": FORMAT_VERSION}
        content = header | {"settings": index.settings, "cells": index.entries}
        with atomic_write(self._index_file) as draft:
            draft.write_text(json.dumps(content, indent=1) + "\n", "utf-8")

    def read_index(self) -> Index:
        """Return the index, or say what is wrong with it."""
        file = existing_file(self._index_file)
        try:
            content = json.loads(file.read_text("utf-8"))
            if (found := content["format_version"]) == FORMAT_VERSION:
                entries = [{**entry, "key": str(entry["key"])} for entry in content["cells"]]
                return Index(content["settings"], entries)
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise FileFormatError(
                f"Cannot load {file}: it is damaged or not a study's index ({error!r}). "
                "Move it away and run the study again, which keeps the finished cells."
            ) from error
        raise FileFormatError(
            f"Cannot load {file}: it has format version {found!r}, and this release reads version "
            f"{FORMAT_VERSION}. Upgrade myofuse."
        )

    def write_cell(self, key: str, cell: Cell) -> None:
        """Store a cell."""
        write_archive(cell, self._cell_file(key))

    def read_cells(self, keys: Iterable[str]) -> dict[str, Cell]:
        """Return those of the cells that are stored and whole."""
        cells = {}
        damaged = []
        for key in keys:
            try:
                if isinstance(cell := read_archive(self._cell_file(key)), Cell):
                    cells[key] = cell
            except MissingFileError:
                continue
            except FileFormatError:
                damaged.append(self._cell_file(key))
        if damaged:
            warn(f"{len(damaged)} damaged cell(s) count as not run, among them {damaged[0]}.")
        return cells

    def finished(self, keys: Iterable[str]) -> dict[str, Cell]:
        """Return the cells that need not run again. The cause of a failure may have passed."""
        return {key: cell for key, cell in self.read_cells(keys).items() if not cell.failed}

    @property
    def _index_file(self) -> Path:
        return self.folder / "index.json"

    def _cell_file(self, key: str) -> Path:
        return self.folder / "cells" / f"{Path(key).name}.cell"
