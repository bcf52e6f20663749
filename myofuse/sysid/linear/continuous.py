"""The continuous-time form of a linear model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from myofuse.signals.arrays import Array, one_of
from myofuse.signals.errors import InvalidValueError, import_extra, warn
from myofuse.sysid.notation import signed


@dataclass(frozen=True, eq=False)
class ContinuousModel:
    """``Y(s) = sum over inputs of N(s) / D(s) exp(-delay s) U(s)``, without the offsets.

    Time is in seconds; in samples if the model had no rate.

    Attributes
    ----------
    numerators, denominators : tuple of ndarray
        For each input, the coefficients from the highest power of s down. Each D starts with 1.
    delays : ndarray, shape (inputs,)
        Dead time. The hold itself accounts for one sample of `nk`.
    """

    numerators: tuple[Array, ...]
    denominators: tuple[Array, ...]
    delays: Array

    @property
    def poles(self) -> NDArray[np.inexact[Any]]:
        """The roots of D, in rad/s, input after input."""
        return np.concatenate([np.roots(each) for each in self.denominators])

    @property
    def zeros(self) -> NDArray[np.inexact[Any]]:
        """The roots of N, in rad/s, input after input."""
        return np.concatenate([np.roots(each) for each in self.numerators])

    @property
    def modes(self) -> Any:
        """A pandas DataFrame, as MATLAB's ``damp``, with a row a real pole or a pair.

        Its columns are input (from 0), pole, frequency (natural, in Hz), damping (the ratio) and
        time_constant, which is negative for an unstable pole.
        """
        import pandas as pd

        rows = []
        for index, denominator in enumerate(self.denominators):
            poles = np.roots(denominator)
            for pole in sorted(poles[poles.imag >= 0], key=abs):
                damping = -pole.real / abs(pole) if pole else np.nan
                lasting = -1 / pole.real if pole.real else np.inf
                rows.append((index, pole, abs(pole) / (2 * np.pi), damping, lasting))
        return pd.DataFrame(
            rows, columns=["input", "pole", "frequency", "damping", "time_constant"]
        )

    def to_control(self) -> Any:
        """Return a ``control.TransferFunction``. It cannot hold `delays`: see ``control.pade``."""
        control = import_extra("control", extra="control", purpose="to_control()")
        warn_of_dead_time(self.delays)
        return control.tf([list(self.numerators)], [list(self.denominators)])

    def __str__(self) -> str:
        lines = []
        for i, delay in enumerate(self.delays):
            name = f"G{i + 1}" if len(self.delays) > 1 else "G"
            wait = f" exp(-{delay:.6g} s)" if delay else ""
            top = _in_s(self.numerators[i])
            bottom = _in_s(self.denominators[i])
            lines.append(f"{name}(s) = ({top}) / ({bottom}){wait}")
        return "\n".join(lines)


def warn_of_dead_time(delays: Array) -> None:
    """Warn that python-control cannot hold these delays, if there are any."""
    if delays.any():
        warn(f"python-control has no dead time, so the delays, {delays}, are left out.")


def to_continuous(
    b: Sequence[Array], f: Sequence[Array], nk: Sequence[int], rate: float | None, method: str
) -> ContinuousModel:
    """Return the continuous-time form of the paths ``B / F`` with the delays `nk`."""
    convert = _undo_hold if one_of("method", method, ("zoh", "tustin")) == "zoh" else _bilinear
    hertz = rate or 1.0
    numerators = []
    denominators = []
    delays = []
    for top, bottom, delay in zip(b, f, nk, strict=True):
        top = np.trim_zeros(top, "b")
        bottom = np.trim_zeros(bottom, "b")
        held = min(delay, 1) if len(top) < len(bottom) else 0
        size = max(held + len(top), len(bottom))
        top = np.pad(top, (held, size - held - len(top)))
        top, bottom = convert(top, np.pad(bottom, (0, size - len(bottom))))
        units = hertz ** np.arange(size) / bottom[0]
        first = int(np.argmax(np.abs(top) > 1e-10 * np.abs(top).max()))  # the rest is rounding
        numerators.append((top * units)[first:])
        denominators.append(bottom * units)
        delays.append((delay - held) / hertz)
    return ContinuousModel(tuple(numerators), tuple(denominators), np.array(delays))


def _undo_hold(b: Array, f: Array) -> tuple[Array, Array]:
    """Return N and D, for a sampling interval of 1, whose samples behind a hold are B / F."""
    if len(f) == 1:
        return b, f
    poles = np.roots(f)
    bad = poles[(poles.imag == 0) & (poles.real <= 0)]
    if len(bad):
        cause = " (from more zeros than poles)" if bad[0] == 0 else ""
        raise InvalidValueError(
            f"No continuous system behind a hold has the pole {bad[0].real:.4g}{cause}. "
            'Lower the orders, or use to_continuous("tustin").'
        )
    # In powers of z − 1, poles that crowd against 1 stay apart.
    top, bottom = (_substituted(each, Polynomial([1, 1]), Polynomial([1])) for each in (b, f))
    order = len(f) - 1
    through = b[0]
    step, (scales, _) = scipy.linalg.matrix_balance(
        scipy.linalg.companion(bottom), permute=False, separate=True
    )
    joined = np.eye(order + 1)
    joined[:order, :order] += step
    joined[0, order] = 1 / scales[0]
    rates = scipy.linalg.logm(joined).real
    reading = (top - through * bottom)[1:] * scales
    size = np.abs(reading).max() or 1.0  # ss2tf loses a numerator that is small beside D
    numerator, denominator = scipy.signal.ss2tf(
        rates[:order, :order], rates[:order, order:], reading / size, 0
    )
    return size * numerator[0] + through * denominator, denominator


def _bilinear(b: Array, f: Array) -> tuple[Array, Array]:
    top, bottom = (_substituted(x, Polynomial([1, 0.5]), Polynomial([1, -0.5])) for x in (b, f))
    if not bottom[0]:
        raise InvalidValueError("The model has a pole at −1, which no continuous system maps to.")
    return top, bottom


def _substituted(coefficients: Array, top: Polynomial, bottom: Polynomial) -> Array:
    """Put ``z = top / bottom`` into a polynomial in z, highest power first, and clear fractions."""
    order = len(coefficients) - 1
    terms = (top ** (order - i) * bottom**i * value for i, value in enumerate(coefficients))
    found = sum(terms, Polynomial([0])).coef
    return np.asarray(np.pad(found, (0, order + 1 - len(found)))[::-1], float)


def _in_s(coefficients: Array) -> str:
    powers = range(len(coefficients) - 1, -1, -1)
    names = ["" if power == 0 else " s" if power == 1 else f" s^{power}" for power in powers]
    later = (signed(value) + name for value, name in zip(coefficients[1:], names[1:], strict=True))
    first = f"{coefficients[0]:.6g}{names[0]}".removeprefix("1 ")
    return first + "".join(later)
