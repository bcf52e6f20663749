"""From an agonist and an antagonist to a joint reference that stays inside its limits."""

import math
from dataclasses import dataclass

import numpy as np

from myofuse.signals.arrays import Array, Trials, as_chunk, as_examples, as_limits, one_of, within
from myofuse.signals.blocks import State
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable
from myofuse.sysid.protocol import ModelBase

_RULES = ("difference", "stronger")


@storable("fusion.JointCommand")
@dataclass(frozen=True, eq=False, kw_only=True)
class JointCommand(ModelBase):
    """Amplitudes, shape (n, 2) with the agonist first, to a joint reference, shape (n,).

    Build one from known gains, or let `JointReference` fit it. NaN in gives NaN out.

    Parameters
    ----------
    gains : tuple of float
        Reference per unit of amplitude, for the agonist and, if there is one, the antagonist.
    limits : tuple of float
        The lowest and the highest reference.
    rest : float
        The reference when both muscles are silent.
    rule : {"difference", "stronger"}
        See `JointReference`.

    Examples
    --------
    >>> command = JointCommand(gains=(100, 100), limits=(-45, 60))
    >>> command.simulate(np.array([[0.5, 0.25], [0.0, 0.25], [9.0, 0.0]]))
    array([ 25., -25.,  60.])
    """

    gains: tuple[float, ...]
    limits: tuple[float, float]
    rest: float = 0.0
    rule: str = "difference"

    def __post_init__(self) -> None:
        gains = np.ravel(self.gains).tolist()
        object.__setattr__(self, "gains", tuple(gains))
        _require_pair(len([within("A gain", gain, -math.inf) for gain in gains]), "gains")
        as_limits(self.limits)
        within("rest", self.rest, -math.inf)
        one_of("rule", self.rule, _RULES)

    @property
    def n_inputs(self) -> int:
        """Two, or one without an antagonist."""
        return len(self.gains)

    @property
    def n_parameters(self) -> float:
        """The gains and the rest position."""
        return len(self.gains) + 1

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the reference for the next chunk. There is no state."""
        u = as_chunk(u, self.n_inputs)
        reference = self.rest + (_drives(u, self.rule) * self.gains).sum(axis=1)
        return np.clip(reference, *self.limits), None

    def __str__(self) -> str:
        terms = zip(self.gains, (1, -1), ("agonist", "antagonist"), strict=False)
        drive = " ".join(f"{sign * gain:+.4g}·{name}" for gain, sign, name in terms)
        only = ", the stronger alone" if self.rule == "stronger" else ""
        low, high = self.limits
        return f"reference = {self.rest:.4g} {drive}{only}, held from {low:.4g} to {high:.4g}"


@dataclass(frozen=True, kw_only=True)
class JointReference:
    """The control output of López et al. (2009, BioMedical Engineering OnLine).

    Parameters
    ----------
    limits : tuple of float, optional
        The workspace, in the target's unit. By default the target's range in training.
    rule : {"difference", "stronger"}
        The reference moves from rest by the agonist minus the antagonist, each times its gain,
        or by the stronger of the two alone, which makes it jump during co-contraction.
    """

    limits: tuple[float, float] | None = None
    rule: str = "difference"

    def __post_init__(self) -> None:
        one_of("rule", self.rule, _RULES)
        if self.limits is not None:
            object.__setattr__(self, "limits", as_limits(self.limits))

    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> JointCommand:
        """Fit the gains and the rest position by least squares.

        Parameters
        ----------
        u : array_like, shape (n, 2) or (n,), or a list of them
            The amplitudes of the agonist and, if there is one, the antagonist.
        y : array_like, shape (n,), or a list of them
            The wanted reference. NaN means "not measured".
        rate : float, optional
            Not used.
        """
        inputs, targets = as_examples(u, y)
        _require_pair(inputs[0].shape[1], "input columns")
        target = np.concatenate(targets)
        measured = np.isfinite(target)
        drives = _drives(np.vstack(inputs)[measured], self.rule)
        target = target[measured]
        scale = np.where(np.ptp(drives, axis=0) > 0, drives.std(axis=0), np.inf)
        centre = drives.mean(axis=0)
        gains = np.linalg.lstsq((drives - centre) / scale, target - target.mean())[0] / scale
        return JointCommand(
            gains=tuple(gains.tolist()),
            limits=self.limits or (float(target.min()), float(target.max())),
            rest=float(target.mean() - centre @ gains),
            rule=self.rule,
        )


def _drives(u: Array, rule: str) -> Array:
    """Return the amplitudes that act, with the antagonist's negated."""
    if rule == "stronger" and u.shape[1] == 2:
        u = u * (u > u[:, ::-1])
    return np.asarray(u * np.array([1.0, -1.0])[: u.shape[1]])


def _require_pair(count: int, what: str) -> None:
    if count not in (1, 2):
        raise InvalidValueError(
            f"There are {count} {what}. Give one for the agonist and at most one for the "
            "antagonist, fusing each muscle's electrodes first."
        )
