"""The writers of what `myofuse.sysid.identify` returns, and of its neural state-space model."""

from typing import Any

import numpy as np

from myofuse.export.code import Code, Vector, call
from myofuse.export.writers.numerics import affine
from myofuse.export.writers.registry import write, writes
from myofuse.sysid.automatic.model import IdentifiedModel, plausible_range
from myofuse.sysid.neural.model import NeuralStateSpaceModel


@writes("sysid.IdentifiedModel")
def _identified(code: Code, model: IdentifiedModel, x: Vector) -> Vector:
    estimates = code.vector("estimates", sum(len(member.outputs) for member in model._running))
    voters: list[list[dict[str, Any]]] = [[] for _ in range(model.n_outputs)]
    spares = ["NAN"] * model.n_outputs
    first = 0
    for i, member in enumerate(model._running):
        code.comment(member.name)
        with code.scope():
            code.copy(write(code, member.model, x), estimates.part(first, len(member.outputs)))
        for own in np.flatnonzero(member.weights).tolist():
            output = member.outputs[own]
            if i >= len(model.members):
                spares[output] = estimates.at(first + own)
                continue
            trusted = plausible_range(*model.output_range[output])
            low, high = (-np.inf, np.inf) if member.linear else trusted
            weight = member.weights[own]
            voters[output].append(
                {"place": first + own, "weight": weight, "lowest": low, "highest": high}
            )
        first += len(member.outputs)

    code.comment("Each output's weighted mean")
    y = code.vector("y", model.n_outputs)
    for output, fields in enumerate(voters):
        table = code.array("mf_voter", "voters", fields)
        code.line(
            f"{y.at(output)} = {call('mf_vote', len(fields), table, estimates, spares[output])};"
        )
    return y


@writes("sysid.NeuralStateSpaceModel")
def _neural_state_space(code: Code, model: NeuralStateSpaceModel, x: Vector) -> Vector:
    states = len(model.start)
    one = states + x.width  # the column of the constant
    weights = np.delete(model.outer, one, axis=1)
    offsets = model.outer[:, one]
    system = code.constant(
        "mf_neural_state_space",
        inputs=x.width,
        longest_delay=max(model.nk),
        delays=model.nk,
        means=model.u_mean,
        scales=model.u_scale,
        start=model.start,
        inner=affine(model.inner[:, :one], model.inner[:, one]),
        change=affine(weights[:states] - np.eye(states, weights.shape[1]), offsets[:states]),
        output=affine(
            weights[states:] * model.y_scale[:, None],
            offsets[states:] * model.y_scale + model.y_mean,
        ),
    )
    started = code.state("bool", "started")
    sums = code.state("mf_sum", "x", states)
    latest = code.state("float", "latest", x.width * (max(model.nk) + 1))
    work = code.vector("work", states + weights.shape[1])
    y = code.vector("y", len(model.y_mean))
    code.call("mf_neural_state_space_step", system, started, sums, latest, work, x, y)
    return y
