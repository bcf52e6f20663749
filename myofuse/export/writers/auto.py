"""The writers of ``auto``: its front end, its imputation and its pool."""

import numpy as np

from myofuse.export.code import Code, Vector, call, records
from myofuse.export.writers.filters import write_frames, write_health
from myofuse.export.writers.fusion import write_gyro_kalman
from myofuse.export.writers.learned import compression_constant
from myofuse.export.writers.numerics import matrix, repeat, triangle
from myofuse.export.writers.registry import Estimate, Frame, write, writes
from myofuse.model.frontend import BRIDGE_SECONDS
from myofuse.recipes.auto import imputation
from myofuse.recipes.auto.fatigue import FatigueCorrection
from myofuse.recipes.auto.members import SharedTargets
from myofuse.recipes.auto.pool import Pool
from myofuse.recipes.auto.sensing import Sensing


@writes("recipes.Sensing")
def _sensing(code: Code, block: Sensing, x: Vector) -> Vector:
    bands = block.measures.bands
    sensing = code.constant(
        "mf_sensing",
        channels=x.width,
        bands=bands,
        longest_gap=np.floor(BRIDGE_SECONDS * block.rate),
        centres=np.zeros(x.width) if block.centres is None else block.centres,
    )
    if block.health is None:
        (means,) = write_frames(code, [block.measures], x)
        verdicts = code.vector("verdicts", 2 * x.width)
        gaps = code.state("float", "gaps", x.width)
        code.call("mf_sensing_dropouts", sensing, gaps, means, verdicts)
    else:
        verdicts, means = write_health(code, block.health, [block.measures], x)
    frame = code.vector("sensed", x.width * (bands + 1))
    code.call("mf_sensing_frame", sensing, means, verdicts, frame)
    return frame


@writes("recipes.StandIn")
def _imputation(code: Code, block: imputation.Imputation, x: Vector) -> Vector:
    filled = code.vector("filled", x.width)
    code.comment("Stand in for failed channels")
    with code.scope():
        states = write(code, block.bank, x)
        impute = _impute_factored if block.factored else _impute
        impute(code, block, states, x, filled)
    return filled


def _impute(
    code: Code, block: imputation.Imputation, states: Vector, x: Vector, filled: Vector
) -> None:
    covariance = block.covariance.astype(float) + imputation._PENALTY * np.eye(states.width)
    precision = np.linalg.inv(covariance)
    model = code.constant(
        "mf_imputation",
        compression=compression_constant(code, block.bank.compression),
        depth=states.width // x.width,
        covariance=triangle(covariance),
        precision=triangle(np.asarray(precision, float)),
        regression=matrix((precision @ block.cross).T),
    )
    half = states.width // 2
    absent = code.state("bool", "absent", x.width)
    factor = code.state("float", "factor", half * (half + 1) // 2)
    work = code.local("int32_t", "list", states.width), code.vector("work", states.width + 3)
    code.call("mf_impute", model, absent, factor, *work, states, x, filled)


def _impute_factored(
    code: Code, block: imputation.Imputation, states: Vector, x: Vector, filled: Vector
) -> None:
    factors = block.covariance.astype(float)
    rank = factors.shape[1]
    gram = triangle(factors.T @ factors + imputation._PENALTY * np.eye(rank))
    model = code.constant(
        "mf_factored_imputation",
        compression=compression_constant(code, block.bank.compression),
        depth=states.width // x.width,
        rank=rank,
        states=factors,
        columns=block.cross,
        gram=gram,
    )
    absent = code.state("bool", "absent", x.width)
    factor = code.state("float", "factor", len(gram))
    scores = code.vector("scores", rank)
    code.call("mf_impute_factored", model, absent, factor, scores, states, x, filled)


@writes("recipes.SharedTargets")
def _shared_targets(code: Code, block: SharedTargets, x: Vector) -> Vector:
    y = code.vector("targets", sum(map(len, block.targets)))
    for model, targets in zip(block.models, block.targets, strict=True):
        with code.scope():
            own = write(code, model, x)
            for i, target in enumerate(targets):
                code.line(f"{y.at(target)} = {own.at(i)};")
    return y


@writes("recipes.Committee")
def _pool(code: Code, pool: Pool, frame: Frame) -> Estimate:
    # A copy, since the monitor reads the frame without the correction for fatigue.
    measures = code.gather(frame.values, pool._layout._measure_columns, "measures")
    faults = code.take(frame.values, pool._layout._fault_columns, "faults")
    fatigue = "0.0f" if pool.fatigue is None else _fatigue(code, pool.fatigue, measures).at(0)
    filled = write(code, pool.stand_in, measures)
    levels = pool.levels and write(code, pool.levels, code.take(filled, pool._layout.overall))
    weights, fatigued_weights, bounds, guide, known = pool._tables
    members, count = weights.shape
    estimates = _members(code, pool, count, measures, filled)

    code.comment("Their weighted mean")
    names = ("lowest", "highest", "base_spread", "known_low", "known_high", "trust")
    targets = records(names, np.vstack([bounds, known]).T)
    losses = np.log(np.maximum(pool.without, 1)).reshape(faults.width, count)
    for i, record in enumerate(targets):
        record.update(weights=weights[:, i], fatigued=fatigued_weights[:, i], losses=losses[:, i])
    constants = code.constant(
        "mf_pool", members=members, channels=faults.width, count=count, guide=guide, targets=targets
    )
    values = code.vector("values", count)
    spread = code.vector("spread", count)
    code.call(
        "mf_pool_combine", constants, estimates, faults, levels or "NULL", fatigue, values, spread
    )

    for target, stage in pool._stages:
        code.comment("Steady it with the gyroscopes")
        rate = write(code, stage.joint_rate, code.take(measures, stage.columns)).at(0)
        angle = write_gyro_kalman(code, stage.kalman, values.at(target), rate).at(0)
        code.line(f"{values.at(target)} = isnan({rate}) ? {values.at(target)} : {angle};")
    return Estimate(values, spread, faults)


def _fatigue(code: Code, correction: FatigueCorrection, measures: Vector) -> Vector:
    """Write the correction of `measures` in place, and return the share of channels corrected."""
    channels, width = correction.columns.shape
    constants = code.constant(
        "mf_fatigue",
        channels=channels,
        width=width,
        decay=correction.decay,
        columns=correction.columns,
        priors=correction.priors,
        tolerated=correction.tolerated,
    )
    sums = code.state("float", "band_powers", correction.columns.size)
    return code.scalar("fatigue", call("mf_fatigue_step", constants, sums, measures))


def _members(code: Code, pool: Pool, targets: int, measures: Vector, filled: Vector) -> Vector:
    """Write the members' steps, and return their estimates, each one's targets side by side."""
    estimates = code.vector("estimates", len(pool._kept) * targets)
    with code.scope():
        if pool.lead:
            code.comment("The first frame is repeated, so that the members start settled")
            first = call("mf_first_time", code.state("bool", "started"))
            repeat(code, f"{first} ? {pool.lead + 1} : 1")
        for i, member in enumerate(pool._kept):
            code.comment(member.name)
            with code.scope():
                x = code.take(measures if member._takes_nan else filled, member.columns)
                if member.filter is not None:
                    x = write(code, member.filter, x)
                code.copy(write(code, member.model, x), estimates.part(i * targets, targets))
    return estimates
