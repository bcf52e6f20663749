"""Parquet tables, through PyArrow."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from myofuse.io.formats.clocks import timed, with_unnamed_time
from myofuse.io.formats.contents import (
    Block,
    Channel,
    Clock,
    limit_channels,
    limit_unpacked,
    listed,
    unix_time,
)
from myofuse.io.formats.labels import names_time, unit_in
from myofuse.io.formats.stamps import as_clock
from myofuse.signals.errors import import_extra

_INDEX = "__index_level_0__"  # what pandas calls an index that has no name
_NUMERIC = (
    "bool",
    "int",
    "uint",
    "halffloat",
    "float",
    "double",
    "decimal",
    "timestamp",
    "duration",
)


def read_parquet(file: Path) -> list[Block]:
    """Read the numeric columns, as those of a text table are read."""
    parquet = import_extra("pyarrow.parquet", extra="parquet", purpose="Reading a Parquet file")
    with file.open("rb") as stream:
        source = parquet.ParquetFile(stream, page_checksum_verification=True)
        limit_channels(source.metadata.num_columns)
        schema = source.schema_arrow
        names = [field.name for field in schema if _holds_numbers(field.type)]
        groups = map(source.metadata.row_group, range(source.num_row_groups))
        rows = max(source.metadata.num_rows, sum(group.num_rows for group in groups))
        limit_unpacked(8 * rows * len(names), file.stat().st_size)
        # Text is never loaded: a few bytes may stand for one long string in every row.
        table = source.read(list(dict.fromkeys(names)), use_threads=False)
    # Those of `Recording.to_pandas`
    units = json.loads((schema.metadata or {}).get(b"PANDAS_ATTRS", "{}")).get("units", {})
    plainly_timed = any(names_time(name, loosely=False) for name in table.column_names)
    block = Block([])
    found: list[Channel | Clock] = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        item = _column(name, column, str(units.get(name, "")) or unit_in(name))
        if isinstance(item, Channel) and names_time(name, loosely=not plainly_timed):
            found.append(as_clock(name, item.values, item.unit) or item)
        else:
            found.append(item)
    if others := [field.name for field in schema if not _holds_numbers(field.type)]:
        block.notes.append(f"Left out because they hold no numbers: {listed(others)}.")
    index = [item for item in found if isinstance(item, Channel) and item.name == _INDEX]
    found = [item for item in with_unnamed_time(found, index, block.notes) if item not in index]
    block.channels = timed(found, block.notes)
    return [block]


def _holds_numbers(kind: object) -> bool:
    return str(kind).startswith(_NUMERIC)


def _column(name: str, column: Any, unit: str) -> Channel | Clock:
    if str(column.type).startswith(("bool", "decimal")):
        column = column.cast("float64")
    stored = column.to_numpy()
    if stored.dtype.kind == "M":
        return Clock(name, unix_time(stored), absolute=True)
    if stored.dtype.kind == "m":
        return Clock(name, stored / np.timedelta64(1, "s"))
    return Channel(name, stored.astype(np.float64), unit)
