"""The models that ``auto`` tries, and how each earns its weight."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from myofuse.filters.linear import Butterworth
from myofuse.fusion.held_out import HeldOutWeights
from myofuse.fusion.protocol import Members
from myofuse.recipes.auto.extrapolation import Extrapolation
from myofuse.recipes.auto.members import Member
from myofuse.recipes.auto.sensing import MeasureLayout
from myofuse.recipes.auto.summary import FAR_BEHIND, TOO_LITTLE_GAIN
from myofuse.recipes.auto.training_set import TrainingSet
from myofuse.signals.arrays import Array, Mask, positive, require_part
from myofuse.signals.blocks import Filter, run
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.progress import track
from myofuse.signals.storable import CLASSES
from myofuse.sysid.learned.kernel import Kernel
from myofuse.sysid.learned.laguerre import Laguerre
from myofuse.sysid.learned.polynomial import LaggedPolynomial
from myofuse.sysid.learned.recurrent import Recurrent
from myofuse.sysid.learned.trajectory import Trajectory
from myofuse.sysid.linear.oe import OE
from myofuse.sysid.priors import for_recipe
from myofuse.sysid.protocol import ModelFamily
from myofuse.sysid.validation import SelfValidating

_LEAST_GAIN = 0.1


@dataclass(frozen=True)
class Candidate:
    """A model that `Auto` tries.

    Parameters
    ----------
    name : str
        For summaries.
    model : ModelFamily or scikit-learn regressor
        It gets every sensor at once.
    bands : bool
        Whether it reads each EMG channel's amplitude band by band, or as a whole.
    filter : Filter, optional
        Applied to those amplitudes first, at the rate of the estimates, which it must keep.
    on_trial : bool
        If True, it is kept only where it lowers the pool's held-out error by a tenth or more.
    most_channels : int, optional
        With more input channels than this it is not tried, being too slow.
    discount : float
        It is weighed as if its held-out errors were this many times their size, and intervals
        allow for half of that.
    extrapolates : bool
        If True, the pool turns to it where the inputs go beyond their training range. Give this
        to one candidate, which should be close to linear.
    """

    name: str
    model: ModelFamily
    _: KW_ONLY
    bands: bool = True
    filter: Filter | None = None
    on_trial: bool = False
    most_channels: int | None = None
    discount: float = 1.0
    extrapolates: bool = False

    def __post_init__(self) -> None:
        require_part("model", self.model, "Laguerre()")
        positive("discount", self.discount)
        if self.filter is not None:
            require_part("filter", self.filter, "Butterworth()")


_LINEAR = (
    Candidate("Laguerre on amplitudes", Laguerre(exponent=1)),
    Candidate("Laguerre on roots", Laguerre(), extrapolates=True),
)
_KERNELS = (
    Candidate("kernel on logs, short memory", Kernel(exponent=0, time_constants=(0.03, 0.1))),
    Candidate("kernel on whole amplitudes", Kernel(), bands=False),
)
_ON_BANDS = Recurrent(steps=500, warm_up=10, weight_decay=0.3, exponent=0, noise=0.25, drift=0.1)
_ON_WHOLES = replace(_ON_BANDS, steps=400, exponent=0.5, noise=0.15)

# A network's held-out errors are those of one half-trained, and its member is five whole ones.
# A trajectory model's are those of one with fewer repetitions to follow.
CANDIDATES = (
    *_LINEAR,
    *_KERNELS,
    Candidate("trajectory", Trajectory(hops=0.7, moments=3000), discount=0.8),
    Candidate("networks on logs", _ON_BANDS, discount=0.65),
    Candidate("networks on whole amplitudes", _ON_WHOLES, bands=False, discount=0.65),
)

SMALL_CANDIDATES = (
    *_LINEAR,
    Candidate("networks on logs", replace(_ON_BANDS, units=16), discount=0.65),
)

QUICK_CANDIDATES = (
    *_LINEAR,
    Candidate("Laguerre on logs", Laguerre(exponent=0)),
    Candidate("kernel on roots", Kernel()),
    *_KERNELS,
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
    trials: TrainingSet,
    layout: MeasureLayout,
    wait_for: Callable[[object], None],
) -> tuple[tuple[Member, ...], Array]:
    """Return a member a candidate, and the held-out estimates of those that are kept.

    The estimates have shape (kept, frames, targets). `wait_for` is from `compiling_aside`.
    """
    channels = len(layout.overall)
    tried = [c for c in candidates if channels <= (c.most_channels or channels)]
    if not tried:
        raise InvalidValueError(f"No candidate takes {channels} channels. Raise most_channels.")
    fits = []
    for candidate in track(tried, "Trying models"):
        wait_for(candidate.model)
        fits.append(_fit(candidate, trials, layout))
    held_out = np.array([estimates for _, estimates in fits]).clip(*trials.limits)
    weights = np.column_stack(
        [_weigh(tried, fusion, own, y) for own, y in zip(held_out.T, trials.y.T, strict=True)]
    )
    pooled = np.einsum("mnt,mt->nt", held_out, weights)
    members = {}
    for c, (member, own), weight, error in zip(
        tried, fits, weights, trials.errors(held_out), strict=True
    ):
        member = replace(
            member, weight=trials.shaped(weight), error=trials.shaped(error), discount=c.discount
        )
        if c.extrapolates:
            member = replace(member, extrapolation=Extrapolation.fit(own, pooled, trials.y))
        elif not weight.any():
            member = _dropped(member, TOO_LITTLE_GAIN if c.on_trial else FAR_BEHIND)
        members[c.name] = member
    kept = held_out[[member.model is not None for member in members.values()]]
    zero = trials.shaped(np.zeros(weights.shape[1]))
    for c in candidates:
        untried = Member(c.name, (), None, None, zero, zero + np.nan)
        members.setdefault(
            c.name, _dropped(untried, f"too slow for over {c.most_channels} channels")
        )
    return tuple(members.values()), kept


def _dropped(member: Member, reason: str) -> Member:
    return replace(member, model=None, filter=None, family=None, reason=reason)


def _weigh(
    candidates: Sequence[Candidate], fusion: HeldOutWeights, held_out: Array, y: Array
) -> Array:
    """Return the weights for one target. `held_out` has shape (frames, candidates)."""
    held_out = held_out[np.isfinite(y)]
    y = y[np.isfinite(y)]
    discounted = y[:, None] + (held_out - y[:, None]) * [c.discount for c in candidates]

    def pooled(members: Mask) -> tuple[Array, float]:
        weights = np.zeros(len(candidates))
        weights[members] = fusion.fit(Members.from_estimates(discounted[:, members], y)).weights
        return weights, float(np.linalg.norm(held_out @ weights - y))

    members = np.array([not candidate.on_trial for candidate in candidates])
    members[0] |= not members.any()
    weights, error = pooled(members)
    for newcomer in np.eye(len(candidates), dtype=bool)[~members]:
        new_weights, new_error = pooled(members | newcomer)
        if new_error < (1 - _LEAST_GAIN) * error:
            members = members | newcomer
            weights = new_weights
            error = new_error
    return weights


def _fit(candidate: Candidate, trials: TrainingSet, layout: MeasureLayout) -> tuple[Member, Array]:
    columns = tuple(map(int, layout.detailed if candidate.bands else layout.overall))
    inputs = [x[:, columns] for x in trials.inputs]
    fitted = None
    if candidate.filter is not None:
        fitted = candidate.filter.fit(inputs, rate=trials.rate)
        if fitted.rate != trials.rate:
            raise InvalidValueError(
                f"The filter of {candidate.name!r} gives {fitted.rate:g} Hz, but must keep the "
                f"rate of the estimates, {trials.rate:g} Hz."
            )
        inputs = [run(fitted, u) for u in inputs]
    family = for_recipe(candidate.model)
    model, held_out = trials.validate(family, inputs)
    storable = isinstance(family, SelfValidating) and type(family) in CLASSES.values()
    return Member(
        candidate.name, columns, fitted, model, 0, 0, "", family if storable else None
    ), held_out
