"""Models that one linear least-squares solution gives: ARX and FIR."""

from dataclasses import dataclass, replace

import numpy as np

from myofuse.signals.arrays import flag, optional_flag
from myofuse.signals.errors import InvalidValueError
from myofuse.sysid.linear.model import LinearModel
from myofuse.sysid.linear.orders import LinearFamily, Order, Structure, check_orders, structures
from myofuse.sysid.linear.search.bounds import moved_poles
from myofuse.sysid.linear.search.equation_error import equation_error
from myofuse.sysid.linear.search.fit import LinearFit
from myofuse.sysid.linear.search.pole_search import PoleSearch
from myofuse.sysid.linear.search.smooth_taps import smooth_taps
from myofuse.sysid.linear.search.stability import stabilised
from myofuse.sysid.linear.stacked_trials import StackedTrials


@dataclass(frozen=True, kw_only=True)
class ARX(LinearFamily):
    """``A(q) y(t) = B(q) u(t - nk) + constant + e(t)``, by least squares, as MATLAB's ``arx``.

    It minimises the error one step ahead, so noise on y biases its free run: `OE` is the better
    simulator. The fitted model's F is A. It suits an unstable plant and a closed loop.

    Parameters
    ----------
    na : int or range
        Poles. A range is searched.
    nb : int, range or tuple of them
        Coefficients of B; a tuple has one an input.
    nk : int, range or tuple of them
        Delay, in samples.
    emg_priors : bool, optional
        Mirror unstable poles into the unit circle. By default, only inside a recipe.

    References
    ----------
    Ljung (1999), System Identification: Theory for the User, section 4.2.
    """

    na: int | range = 2
    nb: Order = 2
    nk: Order = 0
    emg_priors: bool | None = None
    _suits_feedback = True

    def __post_init__(self) -> None:
        optional_flag("emg_priors", self.emg_priors)
        check_orders(self, na=0, nb=1, nk=0)
        require_shared("na", self.na)

    def _structures(self, inputs: int) -> list[Structure]:
        return structures(inputs, nb=self.nb, na=self.na, nk=self.nk)

    def _identify(self, stack: StackedTrials, structure: Structure) -> LinearFit:
        na = structure[0].nf
        weights = stack.with_history(na)
        if not weights.any():
            raise InvalidValueError(
                f"ARX needs the target for {na + 1} samples on end, and no trial has that. "
                "Lower na, or use OE, which needs no unbroken stretch."
            )
        replace(stack, weights=weights).require(na + sum(order.nb for order in structure) + 1)
        a, b, constant = equation_error(
            stack.u, stack.y, na, structure, weights, precise=not stack.priors
        )
        stable = stabilised(a, stack.radius) if stack.priors else a
        if stable is not a:
            # The old numerators do not suit the moved poles.
            fit = PoleSearch(stack, structure, estimate_states=True).at([stable] * len(b))
            fit = replace(fit, bounds=moved_poles(stack, a))
        else:
            delays = [order.nk for order in structure]
            fit = LinearFit.of_equation(stack, b, [a] * len(b), delays, constant)
        return replace(fit, noise=(np.ones(1), fit.f[0]))


@dataclass(frozen=True, kw_only=True)
class FIR(LinearFamily):
    """``y(t) = B(q) u(t - nk) + e(t)``: a finite impulse response, by least squares.

    Parameters
    ----------
    nb : int, range or tuple of them
        Taps; a tuple has one an input, and a range is searched.
    nk : int, range or tuple of them
        Delay, in samples.
    emg_priors : bool, optional
        FIR has no poles to bound, so this only spares a recipe the warnings about its inputs.
    regularised : bool
        Prefer a response that is smooth and dies away, as MATLAB's ``impulseest`` does; the data
        say how strongly. It helps most with many taps, few samples or a smooth input.

    References
    ----------
    Chen, Ohlsson and Ljung (2012), Automatica 48, 1525–1535, for the regularisation.
    """

    nb: Order = 20
    nk: Order = 0
    emg_priors: bool | None = None
    regularised: bool = False

    def __post_init__(self) -> None:
        optional_flag("emg_priors", self.emg_priors)
        flag("regularised", self.regularised)
        check_orders(self, nb=1, nk=0)

    def _structures(self, inputs: int) -> list[Structure]:
        return structures(inputs, nb=self.nb, nf=0, nk=self.nk)

    def _identify(self, stack: StackedTrials, structure: Structure) -> LinearFit:
        if self.regularised:
            return smooth_taps(stack, structure)
        return PoleSearch(stack, structure, estimate_states=False).at([np.ones(1)] * len(structure))

    def _export(self, stack: StackedTrials, fit: LinearFit, rate: float | None) -> LinearModel:
        return fit.model(stack, rate, method="Regularised FIR" if self.regularised else "FIR")


def require_shared(name: str, value: object) -> None:
    """Refuse an order an input where the inputs share one polynomial."""
    if isinstance(value, tuple):
        raise InvalidValueError(
            f"{name} is shared by all inputs, so it must be one number or a range, not {value}."
        )
