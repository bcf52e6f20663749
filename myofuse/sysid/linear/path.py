"""One transfer function on stacked trials, with its derivatives."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from myofuse.signals.arrays import Array
from myofuse.sysid.linear.stacked_trials import StackedTrials

_ONE = np.ones(1)


@dataclass(frozen=True, eq=False)
class Path:
    """B / F with a delay, and its initial states: shape (trials, nf), or (trials, 0) if settled."""

    b: Array
    f: Array
    nk: int
    states: Array

    def of(self, stack: StackedTrials, x: Array) -> Array:
        """Return the output for the input `x`."""
        return stack.filtered(self.b, self.f, self.nk, x, self.states[: len(stack.starts)])

    def passed(self, stack: StackedTrials, rows: Array) -> None:
        """Turn derivatives of the input into derivatives of the output, in place."""
        for row in rows:
            row[:] = stack.filtered(self.b, self.f, self.nk, row)

    def slopes(self, stack: StackedTrials, x: Array, output: Array) -> Iterator[Array]:
        """Yield the derivatives of the output by B, by F and by the states."""
        forced, echo = stack.divided(self.f, x), stack.divided(self.f, output)
        for lag in range(len(self.b)):
            yield stack.filtered(_ONE, _ONE, self.nk + lag, forced)
        for lag in range(1, len(self.f)):
            yield stack.filtered(-_ONE, _ONE, lag, echo)
        for unit in np.eye(self.states.shape[1]):
            yield stack.filtered(0 * _ONE, self.f, 0, x, np.tile(unit, (len(stack.starts), 1)))
