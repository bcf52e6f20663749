"""The writers of the recipes other than ``auto``."""

from typing import Any

from myofuse.export.code import Code, Vector, call
from myofuse.export.writers.fusion import write_combination
from myofuse.export.writers.registry import Estimate, Frame, write, write_estimator, writes
from myofuse.model.per_target import PerTarget
from myofuse.model.protocol import BlockEstimator
from myofuse.recipes.papers.lopez2009 import LopezEstimator
from myofuse.recipes.pipeline import PipelineEstimator


@writes("recipes.BlockEstimator")
def _block_estimator(code: Code, estimator: BlockEstimator, frame: Frame) -> Estimate:
    y = write(code, estimator.block, frame.values)
    return _plain_estimate(code, y, f"{_count(frame.missing)} > 0", frame)


@writes("recipes.PipelineEstimator")
def _pipeline(code: Code, estimator: PipelineEstimator, frame: Frame) -> Estimate:
    y = write(code, estimator.model, frame.values)
    return _plain_estimate(code, y, f"{_count(frame.missing)} > 0", frame)


@writes("recipes.LopezEstimator")
def _lopez(code: Code, estimator: LopezEstimator, frame: Frame) -> Estimate:
    y = write(code, estimator.command, frame.values)
    lost = []
    first = 0
    for branch in estimator.frontend.branches:
        electrodes = frame.missing.part(first, len(branch.intake.channels))
        lost.append(f"{_count(electrodes)} == {electrodes.width}")
        first += electrodes.width
    return _plain_estimate(code, y, " || ".join(lost), frame)


@writes("recipes.FusedAmplitude")
def _fused_amplitude(code: Code, block: Any, x: Vector) -> Vector:
    emg = write(code, block.conditioning, x)
    variances = write(code, block.fusion.noise, emg)
    sizes = code.vector("sizes", emg.width)
    code.call("mf_rectify", emg.width, write(code, block.dead_zone, emg), sizes)
    return write(code, block.smoothing, write_combination(code, block.fusion, sizes, variances))


@writes("recipes.PerTarget")
def _per_target(code: Code, estimator: PerTarget, frame: Frame) -> Estimate:
    values = code.vector("values", len(estimator.targets))
    spread = code.vector("spread", values.width)
    faults = code.vector("faults", frame.missing.width)
    code.call("mf_fill", faults.width, "0.0f", faults)
    for i, (columns, channels) in enumerate(estimator._places):
        code.comment(estimator.targets[i])
        with code.scope():
            own = Frame(code.take(frame.values, columns), code.take(frame.missing, channels))
            estimate = write_estimator(code, estimator.estimators[i], own)
            code.copy(estimate.values, values.part(i, 1))
            code.copy(estimate.spread, spread.part(i, 1))
            places = code.array("uint16_t", "places", channels)
            code.call("mf_raise_at", len(channels), places, estimate.faults, faults)
    return Estimate(values, spread, faults)


def _count(missing: Vector) -> str:
    return call("mf_count_nonzero", missing.width, missing)


def _plain_estimate(code: Code, y: Vector, blind: str, frame: Frame) -> Estimate:
    """Write an estimate that is NaN if `blind` holds, and whose only faults are dropouts."""
    value = code.scalar("value", f"{blind} ? NAN : {y.at(0)}")
    faults = code.vector("faults", frame.missing.width)
    code.call("mf_report_dropouts", faults.width, frame.missing, faults)
    return Estimate(value, code.scalar("spread", "1.0f"), faults)
