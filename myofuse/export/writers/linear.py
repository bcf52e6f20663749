"""The writers of linear and block-oriented models."""

from typing import Any

import numpy as np
import scipy

from myofuse.export.code import Code, Vector, call
from myofuse.export.writers.numerics import affine, delta_sections, factored
from myofuse.export.writers.registry import write, writer_of, writes
from myofuse.sysid.blocks.curve import Curve
from myofuse.sysid.blocks.hammerstein_wiener import HammersteinWienerModel
from myofuse.sysid.blocks.wiener_hammerstein import WienerHammersteinModel
from myofuse.sysid.linear.model import LinearModel
from myofuse.sysid.linear.state_space import StateSpaceModel
from myofuse.sysid.outputs import MultiOutputModel


@writes(
    "sysid.LinearModel",
    "sysid.SpectralModel",
    "sysid.TransferFunctionModel",
    "sysid.RecursiveARXModel",
)
def _linear(code: Code, model: LinearModel, x: Vector) -> Vector:
    rests = model._origin(np.full(x.width, np.nan) if model.rest is None else model.rest)
    gains = np.where(model._slow, 0, model.gains)
    paths: list[dict[str, Any]] = []
    for b, f, nk, rest, gain in zip(model.b, model.f, model.nk, rests, gains, strict=True):
        delay, taps, sos = factored(b, f)
        paths.append(
            {
                "rest": rest,
                "gain": gain,
                "delay": nk + delay,
                "length": len(taps),
                "count": len(sos),
                "taps": taps,
                "sections": delta_sections(sos),
            }
        )
    linear = code.constant("mf_linear", inputs=x.width, offset=model.offset, paths=paths)
    started = code.state("bool", "started")
    origins = code.state("float", "origins", x.width)
    latest = code.state("float", "latest", sum(path["delay"] + path["length"] for path in paths))
    sums = code.state("mf_sum", "sums", sum(2 * path["count"] for path in paths))
    return code.scalar("y", call("mf_linear_step", linear, started, origins, latest, sums, x))


@writes("sysid.StateSpaceModel")
def _state_space(code: Code, model: StateSpaceModel, x: Vector) -> Vector:
    change = model.a - np.eye(len(model.a))
    if model.start is None:
        start = affine(np.linalg.solve(-change, model.b))
    else:
        start = affine(np.zeros(model.b.shape), model.start)
    system = code.constant(
        "mf_state_space",
        inputs=x.width,
        longest_delay=max(model.delays),
        delays=model.delays,
        rest=model.rest,
        start=start,
        change=affine(np.hstack([change, model.b]), model.drift),
        output=affine(np.hstack([model.c, model.d]), model.offset),
    )
    started = code.state("bool", "started")
    states = code.state("mf_sum", "x", len(change))
    latest = code.state("float", "latest", x.width * (max(model.delays) + 1))
    work = code.vector("work", 2 * len(change) + x.width)
    y = code.vector("y", model.n_outputs)
    code.call("mf_state_space_step", system, started, states, latest, work, x, y)
    return y


@writes("sysid.MultiOutputModel")
def _multi_output(code: Code, model: MultiOutputModel, x: Vector) -> Vector:
    y = code.vector("outputs", model.n_outputs)
    for i, own in enumerate(model.outputs):
        code.comment(f"Output {i + 1}")
        with code.scope():
            code.copy(write(code, own, x), y.part(i, 1))
    return y


@writes("sysid.HammersteinWienerModel")
def _hammerstein_wiener(code: Code, model: HammersteinWienerModel, x: Vector) -> Vector:
    shaped = code.vector("shaped", x.width)
    for i, curve in enumerate(model.input_curves):
        code.line(f"{shaped.at(i)} = {_curve_at(code, curve, x.at(i))};")
    inner = write(code, model.linear, shaped)
    return code.scalar("y", _curve_at(code, model.output_curve, inner.at(0)))


@writes("sysid.WienerHammersteinModel")
def _wiener_hammerstein(code: Code, model: WienerHammersteinModel, x: Vector) -> Vector:
    inner = write(code, model.first, x)
    return write(
        code, model.second, code.scalar("shaped", _curve_at(code, model.curve, inner.at(0)))
    )


def _curve_at(code: Code, curve: Curve, argument: str) -> str:
    """Return the expression of a curve's value. Its kind's writer gives the fields of its shape."""
    below, above = curve._end_slopes
    fields = {"from": -1, "to": 1, "slope_below": below, "slope_above": above}
    fields |= writer_of(curve.kind)(curve)
    constant = code.constant("mf_curve", middle=curve._middle, half_range=curve._half, **fields)
    return call("mf_curve_at", constant, argument)


def _chebyshev(parameters: Any) -> dict[str, Any]:
    return {"shape": "MF_CURVE_CHEBYSHEV", "count": len(parameters), "parameters": parameters}


def _corners(curve: Curve, slope: float) -> dict[str, Any]:
    low, high = np.sort(curve.parameters)
    return {"from": low, "to": high, "slope_below": slope, "slope_above": slope}


@writes("sysid.UnitGain")
def _unit_gain(_: Curve) -> dict[str, Any]:
    return _chebyshev([0, 1])


@writes("sysid.Saturation")
def _saturation(curve: Curve) -> dict[str, Any]:
    return _chebyshev([0, 1]) | _corners(curve, 0)


@writes("sysid.DeadZone")
def _dead_zone(curve: Curve) -> dict[str, Any]:
    return _chebyshev([curve.parameters.mean()]) | _corners(curve, 1)


@writes("sysid.Polynomial")
def _polynomial(curve: Curve) -> dict[str, Any]:
    return _chebyshev(curve.parameters)


@writes("sysid.Sigmoid")
def _sigmoid(curve: Curve) -> dict[str, Any]:
    sigmoids = curve.parameters[2:].reshape(3, -1).T
    parameters = np.r_[curve.parameters[:2], sigmoids.ravel()]
    return {"shape": "MF_CURVE_SIGMOIDS", "count": len(sigmoids), "parameters": parameters}


@writes("sysid.PiecewiseLinear", "sysid.Spline")
def _pieces(curve: Curve) -> dict[str, Any]:
    degree = len(curve.knots) - len(curve.parameters) - 1
    spline = scipy.interpolate.PPoly.from_spline(
        (curve.knots.copy(), curve.parameters.copy(), degree)
    )
    cubics = np.pad(spline.c, ((3 - degree, 0), (0, 0))).T
    pieces = np.column_stack([spline.x[:-1], cubics])[np.diff(spline.x) > 0]
    return {"shape": "MF_CURVE_PIECES", "count": len(pieces), "parameters": pieces}
