"""The columns that a live run publishes and records."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from myofuse.model.model import Model
from myofuse.model.monitor.verdict import CAUSES, Finding
from myofuse.model.stream import Update
from myofuse.signals.arrays import Array


class Column(NamedTuple):
    """One output: its label, its unit, and what kind of thing it is."""

    label: str
    unit: str
    kind: str


def output_columns(model: Model, *, shaped: bool) -> list[Column]:
    """Return the outputs, in the order of `output_rows`. The estimates come first."""
    kinds = {"": "Estimate", "_low": "Bound", "_high": "Bound"}
    kinds |= {"_command": "Command"} if shaped else {}
    targets = list(zip(model.targets, model.units, strict=True))
    return [
        *(Column(name + end, unit, kind) for end, kind in kinds.items() for name, unit in targets),
        *(Column(f"{name}_fault", "", "Fault") for name in model.inputs),
        Column("check_ok", "", "Verdict"),
    ]


def output_rows(update: Update, ok: float) -> Array:
    """Return a row an estimate. `ok` is the verdict of `Model.check`: 1, 0, or NaN for none."""
    command = [] if update.command is None else [update.command]
    verdict = np.full(len(update.times), ok)
    return np.column_stack(
        [update.values, update.low, update.high, *command, update.faults, verdict]
    )


def cause_code(findings: Sequence[Finding]) -> int:
    """Return the number, from 1, of the first finding's cause, or 0 if there is no finding."""
    return CAUSES.index(findings[0].cause) + 1 if findings else 0
