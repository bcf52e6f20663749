"""ARMAX and Box–Jenkins, started by SIPPY (Armenise et al. 2018, UKACC Conference on Control).

SIPPY takes one unbroken record without an offset, and is slow on a long one. So it gets the
liveliest part of the longest measured stretch, and its model is then completed on all the data.
"""

import io
import threading
import warnings
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from myofuse.signals.arrays import Array, optional_flag, runs, whole
from myofuse.signals.errors import InvalidValueError, import_extra
from myofuse.sysid.linear.arx import require_shared
from myofuse.sysid.linear.oe import output_error
from myofuse.sysid.linear.orders import LinearFamily, Order, Structure, check_orders, structures
from myofuse.sysid.linear.search.equation_error import EquationSearch, equation_error
from myofuse.sysid.linear.search.fit import LinearFit, driven_path, too_slow
from myofuse.sysid.linear.search.pole_search import PoleSearch
from myofuse.sysid.linear.search.prediction_error import PredictionSearch, prediction_errors
from myofuse.sysid.linear.stacked_trials import StackedTrials

_KEPT_STABLE = "F is kept stable, where ARMAX predicts better with a pole of magnitude"
_REDIRECTION = threading.Lock()  # there is one sys.stdout for all threads


@dataclass(frozen=True, kw_only=True)
class ARMAX(LinearFamily):
    """``A(q) y(t) = B(q) u(t - nk) + C(q) e(t)``, as MATLAB's ``armax``.

    SIPPY's iterative least squares gives the start, from which the one-step prediction error is
    minimised over all trials. The fitted model's F and D are A, which may be unstable. It suits
    a closed loop, and needs the extra ``sippy``.

    Parameters
    ----------
    na, nb, nk
        As in `ARX`.
    nc : int
        Order of C.
    max_iterations : int
        The most steps that the search may take.
    emg_priors : bool, optional
        Hold time constants to the length of a trial. By default, only inside a recipe.

    References
    ----------
    Ljung (1999), System Identification: Theory for the User, section 4.2.
    """

    na: int | range = 2
    nb: Order = 2
    nc: int = 2
    nk: Order = 0
    max_iterations: int = 100
    emg_priors: bool | None = None
    _suits_feedback = True

    def __post_init__(self) -> None:
        optional_flag("emg_priors", self.emg_priors)
        check_orders(self, na=1, nb=1, nk=0)
        require_shared("na", self.na)
        whole("nc", self.nc)
        whole("max_iterations", self.max_iterations)

    def _structures(self, inputs: int) -> list[Structure]:
        return structures(inputs, nb=self.nb, na=self.na, nk=self.nk)

    @property
    def _noise_order(self) -> int:
        return self.nc

    def _identify(self, stack: StackedTrials, structure: Structure) -> LinearFit:
        na, nb = structure[0].nf, _numerator_lengths(stack, structure)
        u, y = excerpt(stack, structure, 4 * (na + nb.sum() + self.nc), 2000)
        if not len(u):
            return _without_input(stack, structure)
        a, _, c, *_ = call_sippy("armaxMIMO", "ARMAX_MISO_id", y, u, na, nb, self.nc, 0 * nb, 20)
        a, c = a[0, : na + 1], c[0, : self.nc + 1]
        if not stack.priors:
            equation = EquationSearch(stack, structure, self.nc)
            starts = c, np.eye(self.nc + 1)[0]  # the second is ARX
            return _best_predictor(stack, [equation.run(s, self.max_iterations) for s in starts])
        start = PoleSearch(stack, structure, estimate_states=True).at([a] * len(structure))
        search = PredictionSearch(stack, replace(start, noise=(c, a)), tied=True)
        return search.run(self.max_iterations)


@dataclass(frozen=True, kw_only=True)
class BoxJenkins(LinearFamily):
    """``y(t) = B(q) / F(q) u(t - nk) + C(q) / D(q) e(t)``, as MATLAB's ``bj``.

    The one-step prediction error is minimised over all trials, from SIPPY's model and from
    those of `OE` and `ARMAX`; the best result is kept. F may integrate, but not be unstable. It
    suits a closed loop, and needs the extra ``sippy``.

    Parameters
    ----------
    nb, nf, nk
        As in `OE`.
    nc, nd : int
        Orders of the noise model.
    max_iterations : int
        The most steps that the search may take.
    emg_priors : bool, optional
        Hold time constants to the length of a trial. By default, only inside a recipe.

    References
    ----------
    Box and Jenkins (1970), Time Series Analysis: Forecasting and Control.
    """

    nb: Order = 2
    nc: int = 1
    nd: int = 1
    nf: Order = 2
    nk: Order = 0
    max_iterations: int = 100
    emg_priors: bool | None = None
    _suits_feedback = True

    def __post_init__(self) -> None:
        optional_flag("emg_priors", self.emg_priors)
        check_orders(self, nb=1, nf=1, nk=0)
        whole("nc", self.nc)
        whole("nd", self.nd)
        whole("max_iterations", self.max_iterations)

    def _structures(self, inputs: int) -> list[Structure]:
        return structures(inputs, nb=self.nb, nf=self.nf, nk=self.nk)

    @property
    def _noise_order(self) -> int:
        return max(self.nc, self.nd)

    def _identify(self, stack: StackedTrials, structure: Structure) -> LinearFit:
        nc, nd, nf, nb = self.nc, self.nd, structure[0].nf, _numerator_lengths(stack, structure)
        u, y = excerpt(stack, structure, 4 * (nf + nb.sum() + nc + nd), 400)
        if not len(u):
            return _without_input(stack, structure)
        white = np.eye(nc + 1)[0], np.eye(nd + 1)[0]
        starts, rival = [replace(output_error(stack, structure), noise=white)], None
        if all(order.nf == nf for order in structure):  # these starts have one F for all inputs
            arguments = ("BJ", y, u, 0, nb, nc, nd, nf, 0 * nb, 50, 1.0, False)
            f, _, c, d, *_ = call_sippy("io_optMIMO", "GEN_MISO_id", *arguments)
            search = PoleSearch(stack, structure, estimate_states=True)
            theirs = search.at([f[0, : nf + 1]] * len(structure))
            starts.insert(0, replace(theirs, noise=(c[0, : nc + 1], d[0, : nd + 1])))
            if not stack.priors:  # in a closed loop, the other starts are biased
                rival = EquationSearch(stack, structure, nc).run(white[0], 20)
        if rival is not None and rival.slowest <= 1:
            weights, no_inputs = stack.with_history(nd), stack.u[:0]
            d, _, _ = equation_error(no_inputs, rival.residual, nd, [], weights)
            starts.append(replace(rival, noise=(white[0], d)))
        fit = _best_predictor(stack, [self._finished(stack, start) for start in starts])
        growing = rival is not None and rival.slowest > np.exp(1 / stack.longest)
        if rival is not None and growing and _best_predictor(stack, [fit, rival]) is rival:
            missed = f"{_KEPT_STABLE} {rival.slowest:.6g}"
            return replace(fit, bounds=(*fit.bounds, missed))
        return fit

    def _finished(self, stack: StackedTrials, start: LinearFit) -> LinearFit:
        fit = PredictionSearch(stack, start, tied=False).run(self.max_iterations)
        if stack.priors or fit.bias is not None or not any(too_slow(f, stack) for f in fit.f):
            return fit
        constant = fit.offset * fit.f[driven_path(fit.f)].sum()  # it may go on to integrate
        slow = replace(
            LinearFit.of_equation(stack, fit.b, fit.f, fit.nk, constant), noise=fit.noise
        )
        return PredictionSearch(stack, slow, tied=False).run(self.max_iterations)

    def _pressed(self, stack: StackedTrials, fit: LinearFit) -> bool:
        return fit.bounds[-1].startswith(_KEPT_STABLE) or super()._pressed(stack, fit)


def _best_predictor(stack: StackedTrials, fits: list[LinearFit]) -> LinearFit:
    return min(fits, key=lambda fit: np.sum(prediction_errors(stack, fit) ** 2))


def excerpt(
    stack: StackedTrials, structure: Structure, least: int, most: int
) -> tuple[Array, Array]:
    """Return inputs, shape (inputs, n), and an output for SIPPY: centred, without constant inputs.

    SIPPY's delay, theta, is MATLAB's nk − 1, so it cannot express nk = 0. Each input is therefore
    shifted here to have nk = 1, and theta is always 0.
    """
    span = liveliest(stack, least, most)
    shifted = [np.roll(x, order.nk - 1) for x, order in zip(stack.u, structure, strict=True)]
    u, y = np.array([x[span] for x in shifted])[stack.alive], stack.y[span]
    require_lively(u, y[np.newaxis])
    return u - u.mean(axis=1, keepdims=True), y - y.mean()


def liveliest(stack: StackedTrials, least: int, most: int) -> slice:
    """Return where the output varies most, in up to `most` samples of the longest stretch."""
    start, stop = max(runs(stack.weights > 0), key=lambda ends: ends[1] - ends[0], default=(0, 0))
    stop -= 1  # the last sample has no next input to be paired with
    if stop - start < least:
        raise InvalidValueError(
            f"This model needs the target for {least + 1} samples on end, and the longest stretch "
            f"has {stop - start + 1}. Lower the orders or the horizon, or use OE."
        )
    if stop - start > most:
        firsts = np.linspace(start, stop - most, 2 * (stop - start) // most).astype(int)
        start = max(firsts, key=lambda first: stack.y[first : first + most].var())
        stop = start + most
    return slice(start, stop)


def require_lively(u: Array, y: Array) -> None:
    """Refuse an excerpt, a row a channel, in which a channel is constant."""
    if not (np.ptp(y, axis=1).all() and np.ptp(u, axis=1).all()):
        raise InvalidValueError(
            "The target or an input is constant throughout the longest measured stretch, from "
            "which this model starts. Leave that trial out, or use OE."
        )


def _numerator_lengths(stack: StackedTrials, structure: Structure) -> Any:
    return np.array([order.nb for order in structure])[stack.alive]


def _without_input(stack: StackedTrials, structure: Structure) -> LinearFit:
    """Return the mean, which is all that constant inputs allow."""
    return output_error(stack, structure)


def call_sippy(module: str, function: str, *arguments: object) -> tuple[Any, ...]:
    """Call SIPPY without letting it print, warn or exit."""
    with _REDIRECTION, warnings.catch_warnings(), redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        library = import_extra(f"sippy_unipi.{module}", extra="sippy", purpose="This model family")
        try:
            result = tuple(getattr(library, function)(*arguments))
            if not np.isfinite(result[0]).all():
                raise ValueError("its model is not finite")
        except (SystemExit, ValueError, RuntimeError, IndexError) as error:
            raise InvalidValueError(
                f"SIPPY could not fit these data: {error}. Lower the orders, or use OE."
            ) from error
    return result
