"""N4SID, ARMAX and Box–Jenkins, from SIPPY (Armenise et al. 2018, UKACC Conference on Control).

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
from myofuse.sysid.linear.pole_search import LinearFit, PoleSearch
from myofuse.sysid.linear.prediction_error import PredictionSearch, prediction_errors
from myofuse.sysid.linear.stacked_trials import StackedTrials

_REDIRECTION = threading.Lock()  # there is one sys.stdout for all threads


@dataclass(frozen=True, kw_only=True)
class N4SID(LinearFamily):
    """A subspace state-space model, as MATLAB's ``n4sid``, returned as a transfer function.

    The poles are SIPPY's, from up to 4000 unbroken samples, mirrored if they are unstable. The
    numerators (B and D) and the offset are fitted to all the data. It needs the extra ``sippy``.

    Parameters
    ----------
    order : int or range
        States. A range is searched.
    nk : int or tuple of int
        Delay, in samples. With 0 the input feeds through directly.
    horizon : int
        Samples of past and of future that are related to each other. It must exceed `order`.
    emg_priors : bool, optional
        As in `OE`.

    References
    ----------
    Van Overschee and De Moor (1994), Automatica.
    """

    order: int | range = 2
    nk: int | tuple[int, ...] = 0
    horizon: int = 20
    emg_priors: bool | None = None

    def __post_init__(self) -> None:
        optional_flag("emg_priors", self.emg_priors)
        check_orders(self, order=1, nk=0)
        require_shared("order", self.order)
        highest = max(self.order) if isinstance(self.order, range) else self.order
        whole("horizon", self.horizon, highest + 1)

    def _structures(self, inputs: int) -> list[Structure]:
        return [
            tuple(order._replace(nb=order.nf + (order.nk == 0)) for order in structure)
            for structure in structures(inputs, nb=1, order=self.order, nk=self.nk)
        ]

    def _identify(self, stack: StackedTrials, structure: Structure) -> LinearFit:
        order = structure[0].nf
        needed = 2 * self.horizon * (len(structure) + 2)
        u, y = excerpt(stack, structure, needed, max(4000, 2 * needed))
        if not len(u):
            return _without_input(stack, structure)
        a, *_ = _call("OLSims_methods", "OLSims", y, u, self.horizon, "N4SID", 0.0, np.nan, order)
        f = np.pad(np.poly(a).real, (0, order - len(a)))
        return PoleSearch(stack, structure, estimate_states=True).at([f] * len(structure))


@dataclass(frozen=True, kw_only=True)
class ARMAX(LinearFamily):
    """``A(q) y(t) = B(q) u(t - nk) + C(q) e(t)``, as MATLAB's ``armax``.

    SIPPY's iterative least squares gives the start, from which the one-step prediction error is
    minimised over all trials. The fitted model's F and D are A. It needs the extra ``sippy``.

    Parameters
    ----------
    na, nb, nk
        As in `ARX`.
    nc : int
        Order of C.
    max_iterations : int
    emg_priors : bool, optional
        As in `OE`.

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
        a, _, c, *_ = _call("armaxMIMO", "ARMAX_MISO_id", y, u, na, nb, self.nc, 0 * nb, 20)
        a, c = a[0, : na + 1], c[0, : self.nc + 1]
        start = PoleSearch(stack, structure, estimate_states=True).at([a] * len(structure))
        search = PredictionSearch(stack, replace(start, noise=(c, a)), tied=True)
        return search.run(self.max_iterations)


@dataclass(frozen=True, kw_only=True)
class BoxJenkins(LinearFamily):
    """``y(t) = B(q) / F(q) u(t - nk) + C(q) / D(q) e(t)``, as MATLAB's ``bj``.

    The one-step prediction error is minimised over all trials, from SIPPY's model and from the
    `OE` model; the better result is kept. It needs the extra ``sippy``.

    Parameters
    ----------
    nb, nk
        As in `OE`.
    nf : int or range
        Poles for each input.
    nc, nd : int
        Orders of the noise model.
    max_iterations : int
    emg_priors : bool, optional
        As in `OE`.

    References
    ----------
    Box and Jenkins (1970), Time Series Analysis: Forecasting and Control.
    """

    nb: Order = 2
    nc: int = 1
    nd: int = 1
    nf: int | range = 2
    nk: Order = 0
    max_iterations: int = 100
    emg_priors: bool | None = None

    def __post_init__(self) -> None:
        optional_flag("emg_priors", self.emg_priors)
        check_orders(self, nb=1, nf=1, nk=0)
        require_shared("nf", self.nf)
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
        arguments = ("BJ", y, u, 0, nb, nc, nd, nf, 0 * nb, 50, 1.0, False)
        f, _, c, d, *_ = _call("io_optMIMO", "GEN_MISO_id", *arguments)
        search = PoleSearch(stack, structure, estimate_states=True)
        theirs = search.at([f[0, : nf + 1]] * len(structure))
        starts = [
            replace(theirs, noise=(c[0, : nc + 1], d[0, : nd + 1])),
            replace(output_error(stack, structure), noise=(np.eye(nc + 1)[0], np.eye(nd + 1)[0])),
        ]
        fits = [PredictionSearch(stack, s, tied=False).run(self.max_iterations) for s in starts]
        return min(fits, key=lambda fit: np.sum(prediction_errors(stack, fit) ** 2))


def excerpt(
    stack: StackedTrials, structure: Structure, least: int, most: int
) -> tuple[Array, Array]:
    """Return inputs, shape (inputs, n), and an output for SIPPY: centred, without constant inputs.

    SIPPY's delay, theta, is MATLAB's nk − 1, so it cannot express nk = 0. Each input is therefore
    shifted here to have nk = 1, and theta is always 0.
    """
    start, stop = max(runs(stack.weights > 0), key=lambda ends: ends[1] - ends[0])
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
    shifts = [1 - order.nk for order in structure]
    u = np.array(
        [x[start + shift : stop + shift] for x, shift in zip(stack.u, shifts, strict=True)]
    )
    u, y = u[stack.alive], stack.y[start:stop]
    if not (np.ptp(y) and np.ptp(u, axis=1).all()):
        raise InvalidValueError(
            "The target or an input is constant throughout the longest measured stretch, from "
            "which this model starts. Leave that trial out, or use OE."
        )
    return u - u.mean(axis=1, keepdims=True), y - y.mean()


def _numerator_lengths(stack: StackedTrials, structure: Structure) -> Any:
    return np.array([order.nb for order in structure])[stack.alive]


def _without_input(stack: StackedTrials, structure: Structure) -> LinearFit:
    """Return the mean, which is all that constant inputs allow."""
    return output_error(stack, structure)


def _call(module: str, function: str, *arguments: object) -> tuple[Any, ...]:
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
