"""One input's lags and dead time in continuous time, and their exact response to samples."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.signals.storable import storable

Label: TypeAlias = tuple[int | None, str]
"""A parameter's input, or None for one that is common to all, and its name."""

_FIRST_STATE = 2  # the input and its slope come before


@storable("sysid.Lags")
@dataclass(frozen=True)
class Lags:
    """The form of ``(gain + numerator_1 s + …) / D(s) exp(-delay s)``.

    D is a product of factors ``1 + τ s``, factors ``1 + 2 ζ s / ω + (s / ω)²``, and s for an
    integrator. A *shape* is the vector of the parameters that do not enter linearly: each time
    constant, each pair's frequency in Hz and damping, and the delay.
    """

    reals: int
    pairs: int
    zeros: int
    integrator: bool

    @property
    def order(self) -> int:
        """How many states there are."""
        return self.reals + 2 * self.pairs + self.integrator

    @property
    def numerator_names(self) -> list[str]:
        """Those of the coefficients of 1, s, s², …."""
        return ["gain", *(f"numerator_{power}" for power in range(1, self.zeros + 1))]

    @property
    def shape_names(self) -> list[str]:
        """Those of the entries of a shape."""
        reals = [f"time_constant{tag}" for tag in _tags(self.reals)]
        pairs = [name + tag for tag in _tags(self.pairs) for name in ("frequency", "damping")]
        return [*reals, *pairs, "delay"]

    def _factors(self, shape: Array) -> tuple[Array, Array]:
        """Return the time constants, and a row for each pair: ω in rad/s, and ζ."""
        return shape[: self.reals], shape[self.reals : -1].reshape(-1, 2) * [2 * np.pi, 1]

    def denominator(self, shape: Array) -> Array:
        """Return D, from the highest power of s down."""
        constants, pairs = self._factors(shape)
        factors = [[constant, 1] for constant in constants]
        factors += [[speed**-2, 2 * damping / speed, 1] for speed, damping in pairs]
        return reduce(np.convolve, factors + [[1, 0]] * self.integrator, np.ones(1))

    def split(self, shape: Array) -> tuple[Lags, Array]:
        """Return the same lags with overdamped pairs as time constants, and the slowest first."""
        constants, pairs = self._factors(shape)
        speed, damping = pairs[pairs[:, 1] >= 1].T
        ratio = damping + np.sqrt(damping**2 - 1)
        constants = np.sort(np.concatenate([constants, ratio / speed, 1 / (ratio * speed)]))[::-1]
        pairs = pairs[pairs[:, 1] < 1] / [2 * np.pi, 1]
        pairs = pairs[pairs[:, 0].argsort()]
        lags = Lags(len(constants), len(pairs), self.zeros, self.integrator)
        return lags, np.concatenate([constants, pairs.ravel(), shape[-1:]])

    def at_frequencies(self, shape: Array, frequencies: Array) -> NDArray[np.complex128]:
        """Return the complex gain for each numerator coefficient, shape (zeros + 1, n)."""
        s = 2j * np.pi * frequencies
        powers = s ** np.arange(self.zeros + 1)[:, np.newaxis]
        return np.asarray(powers * np.exp(-shape[-1] * s) / np.polyval(self.denominator(shape), s))

    def _dynamics(self, shape: Array) -> tuple[Array, int]:
        """Return M of ``dz/dt = M z``, and which entry of z is the output.

        z holds the input, its slope, and the states of the factors in series. Unlike the
        coefficients of D, that form stays precise when the time constants lie far apart.
        """
        constants, pairs = self._factors(shape)
        matrix = np.zeros((_FIRST_STATE + self.order,) * 2)
        matrix[0, 1] = 1
        source = 0
        row = _FIRST_STATE
        for constant in constants:
            matrix[row, [source, row]] = 1 / constant, -1 / constant
            source = row
            row += 1
        for speed, damping in pairs:
            matrix[row, row + 1] = speed
            matrix[row + 1, [source, row, row + 1]] = speed, -speed, -2 * damping * speed
            source = row
            row += 2
        if self.integrator:
            matrix[row, source] = 1
            source = row
        return matrix, source

    def responses(self, shape: Array, trials: list[Array], rate: float, hold: bool) -> list[Array]:
        """Return each trial's response from rest to each numerator coefficient, (zeros + 1, n).

        It is exact for an input that is held between samples or, without `hold`, joined by lines.
        """
        from myofuse.sysid.linear._linear_kernels import propagate

        matrix, output = self._dynamics(shape)
        delay = _in_samples(shape[-1], rate)
        shift = math.ceil(delay)
        step = scipy.linalg.expm(matrix / rate)[_FIRST_STATE:]
        transition = step[:, _FIRST_STATE:].copy()
        derivatives = [np.linalg.matrix_power(matrix, k)[output] for k in range(self.zeros + 1)]
        reading = np.array(derivatives) @ scipy.linalg.expm(matrix * (shift - delay) / rate)
        responses = []
        for x in trials:
            drive = np.zeros((len(x) + 1, _FIRST_STATE))  # from the sample before the trial
            drive[1:, 0] = x
            if not hold:
                drive[:-1, 1] = np.diff(drive[:, 0]) * rate
            states = propagate(transition, drive @ step[:, :_FIRST_STATE].T, np.zeros(self.order))
            undelayed = reading @ np.hstack([drive, states[:-1]]).T
            responses.append(np.hstack([np.zeros((len(reading), shift)), undelayed]))
        return [each[:, 1 : len(x) + 1] for each, x in zip(responses, trials, strict=True)]

    def transients(self, shape: Array, count: int, rate: float) -> Array:
        """Return the free response from each state, shape (count, order)."""
        from myofuse.sysid.linear._linear_kernels import propagate

        matrix, output = self._dynamics(shape)
        step = scipy.linalg.expm(matrix / rate)[_FIRST_STATE:, _FIRST_STATE:]
        reading = np.eye(len(matrix))[output, _FIRST_STATE:]
        return propagate(step.T.copy(), np.zeros((count - 1, self.order)), reading)

    def discrete(
        self, numerator: Array, shape: Array, rate: float, hold: bool
    ) -> tuple[Array, Array, int]:
        """Return the B, F and nk that give the same samples as `responses`."""
        whole, part = divmod(_in_samples(shape[-1], rate), 1)
        poles = np.exp(np.roots(self.denominator(shape)) / rate)
        f = np.atleast_1d(np.poly(poles)).real
        pulse = scipy.signal.unit_impulse(len(f) + (part > 0))
        response = self.responses(np.append(shape[:-1], part / rate), [pulse], rate, hold)[0]
        b = np.convolve(numerator @ response, f)[: len(pulse)]
        first = int(np.argmax(b != 0))
        return b[first:], f, int(whole) + first


def parameter_labels(lags: Sequence[Lags], *, has_common: bool) -> list[Label]:
    """Return all parameters in order: each input's numerator and shape, then any common one."""
    labels: list[Label] = []
    for index, own in enumerate(lags):
        labels += [(index, name) for name in own.numerator_names + own.shape_names]
    common = "drift" if any(own.integrator for own in lags) else "offset"
    return labels + [(None, common)] * has_common


def _tags(count: int) -> list[str]:
    return [""] if count == 1 else [f"_{number}" for number in range(1, count + 1)]


def _in_samples(delay: float, rate: float) -> float:
    return round(float(delay * rate), 11)  # 0.3 s at 10 Hz must not come out above 3 samples
