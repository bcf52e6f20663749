"""The choice of terms by least squares, from their Gram matrix alone.

Forward selection with orthogonal terms is the FROLS method (Chen, Billings and Luo 1989,
International Journal of Control). A term that later ones make needless is dropped again.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from myofuse.signals.arrays import Array

_DISTINCT = 1e-11  # of a term's energy must be its own, or rounding would choose
_EXACT = 1e-14  # of the target's energy


class Regression:
    """A least-squares fit that takes in or gives up a term by one sweep (Goodnight 1979).

    Parameters
    ----------
    moments : ndarray, shape (terms + 1, terms + 1)
        The Gram matrix of the terms and, last, the target.
    chosen : sequence of int
        The terms to start with.
    """

    def __init__(self, moments: Array, chosen: Sequence[int] = ()) -> None:
        self._sizes = np.sqrt(np.where(moments.diagonal() > 0, moments.diagonal(), 1))
        self._table = moments / np.outer(self._sizes, self._sizes)
        self.chosen = np.zeros(len(moments) - 1, bool)
        for term in chosen:
            if self._table[term, term] > _DISTINCT:
                self._sweep(term)

    @property
    def weights(self) -> Array:
        """Of every term; zero for one that is not chosen."""
        return np.asarray(self.chosen * self._table[:-1, -1] * self._sizes[-1] / self._sizes[:-1])

    def changes(self) -> Array:
        """Return by how much the log of the cost changes if each term is taken in or given up."""
        pivots, cost = self._table.diagonal()[:-1], max(self._table[-1, -1], 0) + _EXACT
        usable = self.chosen | (pivots > _DISTINCT)
        after = cost - self._table[:-1, -1] ** 2 / np.where(usable, pivots, np.inf)
        return np.asarray(np.log(np.maximum(after, _EXACT) / cost))

    def steps(self, prices: Array, most: int) -> Iterator[None]:
        """Take the step that lowers log(cost) + the chosen terms' `prices` most, while one does.

        It yields after each. A term is given up before any is taken in, and at most `most` are
        held.
        """
        for _ in range(4 * len(prices)):  # rounding could otherwise make it circle
            changes, full = self.changes(), self.chosen.sum() >= most
            losses = np.where(self.chosen, changes - prices, np.inf)
            gains = np.where(self.chosen, np.inf, changes + prices)
            if losses.min() < 0 or self.chosen.sum() > most:
                self._sweep(int(losses.argmin()))
            elif gains.min() < -1e-12 and not full:
                self._sweep(int(gains.argmin()))
            else:
                return
            yield

    def _sweep(self, term: int) -> None:
        table = self._table
        column, pivot = table[term].copy(), table[term, term]
        table -= np.outer(column, column / pivot)
        table[term] = table[:, term] = column / abs(pivot)
        table[term, term] = -1 / pivot
        self.chosen[term] ^= True
