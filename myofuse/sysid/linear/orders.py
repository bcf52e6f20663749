"""Orders that are given or searched, and what every linear family shares."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from myofuse.signals.arrays import Array, Trials, as_examples, positive, whole
from myofuse.signals.errors import InvalidValueError
from myofuse.sysid.input_checks import warn_weak_excitation
from myofuse.sysid.linear.model import LinearModel
from myofuse.sysid.linear.pole_search import LinearFit, learned_rest
from myofuse.sysid.linear.stacked_trials import Orders, StackedTrials, correlation_time
from myofuse.sysid.protocol import NamedOptions

Order: TypeAlias = int | tuple[int, ...] | range
"""One number for all inputs, a tuple with one an input, or a range to search."""
Structure: TypeAlias = tuple[Orders, ...]


def check_orders(spec: object, **minimums: int) -> None:
    """Check the named `Order` fields of a frozen specification, and make lists tuples."""
    for name, minimum in minimums.items():
        value = getattr(spec, name)
        if isinstance(value, list | np.ndarray):
            object.__setattr__(spec, name, value := tuple(np.ravel(value).tolist()))
        values = value if isinstance(value, tuple | range) else (value,)
        if not values:
            raise InvalidValueError(f"{name} is {value!r}, which holds no number.")
        for entry in values:
            whole(name, entry, minimum)


def structures(inputs: int, **orders: Order) -> list[Structure]:
    """Return every structure that the orders allow: numerator, poles and delay, in that order."""
    choices = []
    for name, value in orders.items():
        if isinstance(value, tuple) and len(value) != inputs:
            raise InvalidValueError(
                f"{name}={value} has an entry for each of {len(value)} input(s), but the data "
                f"have {inputs}. Give one number for all inputs, or a range to search."
            )
        alike = value if isinstance(value, range) else [value]
        choices.append([n if isinstance(n, tuple) else (int(n),) * inputs for n in alike])
    return [tuple(map(Orders, *choice)) for choice in product(*choices)]


def prepare(
    u: Trials,
    y: Trials,
    rate: float | None,
    choose: Callable[[int], list[Structure]],
    longest_lag: int = 0,
) -> tuple[StackedTrials, list[Structure]]:
    """Check the data against ``choose(inputs)``, and stack them so all candidates share samples."""
    inputs, targets = as_examples(u, y)
    if rate is not None:
        positive("rate", rate)
    candidates = choose(inputs[0].shape[1])
    stack = StackedTrials.of(
        inputs, targets, [order for each in candidates for order in each], longest_lag
    )
    stack.require(max(map(size_of, candidates)) + longest_lag)
    warn_weak_excitation(inputs, [nb + nf for nb, nf, _ in min(candidates, key=size_of)])
    return stack, candidates


def size_of(structure: Structure) -> int:
    """Return how many coefficients a structure has, with the offset."""
    return sum(nb + nf for nb, nf, _ in structure) + 1


def bic(fits: Sequence[LinearFit], sizes: Sequence[float], stack: StackedTrials) -> Array:
    """Return each fit's Bayesian information criterion, counting only independent samples."""
    best = min(fits, key=lambda fit: fit.cost)
    samples = max(stack.count / correlation_time(best.residual), 8.0)
    errors = np.array([fit.cost for fit in fits]) / stack.count + 1e-18  # exact fits must tie
    return np.asarray(samples * np.log(errors) + math.log(samples) * np.array(sizes))


@dataclass(frozen=True, eq=False)
class OrderSearch:
    """Every model that an order search tried, best first.

    Attributes
    ----------
    models : tuple of LinearModel
    rmse : ndarray, shape (models,)
        Of the free-run estimate on the training data, in the target's unit.
    bic : ndarray, shape (models,)
        The Bayesian information criterion of that error, less the best one's. It counts
        independent samples, so that coloured errors do not buy needless parameters.
    """

    models: tuple[LinearModel, ...]
    rmse: Array
    bic: Array

    @property
    def best(self) -> LinearModel:
        """The model with the least criterion."""
        return self.models[0]

    @property
    def table(self) -> Any:
        """A pandas DataFrame with a row a model: nb, nf, nk, parameters, rmse and bic."""
        import pandas as pd

        def common(values: Sequence[int]) -> int | tuple[int, ...]:
            return values[0] if len(set(values)) == 1 else tuple(values)

        return pd.DataFrame(
            {
                "nb": [common([len(b) for b in model.b]) for model in self.models],
                "nf": [common([len(f) - 1 for f in model.f]) for model in self.models],
                "nk": [common(model.nk) for model in self.models],
                "parameters": [model.n_parameters for model in self.models],
                "rmse": self.rmse,
                "bic": self.bic,
            }
        )

    def __str__(self) -> str:
        return str(self.table.to_string(index=False))


class LinearFamily(NamedOptions):
    """Gives a linear family `fit` and `search`, from a fit of one structure."""

    emg_priors: bool | None

    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> LinearModel:
        """Identify the model. An order given as a range is searched.

        Parameters
        ----------
        u : array_like, shape (n,) or (n, inputs), or a list of them
            The inputs of one trial or several.
        y : array_like, shape (n,), or a list of them
            The output. NaN means "not measured".
        rate : float, optional
            In Hz. It only labels the model's time and frequency axes.
        """
        return self.search(u, y, rate=rate).best

    def search(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> OrderSearch:
        """Fit every combination of the orders given as ranges, on the same samples; rank them."""
        stack, candidates = prepare(u, y, rate, self._structures, self._noise_order)
        fits = [self._identify(stack, structure) for structure in candidates]
        models = [self._export(stack, fit, rate) for fit in fits]
        sizes = [model.n_parameters for model in models]
        scores = bic(fits, sizes, stack) if len(fits) > 1 else np.zeros(1)
        ranks = np.argsort(scores, kind="stable")
        rmse = stack.y_scale * np.sqrt([fits[i].cost / stack.count for i in ranks])
        return OrderSearch(tuple(models[i] for i in ranks), rmse, scores[ranks] - scores.min())

    @property
    def _noise_order(self) -> int:
        return 0

    def _structures(self, inputs: int) -> list[Structure]:
        raise NotImplementedError

    def _identify(self, stack: StackedTrials, structure: Structure) -> LinearFit:
        raise NotImplementedError

    def _export(self, stack: StackedTrials, fit: LinearFit, rate: float | None) -> LinearModel:
        c, d = fit.noise or (None, None)
        rest = learned_rest(stack, fit)
        details = {"c": c, "d": d, "method": type(self).__name__, "termination": fit.termination}
        return stack.model(fit.b, fit.f, fit.nk, fit.offset, rate, rest=rest, **details)
