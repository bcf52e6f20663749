"""Fusion of linear models into one multi-input model, whose zeros a genetic algorithm finds."""

import math
from dataclasses import dataclass, replace

import numpy as np

from myofuse.fusion.protocol import Members, require_members
from myofuse.signals.arrays import Array, as_chunk, whole, within
from myofuse.signals.blocks import State, run
from myofuse.signals.errors import InvalidTypeError, InvalidValueError
from myofuse.signals.storable import storable
from myofuse.sysid.linear.model import LinearModel, inline_equation
from myofuse.sysid.statistics import correlation_time

# Damping of unit-variance columns, which keeps the equations solvable when a sensor is copied.
_COPIES = 1e-9
_ROUNDING = 1e-14


@storable("fusion.GeneticFusion", shapes={"columns": ".model.n_inputs", "history": "generations"})
@dataclass(frozen=True, eq=False)
class GeneticFusion:
    """What `OLMFA.fit` returns. It reads the members' inputs, not their estimates.

    Attributes
    ----------
    model : LinearModel
        The multi-input model, with the members' poles and delays.
    columns : tuple of int
        The input column that each of its paths reads.
    history : ndarray, shape (generations + 1,)
        The least cost in each generation, as a root over the target's standard deviation.
        Without regularisation that is the normalised training RMSE.
    bound : float
        The least such cost of any numerators, by least squares.
    """

    model: LinearModel
    columns: tuple[int, ...]
    history: Array
    bound: float
    causal = True
    reads_inputs = True

    @property
    def n_parameters(self) -> float:
        """The poles, zeros and gains, and the offset."""
        return self.model.n_parameters

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate, shape (n,), for a chunk of inputs, shape (n, inputs)."""
        return self.model.step(as_chunk(u)[:, list(self.columns)], state)

    def __str__(self) -> str:
        return (
            f"OLMFA, one linear model of all sensors, {self.model.termination}\n"
            f"{inline_equation(self.model)}\n"
            f"Cost {self.history[-1]:.4g}; least squares, with zeros anywhere, "
            f"reaches {self.bound:.4g}"
        )


@dataclass(frozen=True, kw_only=True)
class OLMFA:
    """Optimised linear model fusion (Potluri et al. 2013, Comput. Biol. Med. 43).

    The members must be linear. Their poles and delays are kept, and a genetic algorithm with
    elitism, blend crossover and mutation searches for as many zeros as poles, inside the unit
    circle. Each candidate gets its least-squares gain a sensor, and an offset.

    Parameters
    ----------
    regularisation : float
        The cost is the squared error plus this share of each sensor's own contribution: the mean
        of its variance and of the variance that its steady-state gain would give. Neighbouring
        sensors then cannot cancel each other with large gains. 0 is the paper's cost.
    population : int
        Candidates in each generation.
    generations : int
        At most. The search ends sooner once the cost stops falling.
    mutation_rate : float
        The chance that a gene mutates.
    seed : int
        The global random state is neither read nor changed.
    """

    regularisation: float = 0.01
    population: int = 40
    generations: int = 200
    mutation_rate: float = 0.15
    seed: int = 0

    def __post_init__(self) -> None:
        within("regularisation", self.regularisation, 0)
        whole("population", self.population, 4)
        whole("generations", self.generations)
        within("mutation_rate", self.mutation_rate, 0, 1)
        whole("seed", self.seed, 0)

    def fit(self, members: Members, /) -> GeneticFusion:
        """Search for the zeros that give the least cost on the training trials."""
        from myofuse.fusion._genetic import evolve

        require_members(members)
        paths, columns = _paths(members)
        inputs = [u[:, list(columns)] for u in members.inputs]
        y = np.concatenate(members.targets)
        paths = replace(paths, rest=_resting_levels(paths, np.vstack(inputs)))
        problem = _Numerators(paths, inputs, y, self.regularisation)
        best = evolve(
            lambda genes: problem.solve(genes)[1],
            problem.n_zeros,
            population=self.population,
            generations=self.generations,
            mutation_rate=self.mutation_rate,
            seed=int(self.seed),
        )
        b, offset = problem.coefficients(best.genes)
        model = replace(paths, b=b, offset=offset, method="OLMFA", termination=best.termination)
        return GeneticFusion(model, columns, np.sqrt(best.history), float(np.sqrt(problem.bound())))


def _paths(members: Members) -> tuple[LinearModel, tuple[int, ...]]:
    """Return the members side by side as one model, and the input column of each path."""
    if not members.models:
        raise InvalidValueError(
            "OLMFA needs the members' models, not only their estimates. "
            "Use Ensemble(model=OE(), fusion=OLMFA()), or fuse the estimates with PAFA()."
        )
    models = []
    for name, model in zip(members.names, members.models, strict=True):
        if not isinstance(model, LinearModel):
            raise InvalidTypeError(
                f"OLMFA fuses linear models only, and the model for {name!r} is a "
                f"{type(model).__name__}. Use OE() or Spectral(), or fuse with PAFA()."
            )
        models.append(model)
    rests = [np.full(m.n_inputs, np.nan) if m.rest is None else m.rest for m in models]
    offsets = np.concatenate([model._input_offset for model in models])
    joined = LinearModel(
        tuple(b for model in models for b in model.b),
        tuple(f for model in models for f in model.f),
        tuple(nk for model in models for nk in model.nk),
        rate=members.rate,
        rest=np.concatenate(rests),
        input_offset=offsets if offsets.any() else None,
        active_bounds=tuple(
            f"for {name}, {bound}"
            for name, model in zip(members.names, models, strict=True)
            for bound in model.active_bounds
        ),
    )
    return joined, tuple(column for own in members.columns for column in own)


def _resting_levels(paths: LinearModel, u: Array) -> Array:
    """Start from the training mean each path that remembers for longer than its input does.

    Settled on a trial's first sample, such a path would carry one odd value through the trial.
    """
    rest = np.array(paths.rest)
    for i, (f, x) in enumerate(zip(paths.f, u.T, strict=True)):
        slowest = np.roots(f).real.max(initial=0)
        if np.isnan(rest[i]) and slowest > np.exp(-1 / correlation_time(x - x.mean())):
            rest[i] = x.mean()
    return rest


class _Numerators:
    """The cost as a function of the zeros, in a time that does not grow with the data.

    With the poles fixed the estimate is linear in the numerators, so the Gram matrix of the
    delayed inputs over F holds all that matters. Costs are shares of the target's variance.
    """

    def __init__(
        self, paths: LinearModel, inputs: list[Array], y: Array, regularisation: float
    ) -> None:
        sizes = np.array([max(len(b), len(f)) for b, f in zip(paths.b, paths.f, strict=True)])
        self._taps = np.arange(sizes.max()) < sizes[:, np.newaxis]
        self.n_zeros = int((sizes - 1).sum())
        measured = np.isfinite(y)
        u = np.vstack(inputs)
        count = measured.sum()
        if count <= sizes.sum() + 1:
            raise InvalidValueError(
                f"There are {count} measured samples, too few for the {sizes.sum() + 1} "
                "parameters of OLMFA. Record for longer, or lower the order."
            )
        alive = self._taps & (np.ptp(u[measured], axis=0) > 0)[:, np.newaxis]
        basis = np.zeros((*self._taps.shape, count))
        for i, lag in np.argwhere(alive):
            tap = replace(paths.path(i), b=(np.eye(lag + 1)[lag],))
            basis[i, lag] = np.concatenate([run(tap, trial[:, i]) for trial in inputs])[measured]
        self._means = basis.mean(axis=2)
        self._level = np.nanmean(y)
        self._size = np.nanstd(y)
        basis -= self._means[..., np.newaxis]
        self._cross = basis @ (y[measured] - self._level) / (self._size * count)
        self._gram = np.tensordot(basis, basis, (2, 2)) / count
        for i, f in enumerate(paths.f):
            steady = alive[i] * u[measured, i].std() / (math.inf if paths._slow[i] else f.sum())
            own = self._gram[i, :, i]
            own += regularisation * (own + np.outer(steady, steady)) / 2

    def solve(self, genes: Array) -> tuple[Array, Array]:
        """Return each chromosome's numerators, shape (chromosomes, paths, taps), and its cost."""
        monic = self._polynomials(genes)
        gram = np.einsum("cia,iajc->cij", monic, np.einsum("iajb,cjb->iajc", self._gram, monic))
        gains, costs = _least_squares(gram, np.einsum("cia,ia->ci", monic, self._cross), _COPIES)
        return monic * gains[..., np.newaxis], costs

    def coefficients(self, genes: Array) -> tuple[tuple[Array, ...], float]:
        """Return one chromosome's numerators and offset, in the data's units."""
        b = self._size * self.solve(genes[np.newaxis])[0][0]
        offset = float(self._level - np.sum(b * self._means))
        return tuple(row[taps] for row, taps in zip(b, self._taps, strict=True)), offset

    def bound(self) -> float:
        """Return the least cost of any numerators."""
        size = self._taps.size
        return float(
            _least_squares(self._gram.reshape(size, size), self._cross.ravel(), _ROUNDING)[1]
        )

    def _polynomials(self, genes: Array) -> Array:
        """Read genes as reflection coefficients, which span the zeros inside the unit circle."""
        reflections = np.zeros((len(genes), *self._taps.shape))
        reflections[:, :, 1:][:, self._taps[:, 1:]] = genes
        monic = np.zeros_like(reflections)
        monic[..., 0] = 1
        for order in range(1, monic.shape[2]):
            head = monic[..., : order + 1]
            head += reflections[..., order, np.newaxis] * head[..., ::-1]
        return monic


def _least_squares(gram: Array, cross: Array, damping: float) -> tuple[Array, Array]:
    """Solve stacked normal equations for a unit-variance target; return the solutions and costs."""
    variances = np.einsum("...ii->...i", gram)
    scale = np.where(variances > 0, variances, np.inf) ** -0.5
    unit = gram * scale[..., :, np.newaxis] * scale[..., np.newaxis, :]
    unit += damping * np.eye(cross.shape[-1])
    solution = scale * np.linalg.solve(unit, (cross * scale)[..., np.newaxis])[..., 0]
    return solution, np.maximum(1 - np.sum(solution * cross, axis=-1), 0)
