"""Starts for a Wiener–Hammerstein search: ways to share the poles between its two paths."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.sysid.blocks.block_search import Cascade
from myofuse.sysid.blocks.curve import starting_curves
from myofuse.sysid.blocks.nonlinearities import Nonlinearity, UnitGain
from myofuse.sysid.linear.search.equation_error import equation_error
from myofuse.sysid.linear.search.fit import LinearFit
from myofuse.sysid.linear.search.path import Path
from myofuse.sysid.linear.search.stability import from_roots, resonances
from myofuse.sysid.linear.stacked_trials import StackedTrials, regress

_MOST_DIVISIONS = 512
_ONE = np.ones(1)


def whitened(stack: StackedTrials, residual: Array) -> StackedTrials:
    """Return the stack with u and y behind the filter that whitens `residual`.

    The nonlinearity distorts most where the output is strong. A plain fit spends poles on that
    distortion; one to whitened data also sees the stop band, where the true poles show.
    """
    order = stack.lead - 1
    no_inputs = np.empty((0, len(residual)))
    weights = stack.with_history(order)
    if weights.sum() < stack.count / 2:
        return stack
    whitener, _, _ = equation_error(no_inputs, residual, order, [], weights)
    u, y = (stack.filtered(whitener, _ONE, 0, x) for x in (stack.u[0], stack.y))
    scale = y[weights > 0].std() or 1.0
    return replace(stack, u=u[np.newaxis] / scale, y=y / scale, weights=weights)


def divided(
    stack: StackedTrials, fits: Sequence[LinearFit], kind: Nonlinearity, count: int
) -> Iterator[Cascade]:
    """Yield starts from the `count` most promising divisions of these linear models."""
    pairs = [pair for fit in fits for pair in _divisions(fit)]
    seen: Counter[bytes] = Counter()
    varied = []
    for first, second in sorted(pairs, key=lambda pair: _promise(stack, *pair)):
        seen[first.f.tobytes()] += 1
        if seen[first.f.tobytes()] <= 2:  # zeros find their way later, and poles do not
            varied.append((first, second))
    unit = starting_curves(UnitGain(), stack.u[0])
    estimated = fits[0].states[0].size > 0
    for pair in varied[:count]:
        first, second = (_with_states(stack, path, estimated) for path in pair)
        first, inner = _unit_variance(stack, first)
        for curve in starting_curves(kind, inner[stack.weights > 0]):
            rows = np.array([second.of(stack, curve(inner)) * stack.weights, stack.weights])
            (gain, offset), _ = regress(rows, stack.y * stack.weights)
            yield Cascade(unit, [first], curve, replace(second, b=gain * second.b), offset)


def relocated(stack: StackedTrials, cascade: Cascade) -> Iterator[Cascade]:
    """Yield the cascade with the poles that do least taken out, and put back elsewhere.

    A pole in the wrong path cannot leave it; it only goes idle. Each is put back with a zero
    that cancels it, so the next search starts from nearly the same fit.
    """
    assert cascade.tail is not None
    paths = (cascade.paths[0], cascade.tail)
    signals = cascade.signals(stack)
    estimated = any(path.states.size for path in paths)

    def built(pair: Iterable[Path]) -> Cascade:
        first, second = (_with_states(stack, path, estimated) for path in pair)
        return replace(cascade, paths=[first], tail=second)

    reduced = [(_without(stack, paths[0], i, stack.u[0]), paths[1]) for i in _indices(paths[0])]
    reduced += [(paths[0], _without(stack, paths[1], i, signals.bent)) for i in _indices(paths[1])]
    late = _after_transients(stack)
    first, second = min(
        reduced, key=lambda p: np.sum((built(p).signals(stack).residual * late) ** 2)
    )
    real = [np.array([1, -pole]) for pole in (0.2, 0.7, 0.95)]
    if len(first.f) + len(second.f) == len(paths[0].f) + len(paths[1].f) - 1:
        factors = real
        split = []
    else:
        factors = list(resonances(2))[3::2]
        split = [(real[1], real[1])]
    for one, other in [*product(factors, [_ONE]), *product([_ONE], factors), *split]:
        yield built([_with_cancelled(first, one), _with_cancelled(second, other)])


def _factors(polynomial: Array) -> list[NDArray[Any]]:
    """Return the roots in groups that must stay together: real ones, and conjugate pairs."""
    roots = np.roots(polynomial)
    return [np.unique([root, root.conjugate()]) for root in roots[roots.imag >= 0]]


def _product(groups: Iterable[NDArray[Any]]) -> Array:
    return from_roots(np.concatenate([[], *groups]))


def _divisions(linear: LinearFit) -> Iterator[tuple[Path, Path]]:
    """Yield the ways to share poles and zeros between two paths; a sample, if there are many."""
    poles = _factors(linear.f[0])
    zeros = _factors(linear.b[0])
    count = len(poles) + len(zeros)
    choices: Iterable[Any] = product((0, 1), repeat=count)
    if 2**count > _MOST_DIVISIONS:
        choices = np.random.default_rng(0).integers(2, size=(_MOST_DIVISIONS, count))

    def path(owners: Sequence[int], side: int) -> Path:
        f = _product(group for i, group in enumerate(poles) if owners[i] == side)
        b = _product(group for i, group in enumerate(zeros, len(poles)) if owners[i] == side)
        b = np.pad(b / np.abs(b).max(), (0, max(len(f) - len(b), 0)))
        return Path(b, f, 0 if side else linear.nk[0], np.empty((0, 0)))

    for owners in choices:
        yield path(owners, 0), path(owners, 1)


def _with_states(stack: StackedTrials, path: Path, estimated: bool) -> Path:
    return replace(path, states=np.zeros((len(stack.starts), (len(path.f) - 1) * estimated)))


def _unit_variance(stack: StackedTrials, first: Path) -> tuple[Path, Array]:
    """Return the path scaled to an output of unit variance, and that output."""
    inner = first.of(stack, stack.u[0])
    scale = inner[stack.weights > 0].std() or 1.0
    return replace(first, b=first.b / scale), inner / scale


def _after_transients(stack: StackedTrials) -> Array:
    weights = stack.weights.copy()
    for start, stop in zip(stack.starts, stack.edges[1:], strict=True):
        weights[start : start + min((stop - start) // 10, 100)] = 0
    return weights


def _promise(stack: StackedTrials, first: Path, second: Path) -> float:
    """Return the cost that is left with a few simple curves between the paths."""
    _, x = _unit_variance(stack, first)
    rows = np.array([x, x * x, np.tanh(x), np.abs(x), x])
    weights = _after_transients(stack)
    second.passed(stack, rows[:-1])
    rows[-1] = 1
    _, residual = regress(rows * weights, stack.y * weights)
    return float(residual @ residual)


def _indices(path: Path) -> range:
    return range(len(_factors(path.f)))


def _without(stack: StackedTrials, path: Path, index: int, x: Array) -> Path:
    """Return the path that best copies this one on the input `x` without one group of poles."""
    f = _product(group for i, group in enumerate(_factors(path.f)) if i != index)
    taps = range(len(path.b) - (len(path.f) - len(f)))
    rows = np.array([stack.filtered(_ONE, f, path.nk + lag, x) for lag in taps])
    b, _ = regress(rows, stack.filtered(path.b, path.f, path.nk, x))
    return replace(path, b=b, f=f)


def _with_cancelled(path: Path, factor: Array) -> Path:
    return replace(path, b=np.convolve(path.b, factor), f=np.convolve(path.f, factor))
