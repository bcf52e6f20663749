"""The writers of fusion rules, and of the gyroscopes' Kalman filter."""

from typing import Any

import numpy as np

from myofuse.export.code import Code, Vector, call, records
from myofuse.export.writers.numerics import write_affine
from myofuse.export.writers.registry import write, writes
from myofuse.fusion import _sensor_noise
from myofuse.fusion.fused_model import FusedModel
from myofuse.fusion.joint_reference import JointCommand
from myofuse.fusion.kalman.gyroscope import GyroKalmanModel
from myofuse.fusion.kalman.joint_rate import JointRateModel
from myofuse.fusion.olmfa import GeneticFusion
from myofuse.fusion.redundant import VarianceFusion
from myofuse.fusion.weighted import WeightedSum


@writes("fusion.WeightedSum", "fusion.ModelAverage")
def _weighted_sum(code: Code, block: WeightedSum, x: Vector) -> Vector:
    return write_affine(code, block.weights, block.offset, x, "sum")


@writes("fusion.FusedModel")
def _fused_model(code: Code, model: FusedModel, x: Vector) -> Vector:
    if model._joint:
        return write(code, model.rule, x)
    estimates = code.vector("members", len(model.models))
    for i, name in enumerate(model.names):
        code.comment(name)
        with code.scope():
            own = code.take(x, model.columns[i])
            code.copy(write(code, model.models[i], own), estimates.part(i, 1))
    return write(code, model.rule, estimates)


@writes("fusion.GeneticFusion")
def _genetic_fusion(code: Code, rule: GeneticFusion, x: Vector) -> Vector:
    return write(code, rule.model, code.take(x, rule.columns))


@writes("fusion.VarianceFusion")
def _variance_fusion(code: Code, fusion: VarianceFusion, x: Vector) -> Vector:
    return write_combination(code, fusion, x, write(code, fusion.noise, x))


def write_combination(code: Code, fusion: VarianceFusion, x: Vector, variances: Vector) -> Vector:
    """Write the fusion of readings with known variances."""
    precision = code.vector("precision", 1)
    average = code.scalar("average", call("mf_weigh_by_variance", x.width, x, variances, precision))
    if fusion.process_noise is None:
        return average
    state = code.state("mf_fusion_filter", "fusion_filter")
    noise = code.number(fusion.process_noise / fusion.rate, "process noise")
    step = call("mf_fusion_filter_step", state, noise, average.at(0), precision.at(0))
    return code.scalar("fused", step)


@writes("fusion.ChannelNoise")
def _channel_noise(code: Code, noise: _sensor_noise.ChannelNoise, x: Vector) -> Vector:
    return _variances(code, "mf_channel_variances", noise, [], x)


@writes("fusion.EstimateNoise")
def _estimate_noise(code: Code, noise: _sensor_noise.EstimateNoise, x: Vector) -> Vector:
    names = ("residual", "usual", "low", "high", "margin")
    margins = _sensor_noise._MARGIN * np.where(
        noise.high > noise.low, noise.high - noise.low, np.inf
    )
    table = np.column_stack([noise.residual, noise.usual, noise.low, noise.high, margins])
    habits = code.array("mf_estimate_habits", "habits", records(names, table))
    return _variances(code, "mf_estimate_variances", noise, [habits], x)


def _variances(code: Code, function: str, noise: Any, tables: list[str], x: Vector) -> Vector:
    steps = code.vector("steps", x.width)
    last = code.state("float", "last", x.width)
    code.call("mf_sensor_steps", x.width, code.state("bool", "started"), last, x, steps)
    mean_steps = write(code, noise.guard.average, steps)
    constants = code.constant(
        "mf_sensor_noise",
        sensors=x.width,
        gain=noise.gain,
        flat_variance=noise.flat_variance,
        floors=noise.guard.floors,
    )
    moments = code.state("mf_moments", "moments", x.width)
    variances = code.vector("variances", x.width)
    code.call(function, constants, *tables, moments, x, mean_steps, variances)
    return variances


@writes("fusion.JointCommand")
def _joint_command(code: Code, command: JointCommand, x: Vector) -> Vector:
    paired = x.width == 2
    constants = code.constant(
        "mf_joint_command",
        agonist_gain=command.gains[0],
        antagonist_gain=command.gains[1] if paired else 0,
        rest=command.rest,
        lowest=command.limits[0],
        highest=command.limits[1],
        stronger_alone=paired and command.rule == "stronger",
    )
    antagonist = x.at(1) if paired else "0.0f"
    return code.scalar("reference", call("mf_joint_reference", constants, x.at(0), antagonist))


@writes("fusion.JointRateModel")
def _joint_rate(code: Code, model: JointRateModel, x: Vector) -> Vector:
    return write_affine(code, model.weights, -model.bias, x, "joint_rate")


@writes("fusion.GyroKalmanModel")
def _gyro_kalman(code: Code, model: GyroKalmanModel, x: Vector) -> Vector:
    return write_gyro_kalman(code, model, x.at(0), x.at(1))


def write_gyro_kalman(code: Code, model: GyroKalmanModel, estimate: str, joint_rate: str) -> Vector:
    """Write the filter's step on the expressions of its two inputs."""
    constants = code.constant(
        "mf_gyro_kalman",
        period=1 / model.rate,
        step_variance=model.step_variance,
        coasting_variance=model.coasting_variance,
        measurement_noise=model.measurement_noise,
        start_angle=model.start_angle,
        start_variance=model.start_variance,
        warm_up=model.warm_up,
        gate_length=model.gate_length,
        gate_limit=model.gate_limit,
        patience=model.patience,
    )
    state = code.state("mf_gyro_kalman_state", "kalman_state")
    innovations = code.state("float", "innovations", model.gate_length)
    step = call("mf_gyro_kalman_step", constants, state, innovations, estimate, joint_rate)
    return code.scalar("angle", step)
