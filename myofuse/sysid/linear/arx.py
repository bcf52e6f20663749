"""Models that one linear least-squares solution gives: ARX and FIR."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from myofuse.signals.arrays import Array, optional_flag
from myofuse.signals.errors import InvalidValueError
from myofuse.sysid.linear.orders import LinearFamily, Order, Structure, check_orders, structures
from myofuse.sysid.linear.pole_search import LinearFit, PoleSearch, slices
from myofuse.sysid.linear.stability import stabilised
from myofuse.sysid.linear.stacked_trials import Orders, StackedTrials, solve_normal


@dataclass(frozen=True, kw_only=True)
class ARX(LinearFamily):
    """``A(q) y(t) = B(q) u(t - nk) + e(t)``, by least squares, as MATLAB's ``arx``.

    It minimises the error one step ahead, so noise on y biases its free run: `OE` is the better
    simulator. The fitted model's F is A. Unstable poles are mirrored into the unit circle.

    Parameters
    ----------
    na : int or range
        Poles. A range is searched.
    nb : int, tuple of int or range
        Coefficients of B; a tuple has one an input.
    nk : int, tuple of int or range
        Delay, in samples.
    emg_priors : bool, optional
        As in `OE`.

    References
    ----------
    Ljung (1999), System Identification: Theory for the User, section 4.2.
    """

    na: int | range = 2
    nb: Order = 2
    nk: Order = 0
    emg_priors: bool | None = None

    def __post_init__(self) -> None:
        optional_flag("emg_priors", self.emg_priors)
        check_orders(self, na=0, nb=1, nk=0)
        require_shared("na", self.na)

    def _structures(self, inputs: int) -> list[Structure]:
        return structures(inputs, nb=self.nb, na=self.na, nk=self.nk)

    def _identify(self, stack: StackedTrials, structure: Structure) -> LinearFit:
        na = structure[0].nf
        weights = stack.with_history(na)
        replace(stack, weights=weights).require(na + sum(order.nb for order in structure) + 1)
        a, b, constant = equation_error(stack.u, stack.y, na, structure, weights)
        if (stable := stabilised(a, stack.radius)) is a:
            delays = [order.nk for order in structure]
            fit = LinearFit.of(stack, b, [a] * len(b), delays, constant / a.sum())
        else:  # the old numerators do not suit the moved poles
            fit = PoleSearch(stack, structure, estimate_states=True).at([stable] * len(b))
        return replace(fit, noise=(np.ones(1), fit.f[0]))


@dataclass(frozen=True, kw_only=True)
class FIR(LinearFamily):
    """``y(t) = B(q) u(t - nk) + e(t)``: a finite impulse response, by plain least squares.

    Parameters
    ----------
    nb : int, tuple of int or range
        Taps; a tuple has one an input, and a range is searched.
    nk : int, tuple of int or range
        Delay, in samples.
    emg_priors : bool, optional
        As in `OE`.
    """

    nb: Order = 20
    nk: Order = 0
    emg_priors: bool | None = None

    def __post_init__(self) -> None:
        optional_flag("emg_priors", self.emg_priors)
        check_orders(self, nb=1, nk=0)

    def _structures(self, inputs: int) -> list[Structure]:
        return structures(inputs, nb=self.nb, nf=0, nk=self.nk)

    def _identify(self, stack: StackedTrials, structure: Structure) -> LinearFit:
        return PoleSearch(stack, structure, estimate_states=False).at([np.ones(1)] * len(structure))


def require_shared(name: str, value: object) -> None:
    """Refuse an order an input where the inputs share one polynomial."""
    if isinstance(value, tuple):
        raise InvalidValueError(
            f"{name} is shared by all inputs, so it must be one number or a range, not {value}."
        )


def equation_error(
    u: Array, y: Array, na: int, structure: Sequence[Orders], weights: Array
) -> tuple[Array, list[Array], float]:
    """Return A, each input's B and the constant that best satisfy ``A y = B u + constant``."""
    from myofuse.sysid.linear._linear_kernels import delay_into

    past, *parts = slices([na + 1, *(order.nb for order in structure)])
    rows = np.empty((na + sum(order.nb for order in structure) + 2, len(y)))
    delay_into(rows[past], y, 0, weights)
    for x, order, part in zip(u, structure, parts, strict=True):
        delay_into(rows[part], x, order.nk, weights)
    rows[-1] = weights
    moments = rows @ rows.T
    solution = np.append(-1.0, solve_normal(moments[1:, 1:], moments[1:, 0]))
    return -solution[past], [solution[part] for part in parts], float(solution[-1])
