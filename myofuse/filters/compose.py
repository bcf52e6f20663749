"""Filters in series."""

from dataclasses import dataclass

from myofuse.filters.function import FilterLike, as_filter
from myofuse.signals.arrays import Trials, as_trials
from myofuse.signals.blocks import Chain, Filter, FilterBase, FittedFilter, fit_filter, run
from myofuse.signals.errors import InvalidValueError


@dataclass(frozen=True, init=False)
class Cascade(FilterBase):
    """Filters or features in series, each fitted to the output of those before it.

    Parameters
    ----------
    *filters : Filter or function
        At least one, in the order that they run.
    """

    filters: tuple[Filter, ...]

    def __init__(self, *filters: FilterLike) -> None:
        if not filters:
            raise InvalidValueError("A cascade needs at least one filter.")
        parts = tuple(as_filter("Each filter", part) for part in filters)
        object.__setattr__(self, "filters", parts)

    def fit(self, x: Trials, /, *, rate: float) -> Chain:
        """Fit each filter in turn to training trials `x` sampled at `rate`, in Hz."""
        trials = as_trials(x, "x")
        blocks: list[FittedFilter] = []
        for part in self.filters:
            if blocks:
                trials = [run(blocks[-1], trial) for trial in trials]
                rate = blocks[-1].rate
            blocks.append(fit_filter(part, trials, rate))
        return Chain(tuple(blocks))

    def _keeps_unit(self) -> bool:
        return all(isinstance(part, FilterBase) and part._keeps_unit() for part in self.filters)
