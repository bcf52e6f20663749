"""An ARX model that follows a changing plant, sample by sample."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from myofuse.signals.arrays import (
    Array,
    Mask,
    Trials,
    as_chunk,
    as_examples,
    as_floats,
    as_vector,
    gaps_as_nan,
    whole,
    within,
)
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable
from myofuse.sysid.linear.model import LinearModel
from myofuse.sysid.linear.orders import Structure, check_orders, prepare, structures
from myofuse.sysid.linear.search.fit import LinearFit
from myofuse.sysid.linear.sections import slices
from myofuse.sysid.outputs import each_output
from myofuse.sysid.physical.parameters import full_name
from myofuse.sysid.protocol import NamedOptions


@storable(
    "sysid.RecursiveARXModel",
    shapes={"estimates": "samples ._size", "resting": "samples .n_inputs"},
)
@dataclass(frozen=True, eq=False, kw_only=True)
class RecursiveARXModel(LinearModel):
    """What `RecursiveARX.fit` returns: the model at the last sample, and how it came to be.

    Attributes
    ----------
    estimates : ndarray, shape (n, coefficients)
        The values of `history`.
    resting : ndarray of bool, shape (n, inputs)
        Where an input rested, so that what was known of it was kept.
    forgetting : float
    """

    estimates: Array
    resting: Mask
    forgetting: float

    @property
    def _size(self) -> int:
        return int(self.n_parameters)

    @property
    def history(self) -> Any:
        """A pandas DataFrame with a row a sample, trial after trial: a1, …, b1, … and constant.

        A row is NaN until the data determine it. With several inputs, ``u2.b1`` is the second's.
        """
        import pandas as pd

        names = _names(len(self.f[0]) - 1, [len(b) for b in self.b])
        return pd.DataFrame(self.estimates, columns=names)

    def __str__(self) -> str:
        memory = f"{1 / (1 - self.forgetting):.0f}" if self.forgetting < 1 else "all"
        return f"{super().__str__()}\n  At the last sample, with a memory of {memory} samples"


@dataclass(frozen=True, kw_only=True)
class RecursiveARX(NamedOptions):
    """``A(q) y(t) = B(q) u(t - nk) + constant + e(t)``, renewed at each sample; MATLAB's ``rarx``.

    ``A = 1 + a1 q^-1 + …`` and ``B = b1 + b2 q^-1 + …``. An error k samples ago has the weight
    ``forgetting ** k``. Nothing is forgotten of an input while it rests, since nothing new is
    learned of it; otherwise the estimate would wind up, and jump at the next noise.

    Parameters
    ----------
    na : int
        Poles.
    nb, nk : int, or a tuple with one an input
        Coefficients of B, and the delay in samples.
    forgetting : float
        The memory is ``1 / (1 - forgetting)`` samples. With 1 the last estimate is that of `ARX`.

    References
    ----------
    Ljung (1999), System Identification: Theory for the User, section 11.2.

    Examples
    --------
    >>> from scipy.signal import lfilter
    >>> u = np.random.default_rng(0).standard_normal(1000)
    >>> y = lfilter([0, 1], [1, -0.8], u * np.repeat([1, 2], 500))  # the gain doubles
    >>> model = RecursiveARX(na=1, nb=1, nk=1, forgetting=0.95).fit(u, y)
    >>> model.history.b1[[499, 999]].round(3).tolist()
    [1.0, 2.0]
    """

    na: int = 2
    nb: int | tuple[int, ...] = 2
    nk: int | tuple[int, ...] = 0
    forgetting: float = 1.0

    def __post_init__(self) -> None:
        whole("na", self.na, 0)
        check_orders(self, nb=1, nk=0)
        for name, minimum in (("nb", 1), ("nk", 0)):
            value = getattr(self, name)
            for entry in value if isinstance(value, tuple) else [value]:
                whole(name, entry, minimum)  # no range can be searched
        within("forgetting", self.forgetting, 0.5, 1)

    def _structures(self, inputs: int) -> list[Structure]:
        return structures(inputs, nb=self.nb, na=self.na, nk=self.nk)

    def stream(self, inputs: int = 1) -> RecursiveStream:
        """Return an estimator for live data with so many inputs, which knows nothing yet."""
        return RecursiveStream(self._structures(whole("inputs", inputs))[0], self.forgetting)

    @each_output
    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> RecursiveARXModel:
        """Run through recorded data. The estimate carries over from one trial to the next.

        Parameters
        ----------
        u : array_like, shape (n,) or (n, inputs), or a list of them
            The inputs of one trial or several.
        y : array_like, shape (n,) or (n, outputs), or a list of them
            The output. NaN means "not measured". Several give a `MultiOutputModel`.
        rate : float, optional
            In Hz. It only labels the model's time and frequency axes.
        """
        inputs, targets = as_examples(u, y)
        stack, (structure,) = prepare(inputs, targets, rate, self._structures, priors=False)
        stream = self.stream(len(structure))
        runs = [stream._advance(*trial, anew=True) for trial in zip(inputs, targets, strict=True)]
        estimates, resting = map(np.concatenate, zip(*runs, strict=True))
        if np.isnan(estimates[-1]).any():
            raise InvalidValueError(
                "At the last sample the data do not determine every coefficient. An input is "
                "constant or copies another, y has too many gaps, or the orders are too high."
            )
        poles, *numerators = slices([self.na, *(order.nb for order in structure)])
        a = np.append(1, estimates[-1, poles])
        b = [estimates[-1, part] for part in numerators]
        constant = estimates[-1, -1] + stack.u_mean @ [x.sum() for x in b] - stack.y_mean * a.sum()
        b = [x * scale / stack.y_scale for x, scale in zip(b, stack.u_scale, strict=True)]
        delays = [order.nk for order in structure]
        fit = LinearFit.of_equation(stack, b, [a] * len(b), delays, constant / stack.y_scale)
        last = replace(fit, noise=(np.ones(1), a)).model(stack, rate, method="RecursiveARX")
        shared = {each.name: getattr(last, each.name) for each in fields(last)}
        return RecursiveARXModel(
            **shared, estimates=estimates, resting=resting, forgetting=self.forgetting
        )


class RecursiveStream:
    """What `RecursiveARX.stream` returns. It gives the numbers of `fit`, as the samples arrive.

    Attributes
    ----------
    names : list of str
        Those of the coefficients, as in `RecursiveARXModel.history`.
    """

    def __init__(self, structure: Structure, forgetting: float) -> None:
        na = structure[0].nf
        sizes = [order.nb for order in structure]
        self.names = _names(na, sizes)
        self._forgetting = float(forgetting)
        # Each coefficient's signal, where the output is the last, and its lag.
        self._owners = np.repeat([-1, *range(len(sizes)), -1], [na, *sizes, 1])
        lags = [order.nk + np.arange(order.nb) for order in structure]
        self._lags = np.concatenate([np.arange(1, na + 1), *lags])
        self._past = np.full((self._lags.max(), len(sizes) + 1), np.nan)
        self._origin = np.full(len(sizes) + 1, np.nan)
        self._triangle = np.zeros((len(self.names), len(self.names) + 1))
        self._moments = np.zeros((len(sizes), 4))

    def push(self, u: ArrayLike, y: ArrayLike) -> Array:
        """Take in one sample or a chunk, and return the coefficients after each sample.

        Parameters
        ----------
        u : array_like, shape (n,) or (n, inputs); for one sample, a number or (inputs,)
        y : array_like, shape (n,), or a number
            NaN, here or in u, is a gap.

        Returns
        -------
        ndarray, shape (n, coefficients), or (coefficients,) for one sample
            NaN until the data determine them.
        """
        if np.ndim(y) == 0:
            return np.asarray(self.push(as_vector(u, "u")[np.newaxis], as_vector(y, "y"))[0])
        inputs = as_chunk(u, len(self._moments))
        output = as_floats(y, "y")
        if output.shape not in ((len(inputs),), (len(inputs), 1)):
            raise InvalidValueError(
                f"u has {len(inputs)} samples, and y the shape {output.shape}; they must match."
            )
        return self._advance(inputs, output, anew=False)[0]

    def _advance(self, u: Array, y: Array, *, anew: bool) -> tuple[Array, Mask]:
        """Return the estimates, and where each input rests. `anew` begins a trial."""
        from myofuse.sysid.physical._recursive_kernels import track

        signals = gaps_as_nan(np.column_stack([u, y]))
        # About their first values, signals with large offsets lose no precision.
        firsts = signals[np.isfinite(signals).argmax(axis=0), np.arange(signals.shape[1])]
        self._origin = np.where(np.isnan(self._origin), firsts, self._origin)
        signals -= self._origin
        joined = np.vstack([self._past * np.nan if anew else self._past, signals])
        now = np.arange(len(self._past), len(joined))[:, np.newaxis]
        self._past = joined[len(signals) :]
        owners = self._owners[:-1]
        signs = np.where(owners < 0, -1, 1)
        delayed = signs * joined[now - self._lags, owners]
        rows = np.column_stack([delayed, np.ones(len(signals)), signals[:, -1]])
        estimates = np.empty((len(rows), len(self.names)))
        resting = np.empty(u.shape, bool)
        state = self._forgetting, self._triangle, self._moments
        inputs = np.array(signals[:, :-1], order="C")
        track(np.ascontiguousarray(rows), inputs, self._owners, *state, estimates, resting)
        estimates[:, -1] += self._origin[-1] - estimates[:, :-1] @ (signs * self._origin[owners])
        return estimates, resting


def _names(na: int, sizes: list[int]) -> list[str]:
    a = [f"a{j + 1}" for j in range(na)]
    b = [full_name(i, f"b{j + 1}", len(sizes)) for i, nb in enumerate(sizes) for j in range(nb)]
    return [*a, *b, "constant"]
