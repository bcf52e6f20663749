"""A user's differential equation: its integration, its compilation, and its absence from files."""

from __future__ import annotations

import inspect
import warnings
from collections import namedtuple
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from numbers import Number
from typing import Any, TypeAlias

import numpy as np

from myofuse.signals.arrays import Array, Mask, as_floats
from myofuse.signals.errors import FileFormatError, InvalidValueError
from myofuse.signals.storable import storable
from myofuse.sysid.initial_state import fitted_state

Function: TypeAlias = Callable[[Array, Array, Any], Any]
"""Of the state, the inputs and the parameters."""

SUPPLIED: ContextVar[tuple[Function, Function] | None] = ContextVar("supplied", default=None)
"""The motion and the output of any `Equations` that are being made, or read from a file."""

_NODES = (0.0, 0.5, 0.5, 1.0)  # of the classical Runge–Kutta method
_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)


def first_state(x: Array, u: Array, p: Any) -> Any:
    """Return the default output."""
    return x[0]


@contextmanager
def supplying(motion: Function, output: Function) -> Iterator[None]:
    """Give these functions to the `Equations` that are made meanwhile, in this thread."""
    token = SUPPLIED.set((motion, output))
    try:
        yield
    finally:
        SUPPLIED.reset(token)


@cache
def parameter_type(names: tuple[str, ...]) -> Any:
    """Return the class of p. numba compiles anew for each class, so equal names share one."""
    return namedtuple("Parameters", names)


@storable("sysid.Equations")
@dataclass(frozen=True, eq=False)
class Equations:
    """``dx/dt = motion(x, u, p)`` and ``y = output(x, u, p)``. A file holds their names alone."""

    motion_name: str
    output_name: str
    names: tuple[str, ...]
    states: int
    inputs: int
    outputs: int
    functions: tuple[Function, Function] = field(init=False)

    def __post_init__(self) -> None:
        functions = SUPPLIED.get()
        if functions is None:
            output = f", output={self.output_name}" if self.output_name else ""
            raise FileFormatError(
                "it holds a grey box, and no code is ever saved. Define the equation again, and "
                f"call GreyBox({self.motion_name}{output}, states={self.states}, "
                f"parameters={{…}}).load(path), with the parameters {', '.join(self.names)}"
            )
        object.__setattr__(self, "functions", functions)

    def check(self, values: Array, x: Array, u: Array) -> list[bool]:
        """Call both functions in plain Python, and return whether each gives a bare number."""
        p = parameter_type(self.names)(*values)
        bare = []
        wanted = (("motion", self.states, "a state"), ("output", self.outputs, "a column of y"))
        for function, (role, count, each) in zip(self.functions, wanted, strict=True):
            try:
                with np.errstate(all="ignore"):
                    result = function(x.copy(), u.copy(), p)
            except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
                raise InvalidValueError(
                    f"{role}(x, u, p) failed with {error!r}. It gets x = {x}, u = {u}, and p with "
                    f"the attributes {', '.join(self.names)}."
                ) from error
            result = as_floats(result, f"What {role} returns")
            if result.ndim > 1 or result.size != count:
                raise InvalidValueError(
                    f"{role}(x, u, p) must return {count} number(s), one {each}, and not the "
                    f"shape {result.shape}."
                )
            bare.append(result.ndim == 0)
        return bare

    @cached_property
    def _ready(self) -> list[Any]:
        """The integrator, the motion and the output, once `prepare` has chosen them."""
        return []

    def prepare(self, values: Array, x: Array, u: Array) -> bool:
        """Check the functions at this point, compile them if numba can, and say whether it did."""
        if not self._ready:
            plain = [getattr(function, "py_func", function) for function in self.functions]
            bare = tuple(self.check(values, x, u))
            constants = tuple(map(_constants, plain))
            self._ready.extend(_compiled(tuple(plain), bare, self.names, constants))
        return self._ready[0] is not _integrate

    def run(
        self, values: Array, x: Array, u: Array, rate: float, substeps: int, hold: bool
    ) -> tuple[Array, Array]:
        """Return the outputs, shape (n, outputs), from the state x at u[0], and the last state.

        They are NaN from wherever the equation breaks down.
        """
        self.prepare(values, x, u[0])
        integrate, motion, output = self._ready
        p = parameter_type(self.names)(*values)
        x = np.array(x, float)
        y = np.full((len(u), self.outputs), np.nan)
        try:
            with np.errstate(all="ignore"):
                integrate(motion, output, p, x, np.array(u, order="C"), 1 / rate, substeps, hold, y)
        except (ArithmeticError, ValueError):  # the math module raises where numba gives NaN
            x[:] = np.nan
        return y, x

    def state_showing(
        self, y: Array, scales: Array, values: Array, x: Array, unknown: Mask, u: Array
    ) -> Array:
        """Return x, with its `unknown` entries moved until the outputs are the first measured."""
        first = y[np.isfinite(y).argmax(axis=0), np.arange(self.outputs)] / scales

        def moved(change: Array) -> Array:
            state = x.copy()
            state[unknown] += change
            return state

        def outputs(change: Array, count: int) -> Array:
            seen = self.run(values, moved(change), u[np.newaxis], 1.0, 1, True)[0]
            return np.tile(seen / scales, (count, 1))

        size = int(unknown.sum())
        if not (np.isfinite(outputs(np.zeros(size), 1)).all() and np.isfinite(first).any()):
            return x
        return moved(fitted_state(outputs, size, np.tile(first, (len(x), 1))))


def _integrate(
    motion: Function,
    output: Function,
    p: Any,
    x: Array,
    u: Array,
    interval: float,
    substeps: int,
    hold: bool,
    y: Array,
) -> None:
    """Fill y, and move x to the last sample. It runs both compiled and as it is."""
    step = interval / substeps
    probe = np.empty(len(x))
    slope = np.empty(len(x))
    change = np.empty(len(x))
    now = np.empty(u.shape[1])
    for t in range(len(u)):
        for stage in range(4 * substeps if t else 0):
            part, node = divmod(stage, 4)
            share = 0.0 if hold else (part + _NODES[node]) / substeps
            for j in range(len(now)):
                now[j] = u[t - 1, j] + share * (u[t, j] - u[t - 1, j])
            for i in range(len(x)):
                probe[i] = x[i] + step * _NODES[node] * slope[i] if node else x[i]
            found = motion(probe, now, p)
            for i in range(len(x)):
                slope[i] = found[i]
                change[i] = (change[i] if node else 0.0) + _WEIGHTS[node] * slope[i]
                x[i] += step * change[i] if node == 3 else 0.0
        seen = output(x, u[t], p)
        for k in range(y.shape[1]):
            y[t, k] = seen[k]


def _constants(function: Function) -> str:
    """Return a digest of the outer values that a function reads, which numba would freeze."""
    import joblib

    if not inspect.isfunction(function):
        return ""
    outer = inspect.getclosurevars(function)
    values = [*outer.globals.values(), *outer.nonlocals.values()]
    for module in [value for value in values if inspect.ismodule(value)]:
        values += [vars(module).get(name) for name in function.__code__.co_names]
    plain = (Number, str, tuple, np.ndarray, np.generic)
    return str(joblib.hash([x if isinstance(x, plain) else id(x) for x in values]))


@lru_cache(maxsize=32)
def _compiled(
    functions: tuple[Function, ...],
    bare: tuple[bool, ...],
    names: tuple[str, ...],
    constants: tuple[str, ...],
) -> list[Any]:
    """Return the integrator and the functions: compiled, or as they are if numba cannot."""
    import numba

    def prepared(compiler: Callable[[Any], Any]) -> list[Any]:
        own = [compiler(function) for function in functions]
        return [compiler(_as_tuple(f)) if alone else f for f, alone in zip(own, bare, strict=True)]

    try:
        with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
            fast = prepared(numba.njit(error_model="numpy", boundscheck=True))
            integrate = numba.njit(error_model="numpy")(_integrate)
            p = parameter_type(names)(*np.zeros(len(names)))
            nothing = np.zeros((0, 1))
            integrate(*fast, p, np.zeros(1), nothing, 1.0, 1, True, nothing)
    except Exception:  # numba refuses code in many ways, and the functions do work in Python
        return [_integrate, *prepared(lambda function: function)]
    return [integrate, *fast]


def _as_tuple(function: Function) -> Function:
    return lambda x, u, p: (function(x, u, p),)
