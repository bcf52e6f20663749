"""One transfer function on stacked trials, with its derivatives."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from myofuse.signals.arrays import Array
from myofuse.sysid.linear.stacked_trials import StackedTrials

_ONE = np.ones(1)


@dataclass(frozen=True, eq=False)
class Path:
    """B / F with a delay, and its initial states: shape (trials, nf), or (trials, 0) if settled.

    `bias`, of shape (1,), is taken from the input of a path that may integrate. Others have none.
    """

    b: Array
    f: Array
    nk: int
    states: Array
    bias: Array = field(default_factory=lambda: np.empty(0))

    def of(self, stack: StackedTrials, x: Array) -> Array:
        """Return the output for the input `x`."""
        x = x - self.bias if self.bias.size else x
        return stack.filtered(self.b, self.f, self.nk, x, self.states[: len(stack.starts)])

    def passed(self, stack: StackedTrials, rows: Array) -> None:
        """Turn derivatives of the input into derivatives of the output, in place."""
        for row in rows:
            row[:] = stack.filtered(self.b, self.f, self.nk, row)

    def slopes(self, stack: StackedTrials, x: Array, output: Array) -> Iterator[Array]:
        """Yield the derivatives of the output by B, by F, by the bias and by the states."""
        x = x - self.bias if self.bias.size else x
        forced, echo = stack.divided(self.f, x), stack.divided(self.f, output)
        for lag in range(len(self.b)):
            yield stack.filtered(_ONE, _ONE, self.nk + lag, forced)
        for lag in range(1, len(self.f)):
            yield stack.filtered(-_ONE, _ONE, lag, echo)
        if self.bias.size:
            yield stack.filtered(-self.b, self.f, self.nk, np.ones(len(x)))
        for unit in np.eye(self.states.shape[1]):
            yield stack.filtered(0 * _ONE, self.f, 0, x, np.tile(unit, (len(stack.starts), 1)))
