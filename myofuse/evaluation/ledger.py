"""Charging shared work to every fit that uses it."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from myofuse.model.roles import Roles
from myofuse.model.training import TrainingData
from myofuse.signals.recording import Recording

_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class Charge:
    """The processor time and the warnings of one piece of work, without the pieces inside it."""

    seconds: float
    warnings: tuple[str, ...]


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Yield a list that, after the block, holds the warnings that bear on a result."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        yield messages
    messages += dict.fromkeys(str(warning.message) for warning in caught)


class ChargedData(TrainingData):
    """Training data on which a fit's time and warnings do not depend on what ran before it."""

    def __init__(self, recordings: Sequence[Recording], roles: Roles) -> None:
        with collect_warnings() as messages:
            super().__init__(recordings, roles)
        self.warnings = tuple(messages)  # about the recordings themselves, so about every fit
        self._open: list[list[Charge]] = [[]]
        self._booked = 0.0

    def charged(self, compute: Callable[[], _Result]) -> tuple[_Result, list[Charge]]:
        """Return ``compute()``, and the charges for it and for all the shared work it used."""
        start = time.thread_time()
        booked = self._booked
        self._open.append([])
        try:
            with collect_warnings() as messages:
                result = compute()
        finally:
            inner = self._open.pop()
        seconds = time.thread_time() - start - (self._booked - booked)
        self._booked += seconds
        return result, [*dict.fromkeys(inner), Charge(seconds, tuple(messages))]

    def once(self, key: object, compute: Callable[[], _Result]) -> _Result:
        """Return the shared result, and charge for it even if it was known."""
        result, charges = super().once(key, lambda: self.charged(compute))
        self._open[-1] += charges
        return result
