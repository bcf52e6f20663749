"""What an exported model costs on a Cortex-M4F, beside its budget. QEMU counts the instructions."""

import sys
import tempfile
import warnings
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

import myofuse as mf
from benchmarks.bench_auto import fit, simulated
from benchmarks.device import cortex_m4
from benchmarks.harness import Row, require
from myofuse.recipes.auto.recipe import RECIPES

RATE, SAMPLES_A_FRAME, CHANNELS = 1000, 20, 8
BUDGETS = {"auto": (1_700_000, 768_000, 64_000), "auto-small": (250_000, 128_000, 16_000)}


def recording() -> mf.Recording:
    """Simulated, and long enough to fill every table. Costs depend on sizes, not on accuracy."""
    return mf.Recording({n: s.resample(RATE) for n, s in simulated(110, CHANNELS).items()})


def largest_model(name: str) -> mf.Model:
    """The recipe, made to keep every member."""
    recipe = RECIPES[name]
    return fit(recording(), replace(recipe, fusion=replace(recipe.fusion, least=0)))


def failing(model: mf.Model) -> np.ndarray:
    """Samples that have slowed, as in fatigue, and lose 1, 2, … and then all channels for a while.

    Each loss comes five times, a frame later in turn, so that one meets the monitor's frame.
    """
    trial = recording()
    x = np.column_stack([trial[name].values for name in model.inputs])
    x = lfilter([0.4], [1, -0.8], x, axis=0)
    spell = 21 * SAMPLES_A_FRAME
    for i in range(5 * CHANNELS):
        x[RATE + i * spell :][: 3 * SAMPLES_A_FRAME, : 1 + i // 5] = np.nan
    return x[: RATE + 5 * CHANNELS * spell]


def weights_of(model: mf.Model) -> int:
    """The stored numbers that the members multiply in every frame."""
    total = 0
    for member in model.estimator.members:
        parts = [getattr(member.model, name, ()) for name in ("weights", "centres", "patterns")]
        total += sum(map(np.size, [*parts, *getattr(member.model, "networks", ())]))
    return total


def rows(name: str, model: mf.Model) -> list[Row]:
    with tempfile.TemporaryDirectory() as path:
        folder = model.export(path)
        require("passed" in cortex_m4.self_test(folder), f"the self-test of {name}")
        costs = cortex_m4.costs(folder, failing(model), SAMPLES_A_FRAME)
        require(costs.bounded_by((folder / "README.md").read_text()), f"the README of {name}")
    start, *later = costs.instructions[2:]  # the first three frames come together
    instructions, flash, ram = BUDGETS[name]
    usual, weights = int(np.median(later)), weights_of(model)

    def row(what: str, ours: int, budget: int) -> Row:
        return Row(f"{name}: {what}", "budget", f"{ours:,}", f"{budget:,}", ours / budget, " of it")

    return [
        row("instructions, worst 20 ms frame after the start", max(later), instructions),
        row("instructions, start of a trial", start, instructions),
        Row(
            f"{name}: instructions, usual frame",
            "its weights",
            f"{usual:,}",
            f"{weights:,}",
            usual / weights,
            " a weight",
        ),
        row("flash, bytes", costs.flash, flash),
        row("RAM with the stack, bytes", costs.state + costs.stack, ram),
    ]


def run() -> list[Row]:
    if missing := cortex_m4.missing_tools():
        print(f"The device benchmark needs {', '.join(missing)}.", file=sys.stderr)
        return []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mf.MyofuseWarning)
        return [row for name in BUDGETS for row in rows(name, largest_model(name))]
