"""The models that ``auto`` tries, and how each earns its weight."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from myofuse.filters.linear import Butterworth
from myofuse.fusion.held_out import HeldOutWeights
from myofuse.fusion.protocol import Members
from myofuse.recipes.auto.pool import Member
from myofuse.recipes.auto.sensing import MeasureLayout
from myofuse.signals.arrays import Array, Mask, require_part
from myofuse.signals.blocks import Filter, run
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.progress import track
from myofuse.sysid.learned.kernel import Kernel
from myofuse.sysid.learned.laguerre import Laguerre
from myofuse.sysid.learned.polynomial import LaggedPolynomial
from myofuse.sysid.learned.ridge import target_limits
from myofuse.sysid.learned.trajectory import Trajectory
from myofuse.sysid.linear.oe import OE
from myofuse.sysid.protocol import ModelFamily
from myofuse.sysid.validation import Examples, validate

_LEAST_GAIN = 0.1


@dataclass(frozen=True)
class Candidate:
    """A model that `Auto` tries.

    Parameters
    ----------
    name : str
        For summaries.
    model : ModelFamily
        It gets every sensor at once.
    bands : bool
        Whether it reads each EMG channel's amplitude band by band, or as a whole.
    filter : Filter, optional
        Applied to those amplitudes first, at the rate of the estimates, which it must keep.
    on_trial : bool
        If True, it is kept only where it lowers the pool's held-out error by a tenth or more.
    most_channels : int, optional
        With more input channels than this it is not tried, being too slow.
    """

    name: str
    model: ModelFamily
    _: KW_ONLY
    bands: bool = True
    filter: Filter | None = None
    on_trial: bool = False
    most_channels: int | None = None

    def __post_init__(self) -> None:
        require_part("model", self.model, "Laguerre()")
        if self.filter is not None:
            require_part("filter", self.filter, "Butterworth()")


CANDIDATES = (
    Candidate("Laguerre on amplitudes", Laguerre(exponent=1)),
    Candidate("Laguerre on roots", Laguerre()),
    Candidate("Laguerre on logs", Laguerre(exponent=0)),
    Candidate("kernel on roots", Kernel()),
    Candidate("kernel on logs, short memory", Kernel(exponent=0, time_constants=(0.03, 0.1))),
    Candidate("kernel on whole amplitudes", Kernel(), bands=False),
    Candidate("trajectory, strict", Trajectory(emphasis=0)),
    Candidate("trajectory, loose", Trajectory(emphasis=0.5, hops=1.0)),
    Candidate(
        "lagged polynomial", LaggedPolynomial(), bands=False, on_trial=True, most_channels=12
    ),
    Candidate(
        "OE on Butterworth envelopes",
        OE(max_iterations=10),
        bands=False,
        filter=Butterworth(),
        on_trial=True,
        most_channels=4,
    ),
)


def fit_candidates(
    candidates: Sequence[Candidate],
    fusion: HeldOutWeights,
    examples: Examples,
    layout: MeasureLayout,
) -> tuple[tuple[Member, ...], Array]:
    """Return a member for each candidate tried, and their held-out estimates, a column each."""
    channels, y = len(layout.overall), examples.y
    tried = [c for c in candidates if channels <= (c.most_channels or channels)]
    if not tried:
        raise InvalidValueError(f"No candidate takes {channels} channels. Raise most_channels.")
    fits = [_fit(candidate, examples, layout) for candidate in track(tried, "Trying models")]
    member_estimates = np.column_stack([held_out for _, held_out in fits]).clip(*target_limits(y))

    def pooled(members: Mask) -> tuple[Array, float]:
        weights = np.zeros(len(tried))
        weights[members] = fusion.fit(
            Members.from_estimates(member_estimates[:, members], y)
        ).weights
        return weights, float(np.linalg.norm(member_estimates @ weights - y))

    members = np.array([not candidate.on_trial for candidate in tried])
    members[0] |= not members.any()
    weights, error = pooled(members)
    for newcomer in np.eye(len(tried), dtype=bool)[~members]:
        new_weights, new_error = pooled(members | newcomer)
        if new_error < (1 - _LEAST_GAIN) * error:
            members, weights, error = members | newcomer, new_weights, new_error
    errors = np.sqrt(np.mean((member_estimates.T - y) ** 2, axis=1)) / y.std()
    seats = [
        replace(member, weight=float(weight), error=float(own_error))
        for (member, _), weight, own_error in zip(fits, weights, errors, strict=True)
    ]
    return tuple(
        s if s.weight else replace(s, model=None, filter=None) for s in seats
    ), member_estimates


def _fit(candidate: Candidate, examples: Examples, layout: MeasureLayout) -> tuple[Member, Array]:
    columns = tuple(map(int, layout.detailed if candidate.bands else layout.overall))
    own, fitted = examples.only(columns), None
    if candidate.filter is not None:
        fitted = candidate.filter.fit(own.inputs, rate=own.rate)
        if fitted.rate != own.rate:
            raise InvalidValueError(
                f"The filter of {candidate.name!r} gives {fitted.rate:g} Hz, but must keep the "
                f"rate of the estimates, {own.rate:g} Hz."
            )
        own = replace(own, inputs=[run(fitted, u) for u in own.inputs])
    fit = validate(candidate.model, own)
    return Member(candidate.name, columns, fitted, fit.model, 0.0, 0.0), fit.held_out
