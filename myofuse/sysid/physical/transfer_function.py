"""Transfer functions that are fitted in continuous time, with a dead time of any length."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from myofuse.signals.arrays import (
    Array,
    Trials,
    as_examples,
    flag,
    one_of,
    optional_flag,
    positive,
    require_samples,
    whole,
    within,
)
from myofuse.signals.errors import InvalidValueError, warn
from myofuse.signals.threads import one_blas_thread
from myofuse.sysid.linear.evidence import judge_experiment
from myofuse.sysid.linear.oe import INITIAL_STATES
from myofuse.sysid.linear.stacked_trials import Orders, StackedTrials
from myofuse.sysid.outputs import each_output
from myofuse.sysid.physical.input_noise import without_noise
from myofuse.sysid.physical.lag_limits import LagLimits, kind_of
from myofuse.sysid.physical.lag_search import LagFit, LagSearch
from myofuse.sysid.physical.lags import Lags, parameter_labels
from myofuse.sysid.physical.measurements import Measurements, TimeSeries, measured_response
from myofuse.sysid.physical.parameters import (
    Bounds,
    by_chance,
    on_bounds,
    warn_of_confusions,
)
from myofuse.sysid.physical.transfer_model import TransferFunctionModel
from myofuse.sysid.protocol import IN_RECIPE, NamedOptions
from myofuse.sysid.statistics import correlation_time
from myofuse.sysid.uncertainty import ParameterUncertainty


@dataclass(frozen=True, kw_only=True)
class TransferFunction(NamedOptions):
    """``Y(s) = gain / ((1 + τ₁ s) (1 + τ₂ s) …) exp(-delay s) U(s)``, as ``tfest`` and ``procest``.

    It minimises the free-run error over the parameters in continuous time, so a delay need not be
    a whole number of samples. They are called ``gain``, ``time_constant`` (``time_constant_1``, …
    if there are several), ``frequency`` and ``damping`` for a pair of poles that oscillates,
    ``delay`` and ``offset``. With several inputs each has its own, as in ``u2.delay``.

    Parameters
    ----------
    poles : int, or a tuple with one an input
        Stable poles, not counting the integrator.
    zeros : int, or a tuple
        The numerator is ``gain + numerator_1 s + numerator_2 s² + …``.
    integrator : bool, or a tuple
        Divide by s. The output's ``drift`` with no input then takes the place of ``offset``.
    delay : "estimate", float, or a tuple
        The dead time, in seconds.
    fixed : dict of str to float, optional
        Values that are known. ``"delay"`` stands for every input's, and ``"u2.delay"`` for one.
    bounds : dict of str to (lowest, highest), optional
        None leaves a side open. To name a time constant is to ask for real poles.
    intersample : {"hold", "linear"}, optional
        What the inputs do between samples: a computer's command holds, and a measured signal
        moves on. The wrong one shifts the delay by half a sample. By default "hold", and "linear"
        with the EMG priors.
    initial_state : {"auto", "estimate", "settled"}
        "auto" starts each trial settled, unless estimated states fit significantly better.
    noisy_inputs : bool, optional
        Allow for white noise on the inputs, which otherwise lengthens the time constants and
        shortens the delays. Its level is read from 0.1 to 0.2 of the rate, so the inputs must hold
        nothing else there, and must not be smoothed. By default, only with the EMG priors.
    emg_priors : bool, optional
        Start settled, and hold delays to 0.5 s and time constants to 2 s, unless other options
        say otherwise. By default, only inside a recipe.

    References
    ----------
    Åström and Wittenmark (1997), Computer-Controlled Systems, section 2.3, for the sampling of a
    delay. Golub and Pereyra (1973), SIAM Journal on Numerical Analysis, for the search.

    Examples
    --------
    >>> time = np.arange(100) / 10
    >>> y = 2 * (1 - np.exp(-np.maximum(time - 1.25, 0) / 0.8))  # a step at 1 s
    >>> model = TransferFunction(poles=1).fit(time >= 1, y, rate=10)
    >>> [round(model.parameters[name], 4) for name in ("gain", "time_constant", "delay")]
    [2.0, 0.8, 0.25]
    """

    poles: int | tuple[int, ...] = 1
    zeros: int | tuple[int, ...] = 0
    integrator: bool | tuple[bool, ...] = False
    delay: float | str | tuple[float | str, ...] = "estimate"
    fixed: Mapping[str, float] = field(default_factory=dict, hash=False)
    bounds: Bounds = field(default_factory=dict, hash=False)
    intersample: str | None = None
    initial_state: str = "auto"
    noisy_inputs: bool | None = None
    emg_priors: bool | None = None

    def __post_init__(self) -> None:
        checks: dict[str, Callable[[str, Any], object]] = {
            "poles": partial(whole, minimum=0),
            "zeros": partial(whole, minimum=0),
            "integrator": flag,
            "delay": _check_delay,
        }
        for name, check in checks.items():
            value = getattr(self, name)
            if isinstance(value, list | tuple):
                object.__setattr__(self, name, tuple(check(name, entry) for entry in value))
            else:
                check(name, value)
        LagLimits.of(self.fixed, self.bounds)
        object.__setattr__(self, "fixed", dict(self.fixed))
        object.__setattr__(self, "bounds", dict(self.bounds))
        if self.intersample is not None:
            one_of("intersample", self.intersample, ("hold", "linear"))
        one_of("initial_state", self.initial_state, INITIAL_STATES)
        optional_flag("noisy_inputs", self.noisy_inputs)
        optional_flag("emg_priors", self.emg_priors)

    @each_output
    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> TransferFunctionModel:
        """Identify the model from trials in time.

        Parameters
        ----------
        u : array_like, shape (n,) or (n, inputs), or a list of them
            The inputs of one trial or several.
        y : array_like, shape (n,) or (n, outputs), or a list of them
            The output. NaN means "not measured". Several give a `MultiOutputModel`.
        rate : float
            In Hz.
        """
        inputs, targets = as_examples(u, y)
        if rate is None:
            raise InvalidValueError("TransferFunction works in seconds: pass rate=, in Hz, to fit.")
        rate = positive("rate", rate)
        priors = IN_RECIPE.get() if self.emg_priors is None else self.emg_priors
        intersample = self.intersample or ("linear" if priors else "hold")
        stack = StackedTrials.of(inputs, targets, [Orders(1, 0, 0)])
        if not any(stack.alive):
            raise InvalidValueError(
                "The input is constant, so the data say nothing of its effect. For a step test, "
                "include samples from before the step."
            )
        lags = self._lags(len(stack.u))
        integrates = any(own.integrator for own in lags)
        common = parameter_labels(lags, has_common=True)[-1][1]
        # Far from zero, an input's term is too like the offset's to be told from it.
        centres = stack.u_mean * (common not in self._limits.given)
        noisy = priors if self.noisy_inputs is None else bool(self.noisy_inputs)
        clean = [without_noise(x) for x in inputs] if noisy else inputs
        rests = np.array([np.where(np.isnan(stack.rest), x[0], stack.rest) for x in clean])
        moves = [((x - rest) * stack.alive).T for x, rest in zip(clean, rests, strict=True)]
        levels = np.where(stack.alive | (centres == 0), rests - centres, 0)
        data = TimeSeries(moves, levels, targets, rate, intersample == "hold", integrates)
        with one_blas_thread():
            search, fit = self._from_best_start(data, lags, priors)
            search, fit = self._as_reported(search, fit, priors)
            centres *= [own.integrator == integrates for own in lags]
            found = _about_zero(search.uncertainty(fit), centres)
        details = {"rest": stack.rest, "input_range": stack.input_range, "noisy_inputs": noisy}
        model = _model(search, fit, found, rate, intersample, priors, **details)
        _judge_experiment(model, search, fit, inputs, priors)
        return _started_as_in_training(model, inputs, targets) if integrates else model

    def fit_response(
        self,
        frequencies: ArrayLike,
        response: ArrayLike,
        /,
        *,
        rate: float | None = None,
        weights: ArrayLike | None = None,
    ) -> TransferFunctionModel:
        """Identify the model from a measured frequency response.

        Parameters
        ----------
        frequencies : array_like, shape (n,)
            In Hz, above 0.
        response : complex array_like, shape (n,) or (n, inputs)
            The plant's own gain. One that was computed from a held input includes the hold's
            delay of half a sample.
        rate : float, optional
            At which the model simulates, in Hz. By default, ten times the highest frequency.
        weights : array_like, in the shape of `response`, optional
            They multiply the errors. Best is 1 over each point's standard deviation;
            ``1 / abs(response)`` minimises the relative error.
        """
        data = measured_response(frequencies, response, weights)
        rate = 10 * float(data.frequencies[-1]) if rate is None else positive("rate", rate)
        priors = bool(self.emg_priors)
        with one_blas_thread():
            search = self._search(data, self._lags(data.gains.shape[1]), priors)
            fit = search.minimise(search.first_guess())
            search, fit = self._as_reported(search, fit, priors)
            found = search.uncertainty(fit)
        return _model(search, fit, found, rate, self.intersample or "hold", priors)

    @cached_property
    def _limits(self) -> LagLimits:
        return LagLimits.of(self.fixed, self.bounds)

    def _each(self, name: str, inputs: int) -> tuple[Any, ...]:
        """Return an option's value for each input."""
        value = getattr(self, name)
        if isinstance(value, tuple) and len(value) != inputs:
            raise InvalidValueError(
                f"{name}={value} has an entry for each of {len(value)} input(s), but the data "
                f"have {inputs}."
            )
        return value if isinstance(value, tuple) else (value,) * inputs

    def _lags(self, inputs: int) -> list[Lags]:
        """Return each input's form. Poles go in pairs, which can be real too, unless named."""
        lags = []
        options = (self._each(name, inputs) for name in ("poles", "zeros", "integrator"))
        for index, (poles, zeros, integrator) in enumerate(zip(*options, strict=True)):
            if zeros > poles + integrator:
                raise InvalidValueError(
                    f"With {zeros} zero(s) and {poles} pole(s) the model would differentiate its "
                    "input. Add poles, or exchange the input and the output."
                )
            reals, pairs = self._limits.named_poles(index)
            pairs = min(pairs, poles // 2) if reals else poles // 2
            lags.append(Lags(poles - 2 * pairs, pairs, zeros, bool(integrator)))
        return lags

    def _search(self, data: Measurements, lags: Sequence[Lags], priors: bool) -> LagSearch:
        """Return the search, once every name in `fixed` and `bounds` is known to it."""
        labels = parameter_labels(lags, has_common=bool(len(data.common)))
        self._limits.require_known(labels)
        require_samples(len(data.target), len(labels))
        limits = {label: self._limits.of_parameter(label, data, priors) for label in labels}
        for index, delay in enumerate(self._each("delay", len(lags))):
            if delay != "estimate":
                low, high = self._limits.named((index, "delay"))
                if not low <= delay <= high:
                    raise InvalidValueError(f"delay={delay:g} contradicts fixed or bounds.")
                limits[index, "delay"] = float(delay), float(delay)
        return LagSearch(data, lags, limits)

    def _from_best_start(
        self, data: TimeSeries, lags: Sequence[Lags], priors: bool
    ) -> tuple[LagSearch, LagFit]:
        """Return the fit from settled trials or, if that is called for, from unknown states."""
        settled = self._search(data, lags, priors)
        fit = settled.minimise(settled.first_guess())
        asked = self.initial_state == "estimate"
        if not asked and (self.initial_state == "settled" or priors or settled.is_exact(fit)):
            return settled, fit

        def significant(other: LagFit) -> bool:
            freedom = len(fit.residual) - len(other.residual)
            freedom += len(data.outputs) * sum(own.order for own in lags)
            chance = other.cost / len(other.residual) * correlation_time(other.residual)
            return not (chance and by_chance((fit.cost - other.cost) / chance, freedom))

        # Every sample counts at first, or a long delay would gain by those that it leaves out.
        search = self._search(replace(data, skip=0), lags, priors)
        other = search.minimise(fit.shapes)
        skip = math.ceil(max(shape[-1] for shape in other.shapes) * data.rate) + 1
        search = self._search(replace(data, skip=skip), lags, priors)
        other = search.refine(search.at(other.shapes))
        return (search, other) if asked or significant(other) else (settled, fit)

    def _as_reported(
        self, search: LagSearch, fit: LagFit, priors: bool
    ) -> tuple[LagSearch, LagFit]:
        """Return the fit with time constants for the overdamped pairs that were not named."""
        forms = [
            (own, shape) if any(self._limits.named_poles(index)) else own.split(shape)
            for index, (own, shape) in enumerate(zip(search.lags, fit.shapes, strict=True))
        ]
        search = self._search(search.data, [own for own, _ in forms], priors)
        shapes = search.within_limits([shape for _, shape in forms])
        return search, replace(search.refine(search.at(shapes)), termination=fit.termination)


def _check_delay(name: str, value: float | str) -> float | str:
    return one_of(name, value, ["estimate"]) if isinstance(value, str) else within(name, value, 0)


def _about_zero(found: ParameterUncertainty, centres: Array) -> ParameterUncertainty:
    """Return the parameters for inputs that have their `centres` back. Only the last changes."""
    change = np.eye(len(found.names))
    change[-1, [kind_of(name) == "gain" for name in found.names]] = -centres
    undetermined = np.flatnonzero(np.isinf(found.standard_errors))
    covariance = change @ np.nan_to_num(found.covariance, posinf=0) @ change.T
    covariance[undetermined, undetermined] = np.inf
    if change[-1, undetermined].any():
        covariance[-1, -1] = np.inf
    return replace(found, values=change @ found.values, covariance=covariance)


def _model(
    search: LagSearch,
    fit: LagFit,
    found: ParameterUncertainty,
    rate: float,
    intersample: str,
    priors: bool,
    **details: Any,
) -> TransferFunctionModel:
    """Return the model, and warn of what leaves it in doubt."""
    details |= {"termination": fit.termination, "active_bounds": on_bounds(found)}
    model = TransferFunctionModel.of(search.lags, found, rate, intersample, **details)
    if not priors:
        warn_of_confusions(found)
    for own, f in zip(search.lags, model.f, strict=True):
        stable = np.cumsum(f)[:-1] if own.integrator else f
        if stable.sum() < 1e3 * np.finfo(float).eps * np.abs(f).sum():
            warn(
                f"At {rate:g} Hz the poles crowd so closely against 1 that simulate() is inexact. "
                "The parameters stand; to simulate, fit at a lower rate."
            )
    return model


def _judge_experiment(
    model: TransferFunctionModel, search: LagSearch, fit: LagFit, inputs: list[Array], priors: bool
) -> None:
    """Warn, as the discrete families do, of feedback and of inputs that explain nothing."""
    data = search.data
    assert isinstance(data, TimeSeries)
    paths = zip(search.lags, model.nk, strict=True)
    orders = [Orders(own.zeros + 1, own.order, nk) for own, nk in paths]
    stack = replace(StackedTrials.of(inputs, data.outputs, orders), priors=priors)
    places = [edge + stack.lead + at for edge, at in zip(stack.edges, data.places, strict=False)]
    residual = np.zeros(len(stack.y))
    residual[np.concatenate(places)] = fit.residual / stack.y_scale
    # Errors foretell an input that is measured with noise, just as they do one that is fed back.
    family = None if model.noisy_inputs else "TransferFunction"
    judge_experiment(stack, residual * stack.weights, orders, family)


def _started_as_in_training(
    model: TransferFunctionModel, inputs: list[Array], targets: list[Array]
) -> TransferFunctionModel:
    """Return an integrating model whose output starts where that of the trials did, on average."""
    errors = [y - model.step(x, None)[0] for x, y in zip(inputs, targets, strict=True)]
    firsts = np.concatenate([each[np.isfinite(each)][:1] for each in errors])
    return replace(model, offset=float(firsts.mean()))
