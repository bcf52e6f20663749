"""A pool in words. With several targets, its tables give the mean over them."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np

from myofuse.recipes.auto.gyro_stage import GyroStage
from myofuse.recipes.auto.members import Member
from myofuse.signals.arrays import Array


def describe_members(members: Sequence[Member]) -> str:
    """Return a table of each candidate's error and weight, or why it was dropped."""
    ranked = sorted(members, key=lambda member: np.nan_to_num(np.mean(member.error), nan=np.inf))
    width = max(len(name) for name in ["Model", *(member.name for member in ranked)])
    tried, kept = sum(bool(m.columns) for m in members), sum(m.model is not None for m in members)
    lines = [
        f"Of {tried} models tried, {kept} were kept, weighted by their errors on held-out data.",
        "An error is the RMSE over the target's standard deviation: 0 is perfect, 1 no use.",
    ]
    if np.size(members[0].weight) > 1:
        lines.append(
            "Each target has its own weights. These tables give the mean over the targets."
        )
    lines += ["", f"{'Model':{width}}  Error  Weight"]
    for member in ranked:
        error = f"{np.mean(member.error):5.2f}" if member.columns else " " * 5
        fate = f"{np.mean(member.weight):6.2f}"
        if member.model is None:
            fate = f"dropped: {member.reason}".removesuffix(": ")
        elif member.extrapolation is not None:
            fate += ", and leads beyond the training range"
        lines.append(f"{member.name:{width}}  {error}  {fate}")
    return "\n".join(lines)


def describe_sensors(
    names: Sequence[str], alone: Array, without: Array, left_out: Mapping[str, str]
) -> str:
    """Return a table of what each sensor contributes."""
    width = max(map(len, ["Sensor", *names]))
    lines = [
        "What each sensor contributes, by the held-out error of a linear model:",
        f"{'Sensor':{width}}  Alone  Without it",
    ]
    for name, own, others in zip(names, alone, without, strict=True):
        change = f"{round(100 * (np.mean(others) - 1)):+d} %" if len(names) > 1 else "no estimate"
        lines.append(f"{name:{width}}  {np.mean(own):5.2f}  {change:>10}")
    return "\n".join(lines + [f"Left out: {name} ({why})" for name, why in left_out.items()])


def describe_models(
    members: Sequence[Member], stages: Sequence[tuple[int, GyroStage]]
) -> list[str]:
    """Return the equations of each gyroscope stage and each member."""
    several = np.size(members[0].weight) > 1
    parts = {
        f"The gyroscopes then steady {f'target {i + 1}' if several else 'the estimate'}": (
            f"{stage.joint_rate}\n{stage.kalman}"
        )
        for i, stage in stages
    }
    parts |= {member.name: str(member.model) for member in members}
    return [f"{title}:\n{textwrap.indent(text, '  ')}" for title, text in parts.items()]
