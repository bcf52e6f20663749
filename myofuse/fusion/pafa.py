"""Fusion by model probabilities from an information criterion."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from myofuse.fusion.protocol import Members, require_members
from myofuse.fusion.weighted import WeightedSum
from myofuse.signals.arrays import Array, as_floats, one_of, positive
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable
from myofuse.sysid.statistics import correlation_time

_CRITERIA = ("aic", "bic", "kic")


def information_criterion(criterion: str, rss: ArrayLike, p: ArrayLike, n: float) -> Array:
    """Return a criterion on the scale of a negative log-likelihood: half the usual value.

    The three criteria are:

        AIC = (n/2) ln R + (p + 1) n / (n − p − 2)
        KIC = AIC − (n/2) ψ((n − p)/2) + (n/2) ln(n/2)
        BIC = (n/2) ln R + ((p + 1)/2) ln n

    Parameters
    ----------
    criterion : {"aic", "bic", "kic"}
        AIC and KIC are the forms corrected for small samples.
    rss : array_like
        The residual sum of squares, R.
    p : array_like
        The number of parameters.
    n : float
        The number of samples.
    """
    sizes = as_floats(p, "p")
    squares = as_floats(rss, "rss")
    if not (squares > 0).all() or (sizes.ndim and squares.ndim and sizes.shape != squares.shape):
        raise InvalidValueError(
            f"rss must be above zero, with an entry for each of p; not rss={squares}, p={sizes}."
        )
    misfit = positive("n", n) / 2 * np.log(squares)
    if one_of("criterion", criterion, _CRITERIA) == "bic":
        return np.asarray(misfit + (sizes + 1) / 2 * np.log(n))
    if n <= sizes.max() + 2:
        raise InvalidValueError(
            f"There are {n:g} samples, too few for {criterion.upper()} with {sizes.max():g} "
            "parameters. Record for longer, or lower the order."
        )
    value = misfit + (sizes + 1) * n / (n - sizes - 2)
    if criterion == "kic":
        value += n / 2 * (np.log(n / 2) - scipy.special.digamma((n - sizes) / 2))
    return np.asarray(value)


@storable("fusion.ModelAverage", shapes={"weights": "members", "scores": "members"})
@dataclass(frozen=True, eq=False, kw_only=True)
class ModelAverage(WeightedSum):
    """What `PAFA.fit` returns: a sum whose `weights` are the members' probabilities.

    Attributes
    ----------
    criterion : str
    scores : ndarray, shape (members,)
        Each member's criterion, less the lowest.
    n : float
        The sample size that multiplies ln R in the criterion.
    n_measured : int
        How many samples there were.
    """

    criterion: str
    scores: Array
    n: float
    n_measured: int

    def __str__(self) -> str:
        size = f"n = {self.n_measured}"
        if self.n != self.n_measured:
            size = f"an effective n of {self.n:.0f} from {self.n_measured} samples"
        return f"PAFA, y = Σ weight × member, by {self.criterion.upper()} with {size}"


@dataclass(frozen=True, kw_only=True)
class PAFA:
    """Probability analysis based fusion (Potluri et al. 2013, Comput. Biol. Med. 43).

    Member i weighs exp(−lᵢ) / Σ exp(−lⱼ), where l is its `information_criterion` on the training
    data. Members may be of any kind.

    Parameters
    ----------
    criterion : {"aic", "bic", "kic"}
        The information criterion that sets the weights.
    sample_size : {"effective", "printed"}
        The paper counts every sample as independent, which hands all of the weight to one
        member. By default the n that multiplies ln R is divided by 1 + 2 Σ ρₖ, where ρ is the
        autocorrelation of the best member's residual up to its first zero. The penalty keeps the
        plain n, as in quasi-likelihood criteria.

    Examples
    --------
    >>> y = np.sin(np.arange(100.0))
    >>> members = Members.from_estimates(np.column_stack([0.9 * y, 1.1 * y]), y)
    >>> PAFA().fit(members).weights.round(3)
    array([0.5, 0.5])
    """

    criterion: Literal["aic", "bic", "kic"] = "kic"
    sample_size: Literal["effective", "printed"] = "effective"

    def __post_init__(self) -> None:
        one_of("criterion", self.criterion, _CRITERIA)
        one_of("sample_size", self.sample_size, ("effective", "printed"))

    def fit(self, members: Members, /) -> ModelAverage:
        """Weigh the members by their training residuals and their numbers of parameters."""
        require_members(members)
        y = np.concatenate(members.targets)
        residuals = np.vstack(members.residuals())[np.isfinite(y)]
        # Residuals below rounding are all alike, and an exact member must not give ln 0.
        rounding = len(residuals) * (np.finfo(float).eps * np.nanmax(np.abs(y))) ** 2
        rss = np.maximum(np.sum(residuals**2, axis=0), rounding)
        n = len(residuals)
        inflation = 1.0
        if self.sample_size == "effective":
            # One value serves all members, or the weights would depend on the target's unit.
            inflation = correlation_time(residuals[:, rss.argmin()])
        # The root makes the misfit (n / inflation) / 2 · ln R, and leaves the penalty as it is.
        tempered = (rss / rss.min()) ** (1 / inflation)
        scores = information_criterion(self.criterion, tempered, members.n_parameters, n)
        return ModelAverage(
            scipy.special.softmax(-scores),
            criterion=self.criterion,
            scores=scores - scores.min(),
            n=n / inflation,
            n_measured=n,
        )
