"""Grey boxes: the user's own differential equation, with parameters fitted to data."""

from __future__ import annotations

import keyword
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from myofuse.signals.archive import read_archive
from myofuse.signals.arrays import (
    Array,
    Trials,
    as_examples,
    as_floats,
    one_of,
    optional_flag,
    positive,
    require_samples,
    whole,
)
from myofuse.signals.errors import InvalidTypeError, InvalidValueError, unknown_name, warn
from myofuse.signals.files import PathLike
from myofuse.signals.threads import one_blas_thread
from myofuse.sysid.levenberg_marquardt import Minimum
from myofuse.sysid.outputs import split_outputs
from myofuse.sysid.physical.equations import Equations, Function, first_state, supplying
from myofuse.sysid.physical.grey_model import GreyBoxModel
from myofuse.sysid.physical.grey_search import GreySearch
from myofuse.sysid.physical.parameters import (
    Bounds,
    as_values,
    limits_of,
    on_bounds,
    warn_of_confusions,
)
from myofuse.sysid.protocol import IN_RECIPE
from myofuse.sysid.uncertainty import ParameterUncertainty

_SUBSTEPS = (1, 2, 4, 8, 16, 32, 64)
_INTEGRATION_ERROR = 0.02  # of the fit's own error
_EXACT = 1e-3  # of an output's standard deviation: a smaller error counts as this


@dataclass(frozen=True)
class GreyBox:
    """``dx/dt = motion(x, u, p)`` and ``y = output(x, u, p)``, as MATLAB's ``nlgreyest``.

    It minimises the free-run error over the parameters and each trial's initial state. The
    equation is integrated by the classical Runge–Kutta method, and compiled if numba can.

    Parameters
    ----------
    motion : callable
        Returns dx/dt. x has shape (states,), u has (inputs,), and p has the parameters as
        attributes. It must not change its arguments.
    states : int
    parameters : dict of str to float
        A first guess of each.
    output : callable, optional
        Returns a number, or one for each column of y. By default ``x[0]``.
    fixed : dict of str to float, or a list of names, optional
        Values that are known. A bare name keeps its value in `parameters`.
    bounds : dict of str to (lowest, highest), optional
        None leaves a side open.
    initial_state : array_like, shape (states,) or (trials, states), optional
        Where the trials begin. An entry that is NaN is estimated, as all are by default.
    estimate_initial_state : bool, optional
        True fits every entry to the whole trial, with `initial_state` as a first guess. By
        default, a state that would contradict the first outputs is taken from those instead.
    intersample : {"hold", "linear"}, optional
        What the inputs do between samples. By default "hold", and "linear" inside a recipe.
    substeps : int, optional
        Runge–Kutta steps a sample. By default they double until that changes nothing that matters.
    starts : int
        The most points that the search sets out from: the guess, and others within a factor of 10.
    max_iterations : int
        The most steps of each search.

    References
    ----------
    Ljung (1999), System Identification: Theory for the User, sections 4.3 and 5.5.

    Examples
    --------
    >>> def motion(x, u, p):
    ...     return (p.gain * u[0] - x[0]) / p.lag
    >>> y = 2 * (1 - np.exp(-np.arange(50) / 10 / 0.8))
    >>> box = GreyBox(motion, states=1, parameters={"gain": 1.0, "lag": 1.0})
    >>> round(box.fit(np.ones(50), y, rate=10).parameters["lag"], 4)
    0.8
    """

    motion: Function
    _: KW_ONLY
    states: int
    parameters: Mapping[str, float] = field(hash=False)
    output: Function | None = None
    fixed: Mapping[str, float] | Sequence[str] = field(default_factory=dict, hash=False)
    bounds: Bounds = field(default_factory=dict, hash=False)
    initial_state: ArrayLike | None = field(default=None, hash=False)
    estimate_initial_state: bool | None = None
    intersample: str | None = None
    substeps: int | None = None
    starts: int = 4
    max_iterations: int = 100

    def __post_init__(self) -> None:
        for name, function in (("motion", self.motion), ("output", self.output or first_state)):
            if not callable(function):
                raise InvalidTypeError(f"{name} must be a function of (x, u, p), not {function!r}.")
        for name in ("states", "starts", "max_iterations"):
            whole(name, getattr(self, name))
        if self.substeps is not None:
            whole("substeps", self.substeps)
        if self.intersample is not None:
            one_of("intersample", self.intersample, ("hold", "linear"))
        optional_flag("estimate_initial_state", self.estimate_initial_state)
        object.__setattr__(self, "parameters", as_values("parameters", self.parameters))
        if not (self.parameters and all(map(_is_attribute, self.parameters))):
            raise InvalidValueError(
                "parameters needs names that can follow a dot, as in p.stiffness; not "
                f"{list(self.parameters)}."
            )
        self._guess_and_limits()
        object.__setattr__(self, "bounds", dict(self.bounds))
        if self.initial_state is not None:  # as lists, which compare as a whole
            given = as_floats(self.initial_state, "initial_state")
            object.__setattr__(self, "initial_state", given.tolist())

    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> GreyBoxModel:
        """Identify the parameters.

        Parameters
        ----------
        u : array_like, shape (n,) or (n, inputs), or a list of them
            The inputs of one trial or several.
        y : array_like, shape (n,) or (n, outputs), or a list of them
            The outputs. NaN means "not measured". Each is weighted by 1 over its own error.
        rate : float
            In Hz.
        """
        columns = [as_examples(u, column) for column in split_outputs(y)]
        inputs = columns[0][0]
        targets = [np.column_stack(trial) for trial in zip(*(y for _, y in columns), strict=True)]
        if rate is None:
            raise InvalidValueError("GreyBox works in seconds: pass rate=, in Hz, to fit.")
        intersample = self.intersample or ("linear" if IN_RECIPE.get() else "hold")
        search, guess = self._search(inputs, targets, positive("rate", rate), intersample == "hold")
        with one_blas_thread():
            substeps = [self.substeps] if self.substeps else _SUBSTEPS
            search, found = search.minimise(guess, self.starts, self.max_iterations, substeps)
            search, found = self._weighted(search, found)
            search, found = self._fine_enough(search, found)
            if self.estimate_initial_state is None:
                found = search.anchored(found, self.max_iterations)
            covariance = search.covariance(found.parameters)
        values, states = search.split(found.parameters)
        own = slice(len(values))
        limits = search.limits[:, own].T
        covariance = covariance[own, own]
        uncertainty = ParameterUncertainty(tuple(self.parameters), values, covariance, 0.95, limits)
        warn_of_confusions(uncertainty)
        _warn_of_poor_fit(search, found)
        joined = np.concatenate(inputs)
        return GreyBoxModel(
            equations=search.equations,
            uncertainty=uncertainty,
            initial_states=states,
            rate=search.rate,
            substeps=search.substeps,
            intersample=intersample,
            input_range=np.column_stack([joined.min(axis=0), joined.max(axis=0)]),
            spread=search.spread,
            termination=found.termination,
            active_bounds=on_bounds(uncertainty),
        )

    def load(self, path: PathLike) -> Any:
        """Open a saved `GreyBoxModel`, or a `myofuse.Model` that holds one.

        A file holds no code, so `motion` and `output` come from here, and all else from the file.
        Functions that do not give the response that was saved are refused.
        """
        import_module("myofuse.recipes")  # whose classes must be known to be read
        with supplying(self.motion, self.output or first_state):
            return read_archive(path)

    def _guess_and_limits(self) -> tuple[Array, Array]:
        """Return the parameters' first values, and their limits with shape (2, parameters)."""
        fixed = [self.fixed] if isinstance(self.fixed, str) else self.fixed
        if isinstance(fixed, list | tuple | set):
            fixed = {name: self.parameters.get(name, 0.0) for name in fixed}
        assert not isinstance(fixed, Sequence)
        limits = limits_of(fixed, self.bounds)
        guess = {**self.parameters, **fixed}
        for name, (low, high) in limits.items():
            if name not in self.parameters:
                raise unknown_name("parameter", name, list(self.parameters))
            if not low <= guess[name] <= high:
                raise InvalidValueError(
                    f"The guess of {name}, {guess[name]:g}, is outside its bounds, "
                    f"{low:g} to {high:g}."
                )
        ends = [limits.get(name, (-math.inf, math.inf)) for name in guess]
        return np.array(list(guess.values()), float), np.array(ends).T

    def _search(
        self, inputs: list[Array], targets: list[Array], rate: float, hold: bool
    ) -> tuple[GreySearch, Array]:
        """Return the search, and the point from which it sets out."""
        values, limits = self._guess_and_limits()
        given = np.array(np.nan if self.initial_state is None else self.initial_state, ndmin=1)
        shape = len(inputs), self.states
        if self.initial_state is not None and given.shape not in (shape, shape[1:]):
            raise InvalidValueError(
                f"initial_state has shape {given.shape}, and needs {shape[1:]}, or {shape} for a "
                "row a trial."
            )
        given = np.broadcast_to(given, shape)
        sizes = self.states, inputs[0].shape[1], targets[0].shape[1]
        with supplying(self.motion, self.output or first_state):
            equations = Equations(
                _name(self.motion), _name(self.output), (*self.parameters,), *sizes
            )
        joined = np.concatenate(targets)
        scales = np.nanstd(joined, axis=0)
        states = np.nan_to_num(given)
        for state, unknown, u, y in zip(states, np.isnan(given), inputs, targets, strict=True):
            state[:] = equations.state_showing(y, scales, values, state, unknown, u[0])
        states = states.ravel()
        estimated = np.isnan(given).ravel() | bool(self.estimate_initial_state)
        if self.estimate_initial_state is False and estimated.any():
            raise InvalidValueError("estimate_initial_state=False needs a whole initial_state.")
        limits = np.hstack([limits, np.where(estimated, [[-np.inf], [np.inf]], states)])
        require_samples(int(np.isfinite(joined).sum()), int(np.sum(limits[0] < limits[1])))
        search = GreySearch(equations, inputs, targets, rate, hold, limits, scales)
        return search, np.concatenate([values, states])

    def _weighted(self, search: GreySearch, found: Minimum) -> tuple[GreySearch, Minimum]:
        """Return the fit in which each of several outputs counts by 1 over its own error."""
        for _ in range(2 if len(search.scales) > 1 else 0):
            errors = search.rms(search.errors(found.parameters))
            search = replace(search, scales=np.maximum(errors, _EXACT * search.spread))
            found = search.refine(found.parameters, self.max_iterations)
        return search, found

    def _fine_enough(self, search: GreySearch, found: Minimum) -> tuple[GreySearch, Minimum]:
        """Return the fit that half the step would hardly change, or warn that it would."""
        while True:
            share = _integration_error(search, found)
            if share < _INTEGRATION_ERROR:
                return search, found
            if self.substeps or search.substeps >= _SUBSTEPS[-1] or not math.isfinite(share):
                warn(
                    f"The step, {1 / (search.rate * search.substeps):.3g} s, is too coarse for the "
                    f"equation: halving it moves the estimate by {share:.0%} of its error, so the "
                    "parameters may be wrong. Raise substeps, or smooth any jump in the equation."
                )
                return search, found
            search = replace(search, substeps=2 * search.substeps)
            found = search.refine(found.parameters, self.max_iterations)


def _integration_error(search: GreySearch, found: Minimum) -> float:
    """Return how far half the step would move the estimate, as a share of the estimate's error."""
    change, estimate = search.step_error(found.parameters)
    errors = search.rms(np.concatenate(search.targets) - estimate)
    return float(np.max(change / np.maximum(errors, _EXACT * search.spread)))


def _is_attribute(name: object) -> bool:
    plain = isinstance(name, str) and name.isidentifier() and not name.startswith("_")
    return plain and not keyword.iskeyword(str(name))


def _name(function: Function | None) -> str:
    return "" if function is None else getattr(function, "__name__", type(function).__name__)


def _warn_of_poor_fit(search: GreySearch, found: Minimum) -> None:
    """Warn where the intervals describe a point that may be far from the best."""
    explained = 1 - np.min(search.rms(search.errors(found.parameters)) / search.spread) ** 2
    if explained < 0.5:
        warn(
            f"The grey box explains only {max(explained, 0):.0%} of the output's variance. Unless "
            "the rest is noise, the equation lacks a term or the search ended in a local minimum: "
            "try another guess, or more starts."
        )
    elif found.termination.reason == "iterations" and found.termination.iterations:
        warn("The search had not converged. Raise max_iterations, or start from its parameters.")
