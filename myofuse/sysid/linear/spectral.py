"""Spectral analysis with frequency-dependent resolution, and a transfer function fitted to it."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace

import numpy as np
import scipy
from numpy.typing import NDArray

from myofuse.signals.arrays import Array, optional_flag, runs, whole
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable
from myofuse.sysid.levenberg_marquardt import levenberg_marquardt
from myofuse.sysid.linear.model import LinearModel
from myofuse.sysid.linear.oe import output_error
from myofuse.sysid.linear.orders import LinearFamily, Order, Structure, check_orders, structures
from myofuse.sysid.linear.responses import FrequencyResponse
from myofuse.sysid.linear.search.bounds import active_bounds, cautious, exceeds, slowest_matters
from myofuse.sysid.linear.search.fit import LinearFit
from myofuse.sysid.linear.search.stability import box, lags, reflections_of, resonances
from myofuse.sysid.linear.stacked_trials import Orders, StackedTrials, regress, solve_normal

Complex = NDArray[np.complex128]
_LONGEST_BRIDGED_GAP = 4  # samples of the target
_SHORTEST_STRETCH = 16
_LEAST_HALF_WIDTH = 2.0  # in bins, so that a window averages at least three


@storable(
    "sysid.Spectrum",
    shapes=dict.fromkeys(
        ["frequencies", "resolution", "response", "input_power", "noise_power"], "n"
    ),
)
@dataclass(frozen=True, eq=False)
class Spectrum:
    """The non-parametric estimate behind a `SpectralModel`. Every array has shape (n,).

    Attributes
    ----------
    frequencies : ndarray
        In Hz; in cycles a sample if there is no rate.
    resolution : ndarray
        The width of each frequency's window, in the same unit.
    response : complex ndarray
        G, in output units per input unit.
    input_power, noise_power : ndarray
        One-sided densities of the input and of the output's unexplained part, in unit² per Hz.
    """

    frequencies: Array
    resolution: Array
    response: Complex
    input_power: Array
    noise_power: Array

    @property
    def coherence(self) -> Array:
        """The share of the output's power that the input explains."""
        explained = np.abs(self.response) ** 2 * self.input_power
        total = explained + self.noise_power
        return np.asarray(explained / np.where(total > 0, total, 1))

    def frequency_response(self) -> FrequencyResponse:
        """Return G in the form that the parametric models give it."""
        return FrequencyResponse(self.frequencies, self.response[:, np.newaxis])


@storable("sysid.SpectralModel")
@dataclass(frozen=True, eq=False)
class SpectralModel(LinearModel):
    """What `Spectral.fit` returns: a `LinearModel`, with the `spectrum` that it realises."""

    spectrum: Spectrum = field(kw_only=True)


@dataclass(frozen=True, kw_only=True)
class Spectral(LinearFamily):
    """Spectral analysis as MATLAB's ``spafdr``, realised as a stable transfer function.

    ``G(w_k) = Σ W_kj Y_j U*_j / Σ W_kj |U_j|²`` on log-spaced frequencies, where the triangular
    window W_k is ``2 (w_k+1 - w_k)`` wide, or wider if it would hold fewer than three bins. The
    noise spectrum is ``Φ_y - |Φ_yu|² / Φ_u``. B / F is then fitted to G, weighted by the input's
    power. It takes one input, and `fit` returns a `SpectralModel`.

    Parameters
    ----------
    nb, nf, nk : int or range
        The orders of the realisation, as in `OE`.
    points : int
        How many frequencies, from the lowest that the longest trial resolves to Nyquist.
    emg_priors : bool, optional
        As in `OE`.

    References
    ----------
    Ljung (1999), System Identification: Theory for the User, section 6.4. Potluri et al. (2013),
    Computers in Biology and Medicine, equations 11–14.
    """

    nb: Order = 2
    nf: Order = 2
    nk: Order = 0
    points: int = 100
    emg_priors: bool | None = None

    def __post_init__(self) -> None:
        optional_flag("emg_priors", self.emg_priors)
        check_orders(self, nb=1, nf=0, nk=0)
        whole("points", self.points, 2)

    def _structures(self, inputs: int) -> list[Structure]:
        return structures(inputs, nb=self.nb, nf=self.nf, nk=self.nk)

    def _identify(self, stack: StackedTrials, structure: Structure) -> LinearFit:
        if len(structure) > 1:
            raise InvalidValueError(
                f"Spectral takes one input, not {len(structure)}. Fit a model an input and fuse "
                "them, or use OE."
            )
        [order] = structure
        if order.nb + order.nf > self.points:
            raise InvalidValueError(
                f"points is {self.points}, too few for {order.nb + order.nf} coefficients."
            )
        stack = stack.settling()  # the spectrum resolves nothing slower
        bands = _Bands(stack, self.points)
        fit = _realise(stack, bands, order)
        limited = cautious(stack, fit)
        return _realise(limited, bands, order) if exceeds(fit, limited) else fit

    def _pressed(self, stack: StackedTrials, fit: LinearFit) -> bool:
        return slowest_matters(stack, fit.b[0], fit.f[0])

    def _export(self, stack: StackedTrials, fit: LinearFit, rate: float | None) -> SpectralModel:
        linear, bands = super()._export(stack, fit, rate), _Bands(stack, self.points)
        hertz, u_scale = rate or 1.0, stack.u_scale[0]
        spectrum = Spectrum(
            frequencies=bands.frequencies * hertz,
            resolution=bands.widths * hertz,
            response=bands.response * stack.y_scale / u_scale,
            input_power=bands.input_power * 2 * u_scale**2 / hertz,
            noise_power=bands.noise_power * 2 * stack.y_scale**2 / hertz,
        )
        parts = {part.name: getattr(linear, part.name) for part in fields(linear)}
        return SpectralModel(**parts, spectrum=spectrum)


class _Bands:
    """The windowed spectra of a stack with one input. Frequencies are in cycles a sample."""

    def __init__(self, stack: StackedTrials, points: int) -> None:
        stretches = _measured_stretches(stack)
        size = max(stop - start for start, stop in stretches)
        size = scipy.fft.next_fast_len(size, real=True)
        self.bins = scipy.fft.rfftfreq(size)
        raw_input, raw_output = np.zeros((2, len(self.bins)))
        raw_cross, energy = np.zeros(len(self.bins), complex), 0.0
        for start, stop in stretches:
            taper = scipy.signal.windows.tukey(stop - start, 0.1)
            u, y = (scipy.fft.rfft(taper * x[start:stop], size) for x in (stack.u[0], stack.y))
            raw_input += np.abs(u) ** 2
            raw_output += np.abs(y) ** 2
            raw_cross += y * u.conj()
            energy += taper @ taper

        self.frequencies = np.geomspace(1 / size, 0.5, points)
        spacing = self.frequencies * (self.frequencies[1] / self.frequencies[0] - 1)
        self.widths = 2 * np.maximum(spacing, _LEAST_HALF_WIDTH / size)
        windows = _triangles(self.bins, self.frequencies, self.widths / 2)
        self.input_power = windows @ raw_input / energy
        divisor = np.where(self.input_power > 0, self.input_power, 1) * energy
        self.response = windows @ raw_cross / divisor
        explained = np.abs(self.response) ** 2 * self.input_power
        # G takes one degree of freedom from each window.
        freedom = 1 - windows.power(2).sum(axis=1) * min(size / energy, 1)
        self.noise_power = np.maximum(windows @ raw_output / energy - explained, 0) / freedom
        self.weights = np.sqrt(self.input_power * spacing / spacing.sum())
        self.smoother = scipy.sparse.csr_array(windows * raw_input / divisor[:, np.newaxis])


def _measured_stretches(stack: StackedTrials) -> list[tuple[int, int]]:
    """Return the stretches of each trial in which the target has only short gaps."""
    stretches = []
    for first, last in zip(stack.edges, stack.edges[1:], strict=False):
        usable = stack.measured[first:last] > 0
        for start, stop in runs(~usable):
            usable[start:stop] = (
                start > 0 and stop < len(usable) and (stop - start <= _LONGEST_BRIDGED_GAP)
            )
        stretches += [(first + a, first + b) for a, b in runs(usable) if b - a >= _SHORTEST_STRETCH]
    if not stretches:
        raise InvalidValueError(
            f"A spectrum needs the target for {_SHORTEST_STRETCH} samples on end, and no trial "
            "has that. Record for longer, or use OE, which needs no unbroken stretch."
        )
    return stretches


def _triangles(bins: Array, centres: Array, reaches: Array) -> scipy.sparse.csr_array:
    """Return a row of weights on the bins for each centre. Each row sums to 1."""
    rows, columns, weights = [], [], []
    for row, (centre, reach) in enumerate(zip(centres, reaches, strict=True)):
        inside = np.arange(*np.searchsorted(bins, [centre - reach, centre + reach]))
        shape = 1 - np.abs(bins[inside] - centre) / reach
        rows.append(np.full(len(inside), row))
        columns.append(inside)
        weights.append(shape / shape.sum())
    places = np.concatenate(rows), np.concatenate(columns)
    return scipy.sparse.csr_array(
        (np.concatenate(weights), places), shape=(len(centres), len(bins))
    )


def _realise(stack: StackedTrials, bands: _Bands, order: Orders) -> LinearFit:
    """Return the transfer function nearest to G. Only its offset comes from the time domain."""
    problem, bounds = _Realisation(bands, order, stack.radius), box(order.nf, stack.ringing)
    guesses = [*lags(order.nf, stack.longest), *resonances(order.nf)]
    starts = [reflections_of(f, stack.radius) for f in guesses]
    if not stack.priors and order.nf > 1:  # a sharp mode's basin is too narrow for the guesses
        starts.append(reflections_of(output_error(stack, (order,)).f[0], stack.radius, gently=True))
    searches = (
        levenberg_marquardt(problem.cost, problem.normal_equations, start, bounds=bounds)
        for start in sorted(starts, key=problem.cost)[: order.nf + 1]
    )
    best = min(searches, key=lambda found: found.cost) if order.nf else None
    problem.cost(best.parameters if best else np.empty(0))
    error = stack.y - stack.filtered(problem.b, problem.f, order.nk, stack.u[0])
    offset = float(error @ stack.weights / stack.count)
    fit = LinearFit.of(stack, [problem.b], [problem.f], [order.nk], offset)
    termination = best.termination if best else None
    return replace(fit, termination=termination, bounds=active_bounds(stack, fit.f))


class _Realisation:
    """The weighted misfit to G as a function of the poles; B follows by least squares.

    The model passes through the same windows as the data, so their blur does not bias it.
    """

    def __init__(self, bands: _Bands, order: Orders, radius: float) -> None:
        self._bands, self._radius = bands, radius
        shift = np.exp(-2j * np.pi * bands.bins)
        self._numerator = shift ** np.arange(order.nk, order.nk + order.nb)[:, np.newaxis]
        self._denominator = shift ** np.arange(order.nf + 1)[:, np.newaxis]
        self._target = self._real(bands.response)

    def cost(self, reflections: Array) -> float:
        from myofuse.sysid.linear._linear_kernels import step_up

        self.f, self._chain = step_up(reflections, self._radius)
        self._inverse = 1 / (self.f @ self._denominator)
        self._rows = self._smoothed(self._numerator * self._inverse)
        self.b, self._residual = regress(self._rows, self._target)
        return float(self._residual @ self._residual)

    def normal_equations(self, reflections: Array) -> tuple[Array, Array]:
        change = -(self.b @ self._numerator) * self._inverse**2
        rows, slopes = self._rows, self._chain @ self._smoothed(change * self._denominator[1:])
        slopes -= solve_normal(rows @ rows.T, rows @ slopes.T).T @ rows
        return slopes @ slopes.T, slopes @ self._residual

    def _smoothed(self, rows: Complex) -> Array:
        return self._real((self._bands.smoother @ rows.T).T)

    def _real(self, values: Complex) -> Array:
        weighted = values * self._bands.weights
        return np.concatenate([weighted.real, weighted.imag], axis=-1)
