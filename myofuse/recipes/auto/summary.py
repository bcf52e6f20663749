"""A pool in words. With several targets, its table gives the mean over them."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np

from myofuse.recipes.auto.gyro_stage import GyroStage
from myofuse.recipes.auto.members import Member

# Model files hold these reasons, so they are put in plain words here.
FAR_BEHIND = "far behind the best"
TOO_LITTLE_GAIN = "on trial, and gained under a tenth"
_REASONS = {
    FAR_BEHIND: "its error is far above the best",
    TOO_LITTLE_GAIN: "it lowered the error of the average by under 10 %",
}


def describe_briefly(members: Sequence[Member], left_out: Mapping[str, str]) -> list[str]:
    """Return the few lines that open the description."""
    tried = sum(bool(member.columns) for member in members)
    averaged = sum(bool(np.any(member.weight)) for member in members)
    lines = [f"Models tried: {tried}. The estimate is a weighted average of {averaged}."]
    lines += [f"Left out: {name} ({fault})" for name, fault in left_out.items()]
    return [*lines, "For what each input contributes, call model.explain(recordings)."]


def describe_members(members: Sequence[Member]) -> str:
    """Return a table of each candidate's error and weight, or why it is not used."""
    ranked = sorted(members, key=lambda member: np.nan_to_num(np.mean(member.error), nan=np.inf))
    width = max(len(name) for name in ["Model", *(member.name for member in ranked)])
    lines = [
        "Each model's error on parts of the training data that it had not seen, as the RMSE over",
        "the target's standard deviation: 0 is perfect, and 1 is no better than a constant.",
    ]
    if np.size(members[0].weight) > 1:
        lines.append("Each target has its own weights. The table gives the mean over the targets.")
    lines += ["", f"{'Model':{width}}  Error  Weight"]
    for member in ranked:
        error = f"{np.mean(member.error):5.2f}" if member.columns else " " * 5
        lines.append(f"{member.name:{width}}  {error}  {_use_of(member)}")
    return "\n".join(lines)


def _use_of(member: Member) -> str:
    if member.model is None:
        return f"not used: {_REASONS.get(member.reason, member.reason)}".removesuffix(": ")
    weight = f"{np.mean(member.weight):6.2f}"
    if member.extrapolation is None:
        return weight
    return f"{weight}, and more at efforts beyond those of training"


def describe_models(
    members: Sequence[Member], stages: Sequence[tuple[int, GyroStage]]
) -> list[str]:
    """Return the equations of each gyroscope stage and each member."""
    several = np.size(members[0].weight) > 1
    parts = {}
    for target, stage in stages:
        steadied = f"target {target + 1}" if several else "the estimate"
        parts[f"The gyroscopes then steady {steadied}"] = f"{stage.joint_rate}\n{stage.kalman}"
    parts |= {member.name: str(member.model) for member in members}
    return [f"{title}:\n{textwrap.indent(text, '  ')}" for title, text in parts.items()]
