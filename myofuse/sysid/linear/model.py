"""The fitted linear model that every linear family returns."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, signal

from myofuse.signals.arrays import Array, as_chunk, as_vector, positive, whole, within
from myofuse.signals.blocks import State
from myofuse.signals.errors import InvalidValueError, import_extra
from myofuse.signals.storable import storable
from myofuse.sysid.input_checks import warn_outside_range
from myofuse.sysid.levenberg_marquardt import Termination
from myofuse.sysid.linear.responses import FrequencyResponse, TimeResponse
from myofuse.sysid.protocol import ModelBase

SHARING_POLES = ("ARX", "ARMAX", "N4SID")
"""The families in which all inputs have one F."""


@storable("sysid.LinearModel")
@dataclass(frozen=True, eq=False)
class LinearModel(ModelBase):
    """``y(t) = offset + sum over inputs of B(q) / F(q) u(t - nk)``, in the data's own units.

    Parameters
    ----------
    b, f : tuple of array_like
        For each input, the coefficients of 1, q^-1, q^-2, …. `b` has no leading zeros for the
        delay, and `f` starts with 1.
    nk : tuple of int
        Each input's delay, in samples.
    offset : float
    rate : float, optional
        In Hz.
    rest : ndarray, shape (inputs,), optional
        The level that each input is taken to have held before a trial, so that the model starts
        settled. NaN, or None for all, means the trial's first sample.
    input_range : ndarray, shape (inputs, 2), optional
        The least and greatest training value of each input.
    c, d : ndarray, optional
        The noise model, C(q) / D(q), of a family that has one. Estimates do not use it.
    method : str
        The family that fitted the model.
    termination : Termination, optional
        Why an iterative fit stopped.

    Examples
    --------
    >>> model = LinearModel(b=([0.5],), f=([1, -0.5],), nk=(1,))
    >>> model.simulate([0, 1, 1, 1])
    array([0.  , 0.  , 0.5 , 0.75])
    """

    b: tuple[Array, ...]
    f: tuple[Array, ...]
    nk: tuple[int, ...]
    offset: float = 0.0
    rate: float | None = None
    _: KW_ONLY
    rest: Array | None = None
    input_range: Array | None = None
    c: Array | None = None
    d: Array | None = None
    method: str = "Linear"
    termination: Termination | None = None

    def __post_init__(self) -> None:
        parts = (self.b, self.f, self.nk)
        if not all(isinstance(p, tuple | list) and 0 < len(p) == len(self.b) for p in parts):
            raise InvalidValueError(
                "b, f and nk must each be a tuple with an entry for every input, as in "
                f"b=([0.5],), f=([1, -0.5],), nk=(1,); not b={self.b}, f={self.f}, nk={self.nk}."
            )
        object.__setattr__(self, "b", tuple(as_vector(b, "Each entry of b") for b in self.b))
        object.__setattr__(self, "f", tuple(as_vector(f, "Each entry of f") for f in self.f))
        object.__setattr__(self, "nk", tuple(whole("nk", nk, 0) for nk in self.nk))
        within("offset", self.offset, -math.inf)
        if self.rate is not None:
            positive("rate", self.rate)
        if self.rest is not None:
            object.__setattr__(self, "rest", rest := as_vector(self.rest, "rest"))
            if len(rest) != len(self.b):
                raise InvalidValueError(f"rest has {len(rest)} levels for {len(self.b)} input(s).")
        for b, f in zip(self.b, self.f, strict=True):
            if not (len(b) and len(f) and f[0] == 1 and f.sum() and np.isfinite([*b, *f]).all()):
                raise InvalidValueError(
                    f"b={b} and f={f} must be finite, and f must start with 1 and have no pole "
                    "at 1, where the model could not settle."
                )

    @property
    def n_inputs(self) -> int:
        """How many input columns the model takes."""
        return len(self.b)

    @property
    def n_parameters(self) -> float:
        """The coefficients of B and F, and the offset. A shared F counts once."""
        denominators = self.f[:1] if self.method in SHARING_POLES else self.f
        return sum(map(len, self.b)) + sum(len(f) - 1 for f in denominators) + 1

    @property
    def poles(self) -> NDArray[np.inexact[Any]]:
        """The roots of F, input after input. `path` gives those of one input."""
        return np.concatenate([np.roots(f) for f in self.f])

    @property
    def zeros(self) -> NDArray[np.inexact[Any]]:
        """The roots of B, input after input."""
        return np.concatenate([np.roots(b) for b in self.b])

    @cached_property
    def gains(self) -> Array:
        """The steady-state gain of each input, shape (inputs,)."""
        gains = np.array([b.sum() / f.sum() for b, f in zip(self.b, self.f, strict=True)])
        gains.flags.writeable = False
        return gains

    @cached_property
    def _filters(self) -> list[tuple[Array, Array]]:
        """Each input's numerator, delay included, and denominator, padded to one length."""
        filters = []
        for b, f, nk in zip(self.b, self.f, self.nk, strict=True):
            numerator, denominator = np.zeros((2, max(nk + len(b), len(f), 2)))
            numerator[nk : nk + len(b)], denominator[: len(f)] = b, f
            filters.append((numerator, denominator))
        return filters

    def path(self, index: int) -> LinearModel:
        """Return the model from input `index`, counted from 0, to the output, without offset."""
        if whole("index", index, 0) >= self.n_inputs:
            raise InvalidValueError(f"index must be below {self.n_inputs}, not {index}.")
        one = slice(index, index + 1)
        rest = None if self.rest is None else self.rest[one]
        return LinearModel(self.b[one], self.f[one], self.nk[one], 0.0, self.rate, rest=rest)

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate, shape (n,), for the next chunk, shape (n, inputs), and the state."""
        u = as_chunk(u, self.n_inputs)
        if state is None:
            rest = u[0] if self.rest is None else self.rest
            origin = np.where(np.isnan(rest), u[0], rest)
            state = origin, [np.zeros(len(f) - 1) for _, f in self._filters]
        origin, before = state
        y, after = np.full(len(u), self.offset + self.gains @ origin), []
        for (b, f), x, delays in zip(self._filters, (u - origin).T, before, strict=True):
            change, carried = signal.lfilter(b, f, x, zi=delays)
            y += change
            after.append(carried)
        return y, (origin, after)

    def simulate(self, u: ArrayLike) -> Array:
        """Return the free-run estimate, shape (n,), for inputs of shape (n,) or (n, inputs).

        It warns of an input that lies far outside its training range.
        """
        y = super().simulate(u)
        warn_outside_range(u, self.input_range)
        return y

    def frequency_response(self, frequencies: ArrayLike | None = None) -> FrequencyResponse:
        """Return the gain at `frequencies`, in Hz; by default over three decades up to Nyquist."""
        rate = self.rate or 1.0
        if frequencies is None:
            frequencies = np.geomspace(rate / 2000, rate / 2, 400)
        at = as_vector(np.atleast_1d(frequencies), "frequencies")
        if (outside := at[~(np.abs(at) <= rate / 2 * (1 + 1e-12))]).size:
            unit = "Hz" if self.rate else "cycles a sample, as the model has no rate"
            raise InvalidValueError(
                f"The frequency {outside[0]:g} is past the Nyquist frequency, {rate / 2:g} {unit}."
            )
        gains = [signal.freqz(b, f, worN=at, fs=rate)[1] for b, f in self._filters]
        return FrequencyResponse(at, np.column_stack(gains))

    def impulse_response(self, duration: float | None = None) -> TimeResponse:
        """Return the response to one sample of height 1, for `duration` seconds or to its end."""
        rate = self.rate or 1.0
        if duration is None:
            # An unstable model is shown for as long as it takes to grow a thousandfold.
            decay = max(abs(math.log(np.abs(self.poles).max(initial=0.1))), 1e-5)
            count = max(len(b) for b, _ in self._filters) + math.ceil(7 / decay)
        else:
            count = round(positive("duration", duration) * rate) + 1
        pulse = signal.unit_impulse(count)
        values = [signal.lfilter(b, f, pulse) for b, f in self._filters]
        return TimeResponse(np.arange(count) / rate, np.column_stack(values))

    def step_response(self, duration: float | None = None) -> TimeResponse:
        """Return the response to a unit step, for `duration` seconds or until it settles."""
        pulse = self.impulse_response(duration)
        return TimeResponse(pulse.time, pulse.values.cumsum(axis=0))

    def to_control(self) -> Any:
        """Return a ``control.TransferFunction`` with the delays, and without the offset."""
        control = import_extra("control", extra="control", purpose="to_control()")
        numerators, denominators = zip(*self._filters, strict=True)
        return control.tf([list(numerators)], [list(denominators)], self._interval)

    def to_scipy(self) -> signal.StateSpace:
        """Return a discrete ``scipy.signal.StateSpace`` with the delays, and without the offset."""
        return signal.StateSpace(
            linalg.block_diag(*(linalg.companion(f) for _, f in self._filters)),
            linalg.block_diag(*(np.eye(len(f) - 1, 1) for _, f in self._filters)),
            np.concatenate([b[1:] - b[0] * f[1:] for b, f in self._filters]),
            [b[0] for b, _ in self._filters],
            dt=self._interval,
        )

    @property
    def _interval(self) -> float | bool:
        return 1 / self.rate if self.rate else True  # both libraries read True as "unspecified"

    def equations(self, source: str = "u", result: str = "y") -> list[str]:
        """Return the model as lines of text, with these names for its input and output."""
        tags = [str(i + 1) for i in range(self.n_inputs)] if self.n_inputs > 1 else [""]
        terms, lines = [], []
        for tag, b, f, nk in zip(tags, self.b, self.f, self.nk, strict=True):
            divisor = f"/F{tag}(q)" if len(f) > 1 else ""
            terms.append(f"B{tag}(q){divisor} {source}{tag}(t{f' - {nk}' if nk else ''})")
            lines.append(f"  B{tag}(q) = {_polynomial(b)}")
            if divisor:
                lines.append(f"  F{tag}(q) = {_polynomial(f)}")
        offset = _signed(self.offset) if self.offset else ""
        return [f"{result}(t) = {' + '.join(terms)}{offset}", *lines]

    def __str__(self) -> str:
        lines = [heading(self.method, self.rate, self.termination), *self.equations()]
        if self.c is not None and self.d is not None:
            lines.append(f"  Noise: ({_polynomial(self.c)}) / ({_polynomial(self.d)}) e(t)")
        return "\n".join(lines)


def heading(method: str, rate: float | None, termination: Termination | None) -> str:
    """Return the first line of a fitted model's description."""
    at = f" at {rate:g} Hz" if rate else ""
    return f"{method} model{at}" + (f", {termination}" if termination else "")


def inline_equation(model: LinearModel, source: str = "u", result: str = "y") -> str:
    """Return the model with its coefficients in place, and a line for each input."""
    terms = []
    for i, (b, f, nk) in enumerate(zip(model.b, model.f, model.nk, strict=True), 1):
        top = _polynomial(b) if len(b) == 1 else f"({_polynomial(b)})"
        bottom = f" / ({_polynomial(f)})" if len(f) > 1 else ""
        tag = i if model.n_inputs > 1 else ""
        terms.append(f"{top}{bottom} {source}{tag}(t{f' - {nk}' if nk else ''})")
    offset = _signed(model.offset) if model.offset else ""
    return f"{result}(t) = " + f"\n{' ' * len(result)}    + ".join(terms) + offset


def _signed(value: float) -> str:
    return f" {'-' if value < 0 else '+'} {abs(value):.6g}"


def _polynomial(coefficients: Array) -> str:
    later = (f"{_signed(value)} q^-{power}" for power, value in enumerate(coefficients[1:], 1))
    return f"{coefficients[0]:.6g}{''.join(later)}"
