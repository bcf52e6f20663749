"""What can be done for a model that has no `TrainingReference`, as in files of release 0.1."""

from collections.abc import Callable, Sequence

import numpy as np

from myofuse.model.monitor.alignment import Change, turns
from myofuse.model.monitor.monitor import MonitoredEstimator
from myofuse.signals.recording import Recording

_GROSS = 8.0  # no effort takes both the rest and the peaks this far
_WORTH_A_GAIN = 0.97  # the share of the error that a change must get under, not being held out
_WORTH_A_TURN = 0.8


def change_of_unit(runtime: MonitoredEstimator, recordings: Sequence[Recording]) -> Change | None:
    """Return a gross change of scale, from the levels that a check of sensor health remembers."""
    for branch in runtime.estimator.frontend.branches if runtime.reference is None else ():
        health = getattr(branch.filter, "health", None)
        if health is not None:
            rest, peak = health.sizes(
                [branch.intake.run(runtime.as_trained(r)) for r in recordings]
            )
            if min(rest, peak) > _GROSS or 0 < max(rest, peak) < 1 / _GROSS:
                gains = np.where(runtime.muscles, 1 / (peak or rest), 1.0)
                return Change(np.arange(len(gains)), gains)
    return None


def search(runtime: MonitoredEstimator, best: Change, error: Callable[[Change], float]) -> Change:
    """Return the common gain and the turn with the least error, starting from `best`."""

    def better(rivals: Sequence[Change], share: float) -> Change:
        rival = min(rivals, key=error, default=best)
        return rival if error(rival) < share * error(best) else best

    def scaled(*factors: float) -> list[Change]:
        return [Change(best.sources, best.gains * factor**runtime.muscles) for factor in factors]

    best = better(scaled(*np.logspace(-6, 6, 25)), _WORTH_A_GAIN)
    best = better([Change(order, best.gains) for order in turns(runtime)], _WORTH_A_TURN)
    for step in 2, 1.5, 1.2:
        best = better(scaled(1 / step, step), _WORTH_A_GAIN)
    return best
