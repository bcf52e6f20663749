"""From an estimator's estimate to a model's outputs: monitor, correction, interval and command."""

from typing import Any

import numpy as np

from myofuse.export.code import Code, Vector, call, records
from myofuse.export.writers.numerics import patterns
from myofuse.export.writers.registry import Frame, write_estimator
from myofuse.model.calibration import Calibration
from myofuse.model.model import Model
from myofuse.model.monitor.correction import Correction
from myofuse.model.monitor.monitor import MonitoredEstimator
from myofuse.model.shaping import Shaping


def write_outputs(
    code: Code, model: Model, level: float, shaping: Shaping | None, frame: Frame
) -> dict[str, Vector]:
    """Write a model's step on one frame, and return the fields of its output."""
    runtime = model._runtime
    width = sum(branch.width for branch in model.estimator.frontend.branches)
    estimate = write_estimator(
        code, model.estimator, Frame(frame.values.part(0, width), frame.missing)
    )
    values = estimate.values
    widenings = code.vector("widenings", values.width)
    code.call("mf_fill", values.width, "0.0f", widenings)
    if runtime.reference is not None:
        _monitor(code, runtime, frame, values, widenings)

    code.comment(f"The interval that holds {100 * level:g} % of the samples")
    correction = runtime.present_correction
    intervals = code.array(
        "mf_interval", "intervals", _intervals(model.calibration, correction, level)
    )
    low = code.vector("low", values.width)
    high = code.vector("high", values.width)
    code.call(
        "mf_interval_bounds", values.width, intervals, estimate.spread, widenings, values, low, high
    )

    outputs = {"estimate": values, "low": low, "high": high}
    if shaping is not None:
        outputs["command"] = _commands(code, shaping, model.rate, values)
    outputs["fault"] = code.take(estimate.faults, correction.places, "arriving_faults")
    return outputs


def _intervals(
    calibration: Calibration, correction: Correction, level: float
) -> list[dict[str, Any]]:
    """Return the fields of each target's ``mf_interval``."""
    count = len(correction.target_gains)
    knots = np.zeros(count) if calibration.knots is None else calibration.knots
    factors = np.ones(count) if calibration.factors is None else calibration.factors
    return [
        {
            "gain": correction.target_gains[i],
            "offset": correction.target_offsets[i],
            "half_width": np.ravel(calibration.quantile(level))[i],
            "count": knots.size // count,
            "knots": knots.reshape(-1, count)[:, i],
            "factors": factors.reshape(-1, count)[:, i],
        }
        for i in range(count)
    ]


def _monitor(
    code: Code, runtime: MonitoredEstimator, frame: Frame, values: Vector, widenings: Vector
) -> None:
    from myofuse.model.monitor import _monitor_kernels as k

    code.comment("Compare the inputs with those of training")
    columns, channels, known, settings, targets = runtime.tables
    names = ("column", "offset", "centre", "gain", "low", "high", "calm", "amplitude")
    rows = channels[[k.OFFSET, k.CENTRE, k.GAIN, k.LOW, k.HIGH, k.CALM, k.IS_AMPLITUDE]]
    monitor = code.constant(
        "mf_monitor",
        channels=len(columns),
        count=values.width,
        every=settings[k.EVERY],
        first=settings[k.FIRST],
        stale=settings[k.STALE],
        fast_decay=settings[k.FAST],
        slow_decay=settings[k.SLOW],
        floor=settings[k.FLOOR],
        quiet=settings[k.QUIET],
        patience=np.floor(settings[k.WAIT]),
        release=settings[k.RELEASE],
        usual=settings[k.USUAL],
        margin=settings[k.MARGIN],
        above=settings[k.ABOVE],
        below=settings[k.BELOW],
        known=patterns(known.T),
        inputs=records(names, np.vstack([columns, rows]).T),
        targets=records(("mean", "deviation", "unit_spread"), targets.T),
    )
    state = code.state("mf_monitor_state", "monitor_state")
    levels = code.state("mf_monitor_level", "levels", len(columns))
    held = code.state("mf_monitor_held", "held", values.width)
    features = code.vector("features", 2 * len(columns))
    probes = code.local("mf_pattern_probe", "probes", len(columns))
    code.call("mf_monitor_observe", monitor, state, levels, features, probes, frame.values)
    code.call("mf_monitor_guard", monitor, state, held, values, widenings)


def _commands(code: Code, shaping: Shaping, rate: float, values: Vector) -> Vector:
    code.comment("Shape the estimate into a command")
    commands = code.vector("commands", values.width)
    for i, joint in enumerate(shaping._joints(values.width)):
        reference = joint._reference
        constants = code.constant(
            "mf_shaping",
            rest=reference.rest,
            dead_band=joint._band,
            gain_above=reference.gains[0],
            gain_below=reference.gains[1],
            lowest=reference.limits[0],
            highest=reference.limits[1],
            largest_step=joint._max_rate / rate,
            rest_when_lost=shaping.when_lost == "rest",
        )
        state = code.state("mf_shaping_state", "shaping_state")
        code.line(f"{commands.at(i)} = {call('mf_shaping_step', constants, state, values.at(i))};")
    return commands
