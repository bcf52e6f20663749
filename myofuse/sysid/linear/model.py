"""The fitted linear model that every linear family returns."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from myofuse.signals.arrays import Array, Mask, as_chunk, as_vector, positive, whole, within
from myofuse.signals.blocks import State
from myofuse.signals.errors import InvalidValueError, import_extra
from myofuse.signals.storable import storable
from myofuse.sysid.initial_state import linear_state
from myofuse.sysid.input_checks import warn_of_growth, warn_outside_range
from myofuse.sysid.levenberg_marquardt import Termination
from myofuse.sysid.linear.continuous import ContinuousModel, to_continuous
from myofuse.sysid.linear.responses import FrequencyResponse, TimeResponse
from myofuse.sysid.linear.sections import Sections, transients_of
from myofuse.sysid.notation import bound_lines, delayed, heading, polynomial, signed
from myofuse.sysid.protocol import Initial, ModelBase

SHARING_POLES = ("ARX", "RecursiveARX", "ARMAX", "N4SID")
"""The families in which all inputs have one F."""


@storable("sysid.LinearModel", shapes={"input_range": ".n_inputs 2", "c": "_", "d": "_"})
@dataclass(frozen=True, eq=False)
class LinearModel(ModelBase):
    """``y(t) = offset + sum over inputs of B(q) / F(q) u(t - nk)``, in the data's own units.

    `OE.fit` and the `fit` of the other linear families return it.

    Parameters
    ----------
    b, f : tuple of array_like
        For each input, the coefficients of 1, q^-1, q^-2, …. `b` has no leading zeros for the
        delay, and `f` starts with 1.
    nk : tuple of int
        Each input's delay, in samples.
    offset : float
        The constant in the output, in the output's unit.
    rate : float, optional
        In Hz.
    rest : ndarray, shape (inputs,), optional
        The level that each input is taken to have held before a trial, so that the model starts
        settled. NaN, or None for all, means the trial's first sample.
    input_range : ndarray, shape (inputs, 2), optional
        The least and greatest training value of each input.
    c, d : ndarray, optional
        The noise model, C(q) / D(q), of a family that has one. `predict` uses it.
    method : str
        The family that fitted the model.
    termination : Termination, optional
        Why an iterative fit stopped.
    input_offset : ndarray, shape (inputs,), optional
        Taken from each input before B / F. Only a path that integrates, or is slower than a
        training trial, has one that is not 0: it is the level at which the output holds still.
        Such a path starts with empty filters, so `offset` is then where the output starts.
    active_bounds : tuple of str
        The bounds on poles that shaped the fit, in words; empty if the data alone did.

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
    input_offset: Array | None = None
    active_bounds: tuple[str, ...] = ()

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
        for name in ("rest", "input_offset"):
            if getattr(self, name) is not None:
                levels = as_vector(getattr(self, name), name)
                object.__setattr__(self, name, levels)
                if len(levels) != len(self.b):
                    raise InvalidValueError(
                        f"{name} has {len(levels)} levels for {len(self.b)} input(s)."
                    )
        for b, f in zip(self.b, self.f, strict=True):
            if not (len(b) and len(f) and f[0] == 1 and np.isfinite([*b, *f]).all()):
                raise InvalidValueError(f"b={b} and f={f} must be finite, and f must start with 1.")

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
        """The steady-state gain of each input, shape (inputs,); infinite for an integrator."""
        tops, bottoms = (np.array([each.sum() for each in part]) for part in (self.b, self.f))
        rounding = np.array([np.finfo(float).eps * np.abs(f).sum() for f in self.f])
        gains = np.where(tops == 0, 0, np.copysign(np.inf, tops))
        np.divide(tops, bottoms, out=gains, where=np.abs(bottoms) > rounding)
        gains.flags.writeable = False
        return gains

    @cached_property
    def _input_offset(self) -> Array:
        return np.zeros(self.n_inputs) if self.input_offset is None else self.input_offset

    @cached_property
    def _slow(self) -> Mask:
        """Which paths cannot start settled on any level but their input's offset."""
        return np.asarray(np.isinf(self.gains) | (self._input_offset != 0))

    def _origin(self, levels: Array) -> Array:
        return np.where(self._slow, self._input_offset, levels)

    def _level(self, origin: Array) -> float:
        """Return the steady output for the inputs `origin`."""
        return float(self.offset + np.where(self._slow, 0, self.gains) @ origin)

    def _settled_on(self, levels: Array) -> State:
        """Return the state after the inputs have long held these levels."""
        return self._origin(levels), [np.zeros(len(f) - 1) for _, f in self._filters]

    def _start(self, u: Array) -> State:
        rest = u[0] if self.rest is None else self.rest
        return self._settled_on(np.where(np.isnan(rest), u[0], rest))

    @cached_property
    def _filters(self) -> list[tuple[Array, Array]]:
        """Each input's numerator, delay included, and denominator, padded to one length."""
        filters = []
        for b, f, nk in zip(self.b, self.f, self.nk, strict=True):
            numerator, denominator = np.zeros((2, max(nk + len(b), len(f), 2)))
            numerator[nk : nk + len(b)] = b
            denominator[: len(f)] = f
            filters.append((numerator, denominator))
        return filters

    def path(self, index: int) -> LinearModel:
        """Return the model from input `index`, counted from 0, to the output, without offset."""
        if whole("index", index, 0) >= self.n_inputs:
            raise InvalidValueError(f"index must be below {self.n_inputs}, not {index}.")
        one = slice(index, index + 1)
        rest, own = (None if x is None else x[one] for x in (self.rest, self.input_offset))
        parts = self.b[one], self.f[one], self.nk[one]
        return LinearModel(*parts, 0.0, self.rate, rest=rest, input_offset=own)

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate, shape (n,), for the next chunk, shape (n, inputs), and the state."""
        u = as_chunk(u, self.n_inputs)
        origin, before = state or self._start(u)
        y = np.full(len(u), self._level(origin))
        after = []
        for (b, f), x, delays in zip(self._filters, (u - origin).T, before, strict=True):
            change, carried = scipy.signal.lfilter(b, f, x, zi=delays)
            y += change
            after.append(carried)
        return y, (origin, after)

    def _from_zero(self, u: Array) -> Array:
        return self.step(u, self._settled_on(np.zeros(self.n_inputs)))[0]

    def _from_outputs(self, u: Array, first: Array) -> Array:
        free = self.step(u, None)[0]
        transients = self._transients(len(u))
        return np.asarray(free + linear_state(transients, first - free[: len(first)]) @ transients)

    def _transients(self, count: int) -> Array:
        """Return signals, shape (states, count), that span what an unknown past can add."""
        distinct = {f.tobytes(): Sections.of(f.copy()) for f in self.f}
        modes = transients_of(list(distinct.values()), count)[:, :count]
        paths = zip(self.b, self.f, self.nk, strict=True)
        in_transit = max(0, *(nk + len(b) - len(f) for b, f, nk in paths))
        modes = np.pad(modes, ((0, 0), (0, count - modes.shape[1])))
        return np.vstack([np.eye(in_transit, count), modes])

    def _review(self, u: Array, y: Array) -> None:
        warn_outside_range(u, self.input_range)
        warn_of_growth(self.poles, len(u))

    def _ahead(self, u: Array, y: Array, horizon: int, initial: Initial) -> Array:
        from myofuse.sysid.linear._linear_kernels import innovations

        if self.c is None or self.d is None:
            return self.simulate(u, initial=initial)
        c = self.c.copy()
        d = self.d.copy()
        if all(np.array_equal(f, d) for f in self.f):
            # As an equation in y, which stays bounded where the free run of an unstable F does not.
            zero = isinstance(initial, str)
            origin = self._origin(np.zeros(self.n_inputs)) if zero else self._start(u)[0]
            inputs = zip(self._filters, (u - origin).T, strict=True)
            known = np.full(len(u), self._level(origin))
            drive = sum(scipy.signal.lfilter(b, 1, x) for (b, _), x in inputs)
        else:
            known = self._free_run(u, initial)
            drive = np.zeros(len(u))
        one_step, errors = innovations(d, c, drive, y - known)
        # The errors of the last horizon − 1 samples are not known yet, so their effect comes off.
        unknown = scipy.signal.lfilter(c, d, scipy.signal.unit_impulse(min(horizon, len(u))))
        unknown[0] = 0
        return np.asarray(known + one_step - np.convolve(errors, unknown)[: len(u)])

    def frequency_response(self, frequencies: ArrayLike | None = None) -> FrequencyResponse:
        """Return the gain at `frequencies`, in Hz; by default over three decades up to Nyquist."""
        rate = self.rate or 1.0
        if frequencies is None:
            frequencies = np.geomspace(rate / 2000, rate / 2, 400)
        at = as_vector(np.atleast_1d(frequencies), "frequencies")
        outside = at[~(np.abs(at) <= rate / 2 * (1 + 1e-12))]
        if outside.size:
            unit = "Hz" if self.rate else "cycles a sample, as the model has no rate"
            raise InvalidValueError(
                f"The frequency {outside[0]:g} is past the Nyquist frequency, {rate / 2:g} {unit}."
            )
        gains = [scipy.signal.freqz(b, f, worN=at, fs=rate)[1] for b, f in self._filters]
        return FrequencyResponse(at, np.column_stack(gains))

    def impulse_response(self, duration: float | None = None) -> TimeResponse:
        """Return the response to one sample of height 1, for `duration` seconds or to its end."""
        rate = self.rate or 1.0
        if duration is None:
            # An unstable model is shown for as long as it takes to grow a thousandfold.
            sizes = np.abs(self.poles)
            lasting = np.abs(sizes - 1) < 1e-5  # an integrator has no end to wait for
            decay = max(
                abs(math.log(sizes[~lasting].max(initial=0.9 if lasting.any() else 0.1))), 1e-5
            )
            count = max(len(b) for b, _ in self._filters) + math.ceil(7 / decay)
        else:
            count = round(positive("duration", duration) * rate) + 1
        pulse = scipy.signal.unit_impulse(count)
        values = [scipy.signal.lfilter(b, f, pulse) for b, f in self._filters]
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

    def to_scipy(self) -> scipy.signal.StateSpace:
        """Return a discrete ``scipy.signal.StateSpace`` with the delays, and without the offset."""
        return scipy.signal.StateSpace(
            scipy.linalg.block_diag(*(scipy.linalg.companion(f) for _, f in self._filters)),
            scipy.linalg.block_diag(*(np.eye(len(f) - 1, 1) for _, f in self._filters)),
            np.concatenate([b[1:] - b[0] * f[1:] for b, f in self._filters]),
            [b[0] for b, _ in self._filters],
            dt=self._interval,
        )

    def to_continuous(self, method: str = "zoh") -> ContinuousModel:
        """Return the transfer functions in s, as MATLAB's ``d2c``, with the delays apart.

        Parameters
        ----------
        method : {"zoh", "tustin"}
            "zoh" is exact for an input that is held between samples. "tustin", the bilinear
            map, exists for more models, and is close well below the Nyquist frequency.
        """
        return to_continuous(self.b, self.f, self.nk, self.rate, method)

    @property
    def _interval(self) -> float | bool:
        return 1 / self.rate if self.rate else True  # both libraries read True as "unspecified"

    def equations(self, source: str = "u", result: str = "y") -> list[str]:
        """Return the model as lines of text, with these names for its input and output."""
        tags = [str(i + 1) for i in range(self.n_inputs)] if self.n_inputs > 1 else [""]
        terms = []
        lines = []
        for tag, b, f, nk, own in zip(
            tags, self.b, self.f, self.nk, self._input_offset, strict=True
        ):
            divisor = f"/F{tag}(q)" if len(f) > 1 else ""
            terms.append(f"B{tag}(q){divisor} {delayed(source + tag, nk, own)}")
            lines.append(f"  B{tag}(q) = {polynomial(b)}")
            if divisor:
                lines.append(f"  F{tag}(q) = {polynomial(f)}")
        offset = signed(self.offset) if self.offset else ""
        return [f"{result}(t) = {' + '.join(terms)}{offset}", *lines]

    def __str__(self) -> str:
        lines = [heading(self.method, self.rate, self.termination), *self.equations()]
        if self.c is not None and self.d is not None:
            lines.append(f"  Noise: ({polynomial(self.c)}) / ({polynomial(self.d)}) e(t)")
        return "\n".join(lines + bound_lines(self.active_bounds))


def inline_equation(model: LinearModel, source: str = "u", result: str = "y") -> str:
    """Return the model with its coefficients in place, and a line for each input."""
    terms = []
    for i, (b, f, nk) in enumerate(zip(model.b, model.f, model.nk, strict=True), 1):
        top = polynomial(b) if len(b) == 1 else f"({polynomial(b)})"
        bottom = f" / ({polynomial(f)})" if len(f) > 1 else ""
        tag = i if model.n_inputs > 1 else ""
        terms.append(f"{top}{bottom} {delayed(f'{source}{tag}', nk, model._input_offset[i - 1])}")
    offset = signed(model.offset) if model.offset else ""
    equation = f"{result}(t) = " + f"\n{' ' * len(result)}    + ".join(terms) + offset
    return "\n".join([equation, *bound_lines(model.active_bounds)])
