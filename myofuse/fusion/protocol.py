"""What a fusion rule is given, and what it must offer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from myofuse.signals.arrays import Array, Trials, as_examples, as_vector
from myofuse.signals.blocks import Block
from myofuse.signals.errors import InvalidTypeError, InvalidValueError
from myofuse.sysid.protocol import FittedModel


@dataclass(frozen=True, eq=False)
class Members:
    """The estimates that a rule is to fuse, on the training trials, and where they came from.

    Attributes
    ----------
    estimates : list of ndarray, shape (n, members)
        A trial each. Those of a scikit-learn regressor, which may know its training data by
        heart, are held out.
    targets : list of ndarray, shape (n,)
        NaN where not measured.
    names : tuple of str
    n_parameters : tuple of float
        Of each member's model.
    rate : float or None
        In Hz.
    models : tuple of FittedModel
        Empty if only the estimates are known; so are `inputs` and `columns`.
    inputs : sequence of ndarray, shape (n, inputs)
        A trial each.
    columns : tuple of tuple of int
        The input columns that each model reads.
    held_out : callable or None
        Refits the models fold by fold and returns estimates, shaped like `estimates`, in which
        no sample was seen by the model that estimated it.
    """

    estimates: list[Array]
    targets: list[Array]
    names: tuple[str, ...]
    n_parameters: tuple[float, ...]
    rate: float | None = None
    models: tuple[FittedModel, ...] = ()
    inputs: Sequence[Array] = ()
    columns: tuple[tuple[int, ...], ...] = ()
    held_out: Callable[[], list[Array]] | None = None

    @classmethod
    def from_estimates(
        cls,
        estimates: Trials,
        y: Trials,
        *,
        n_parameters: Sequence[float] | None = None,
        rate: float | None = None,
    ) -> Members:
        """Wrap estimates of shape (n, members), or a list of them, made by any means."""
        trials, targets = as_examples(estimates, y)
        count = trials[0].shape[1]
        sizes = (
            (0.0,) * count
            if n_parameters is None
            else tuple(as_vector(n_parameters, "n_parameters").tolist())
        )
        if len(sizes) != count:
            raise InvalidValueError(f"n_parameters has {len(sizes)} entries for {count} members.")
        return cls(trials, targets, tuple(f"member{i + 1}" for i in range(count)), sizes, rate)

    def residuals(self) -> list[Array]:
        """Return target minus estimate, shape (n, members) a trial; NaN where not measured."""
        return [y[:, np.newaxis] - e for y, e in zip(self.targets, self.estimates, strict=True)]


def require_members(members: object) -> None:
    """Refuse bare arrays where a rule needs `Members`."""
    if not isinstance(members, Members):
        raise InvalidTypeError(
            f"A fusion rule is fitted to Members, not to {type(members).__name__}. "
            "Pass Members.from_estimates(estimates, y), or use Ensemble."
        )


class FusionRule(Protocol):
    """The specification of a way to turn several estimates into one."""

    def fit(self, members: Members, /) -> Block:
        """Return a block from the members' estimates, (n, members), to one estimate, (n,).

        A block with the attribute ``reads_inputs = True`` gets the members' inputs instead.
        One with a `weights` array, a weight a member, has it shown in summaries and plots.
        ``str(block)`` should say how it fuses.
        """
