"""The writers of the models in `myofuse.sysid.learned`."""

from typing import Any

import numpy as np

from myofuse.export.code import Code, Vector, call, records
from myofuse.export.writers.numerics import matrix, patterns, write_affine
from myofuse.export.writers.registry import write, writes
from myofuse.signals.arrays import Array
from myofuse.sysid.learned.filter_bank import Compression, FilterBank
from myofuse.sysid.learned.kernel import KernelModel
from myofuse.sysid.learned.laguerre import LaguerreModel
from myofuse.sysid.learned.narx.model import NARXModel
from myofuse.sysid.learned.polynomial import PolynomialModel
from myofuse.sysid.learned.recurrent import RecurrentModel
from myofuse.sysid.learned.trajectory import TrajectoryModel


def compression_constant(code: Code, compression: Compression) -> str:
    """Define an ``mf_compression``, and return a pointer to it."""
    names = ("floor", "centre", "gain", "amplitude")
    columns = compression.floors, compression.centres, compression.gains, compression.amplitudes
    inputs = records(names, np.column_stack(columns))
    return code.constant(
        "mf_compression", count=len(inputs), exponent=compression.exponent, inputs=inputs
    )


def _compressed(code: Code, compression: Compression, mixing: Array | None, x: Vector) -> Vector:
    z = code.vector("compressed", x.width)
    code.call("mf_compress", compression_constant(code, compression), x, z)
    return z if mixing is None else write_affine(code, mixing.T, 0, z, "components")


def _by_target(values: Array) -> Array:
    """Return an array of shape (n,) or (n, targets) with a row a target."""
    return values.reshape(len(values), -1).T


@writes("sysid.FilterBank")
def _bank(code: Code, bank: FilterBank, x: Vector) -> Vector:
    z = _compressed(code, bank.compression, bank.mixing, x)
    cascades = len(bank.time_constants)
    constants = code.constant(
        "mf_bank",
        inputs=z.width,
        cascades=cascades,
        order=bank.order,
        prior=bank.prior,
        decays=bank._decays,
    )
    states = code.vector("states", z.width * cascades * bank.order)
    poles = code.state("mf_bank_pole", "poles", states.width)
    code.call("mf_bank_step", constants, poles, z, states)
    return states


@writes("sysid.LaguerreModel")
def _laguerre(code: Code, model: LaguerreModel, x: Vector) -> Vector:
    states = write(code, model.bank, x)
    y = write_affine(code, _by_target(model.weights), model.offset, states, "y")
    curve = code.constant(
        "mf_laguerre_curve",
        targets=y.width,
        count=len(model.knots),
        knots=_by_target(model.knots),
        bends=_by_target(model.bends),
    )
    code.call("mf_laguerre_bend", curve, y)
    return y


@writes("sysid.KernelModel")
def _kernel(code: Code, model: KernelModel, x: Vector) -> Vector:
    states = write(code, model.bank, x)
    y = code.vector("y", np.size(model.offset))
    kernel = code.constant(
        "mf_kernel",
        states=states.width,
        count=len(model.centres),
        targets=y.width,
        length=model.length,
        centres=model.centres,
        weights=model.weights,
        offsets=model.offset,
    )
    code.call("mf_kernel_apply", kernel, states, y)
    return y


@writes("sysid.PolynomialModel")
def _polynomial(code: Code, model: PolynomialModel, x: Vector) -> Vector:
    lags, inputs, degree = model.coefficients.shape[:3]
    z = _compressed(code, model.scaling, None, x)
    powers = code.constant(
        "mf_polynomial", inputs=inputs, degree=degree, lags=lags, lows=model.lows, highs=model.highs
    )
    count = lags * inputs * degree
    terms = Vector(code.state("float", "terms", count), count)
    code.call("mf_polynomial_step", powers, terms, z)
    return write_affine(code, model.coefficients.reshape(count, -1).T, model.offset, terms, "y")


@writes("sysid.RecurrentModel")
def _recurrent(code: Code, model: RecurrentModel, x: Vector) -> Vector:
    z = _compressed(code, model.compression, model.mixing, x)
    inputs, feedbacks, outputs, offsets = model._weights
    count, units, _ = outputs.shape
    fields = [
        {"input": matrix(w[:-1].T), "feedback": matrix(u.T), "biases": w[-1]}
        for w, u in zip(inputs, feedbacks, strict=True)
    ]
    networks = code.array("mf_network", "networks", fields)
    hidden = Vector(code.state("float", "hidden", count * units), count * units)
    gates = code.vector("gates", 6 * units)
    work = code.local("int32_t", "work", max(z.width, units))
    code.call("mf_networks_step", count, networks, hidden, gates, work, z)
    return write_affine(code, outputs.reshape(count * units, -1).T, offsets, hidden, "y")


@writes("sysid.TrajectoryModel")
def _trajectory(code: Code, model: TrajectoryModel, x: Vector) -> Vector:
    seen = write(code, model.bank, x)
    if model.skips_nan:
        code.call("mf_keep_gaps", x.width, x, seen)
    levels, hops, jump = model._moves
    values = _by_target(model.values)
    trajectory = code.constant(
        "mf_trajectory",
        patterns=patterns(model.patterns),
        targets=len(values),
        sharpness=model.sharpness,
        jump=jump,
        hops=hops.T,
        levels=levels,
        values=values,
    )
    state = code.state("mf_trajectory_state", "trajectory_state")
    beliefs = code.state("float", "beliefs", len(levels))
    squares = code.scratch(len(levels) + -len(levels) % 4)
    probes = code.local("mf_pattern_probe", "probes", (seen.width + 1) // 2)
    y = code.vector("y", len(values))
    code.call("mf_trajectory_step", trajectory, state, beliefs, squares, probes, seen, y)
    return y


@writes("sysid.NARXModel")
def _narx(code: Code, model: NARXModel, x: Vector) -> Vector:
    # In the data's own units, a high power could leave the range of single precision.
    reaches = np.abs(model.ranges - model.origin[:, None]).max(axis=1)
    units = 2 ** np.round(np.log2(np.where(reaches > 0, reaches, 1)))
    places = list(range(1 + model.na))
    inputs: list[dict[str, Any]] = []
    size = len(places)
    for i, (count, delay) in enumerate(zip(model.nb, model.nk, strict=True), 1):
        places += range(size + delay, size + delay + count)
        size += delay + count
        rest = model.rest[i - 1]
        inputs.append(
            {"origin": model.origin[i], "unit": units[i], "rest": rest, "span": delay + count}
        )
    factor_units = np.r_[1, np.repeat(units, (model.na, *model.nb))]
    low, high = (model.ranges[0] - model.origin[0]) / units[0]
    narx = code.constant(
        "mf_narx",
        count=len(inputs),
        past=model.na,
        terms=len(model.coefficients),
        degree=model.factors.shape[1],
        origin=model.origin[0],
        unit=units[0],
        low=low - (high - low),
        high=high + (high - low),
        start=(model.start - model.origin[0]) / units[0],
        limit=model._limit / units[0],
        inputs=inputs,
        factors=np.take(places, model.factors),
        coefficients=model.coefficients * factor_units[model.factors].prod(axis=1) / units[0],
    )
    state = code.state("bool", "started"), code.state("float", "narx_memory", size)
    return code.scalar("y", call("mf_narx_step", narx, *state, x))
