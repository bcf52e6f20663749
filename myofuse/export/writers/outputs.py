"""From an estimator's estimate to a model's outputs: monitor, correction, interval and command."""

import numpy as np

from myofuse.export.code import Code, Vector, call, records
from myofuse.export.writers.numerics import patterns
from myofuse.export.writers.registry import Estimate, Frame, write_estimator
from myofuse.model.model import Model
from myofuse.model.monitor.monitor import MonitoredEstimator
from myofuse.model.protocol import Estimates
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
    if runtime.reference is not None:
        _monitor(code, runtime, frame, estimate)

    code.comment(f"The interval that holds {100 * level:g} % of the samples")
    correction = runtime.present_correction
    widths = model.calibration.half_width(Estimates(np.empty(0)), level)
    table = np.broadcast_arrays(correction.target_gains, correction.target_offsets, widths)
    fields = records(("gain", "offset", "half_width"), np.transpose(table))
    low = code.vector("low", values.width)
    high = code.vector("high", values.width)
    intervals = code.array("mf_interval", "intervals", fields)
    code.call("mf_interval_bounds", values.width, intervals, estimate.spread, values, low, high)

    outputs = {"estimate": values, "low": low, "high": high}
    if shaping is not None:
        outputs["command"] = _commands(code, shaping, model.rate, values)
    outputs["fault"] = code.take(estimate.faults, correction.places, "arriving_faults")
    return outputs


def _monitor(code: Code, runtime: MonitoredEstimator, frame: Frame, estimate: Estimate) -> None:
    from myofuse.model.monitor import _monitor_kernels as k

    code.comment("Compare the inputs with those of training")
    columns, channels, known, settings, targets = runtime.tables
    names = ("column", "offset", "centre", "gain", "low", "high", "calm", "amplitude")
    rows = channels[[k.OFFSET, k.CENTRE, k.GAIN, k.LOW, k.HIGH, k.CALM, k.IS_AMPLITUDE]]
    monitor = code.constant(
        "mf_monitor",
        channels=len(columns),
        count=estimate.values.width,
        every=settings[k.EVERY],
        first=settings[k.FIRST],
        stale=settings[k.STALE],
        fast_decay=settings[k.FAST],
        slow_decay=settings[k.SLOW],
        floor=settings[k.FLOOR],
        quiet=settings[k.QUIET],
        patience=settings[k.WAIT],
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
    held = code.state("mf_monitor_held", "held", estimate.values.width)
    features = code.vector("features", 2 * len(columns))
    probes = code.local("mf_pattern_probe", "probes", features.width)
    code.call("mf_monitor_observe", monitor, state, levels, features, probes, frame.values)
    code.call("mf_monitor_guard", monitor, state, held, estimate.values, estimate.spread)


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
