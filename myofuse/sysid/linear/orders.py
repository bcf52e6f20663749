"""Orders that are given or searched, and what every linear family shares."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, ClassVar, TypeAlias

import numpy as np

from myofuse.signals.arrays import Array, Trials, as_examples, positive, whole
from myofuse.signals.errors import InvalidValueError, warn
from myofuse.sysid.linear.evidence import judge_experiment, pressed, warn_of_crowding
from myofuse.sysid.linear.feedback import instant_feedback
from myofuse.sysid.linear.model import LinearModel
from myofuse.sysid.linear.search.bounds import warn_of_bounds
from myofuse.sysid.linear.search.fit import LinearFit
from myofuse.sysid.linear.search.prediction_error import prediction_errors, prediction_weights
from myofuse.sysid.linear.stacked_trials import Orders, StackedTrials
from myofuse.sysid.outputs import each_output
from myofuse.sysid.protocol import IN_RECIPE, NamedOptions
from myofuse.sysid.statistics import correlation_time

Order: TypeAlias = int | range | tuple[int | range, ...]
"""One number for all inputs, a range to search for all alike, or a tuple with one an input."""
Structure: TypeAlias = tuple[Orders, ...]
_MOST_STRUCTURES = 10_000


def check_orders(spec: object, **minimums: int) -> None:
    """Check the named `Order` fields of a frozen specification, and make lists tuples."""
    for name, minimum in minimums.items():
        value = getattr(spec, name)
        if isinstance(value, list | np.ndarray):
            ranges = isinstance(value, list) and any(isinstance(entry, range) for entry in value)
            value = tuple(value if ranges else np.ravel(value).tolist())
            object.__setattr__(spec, name, value)
        entries = [_choices(entry) for entry in (value if isinstance(value, tuple) else [value])]
        if not (entries and all(entries)):
            raise InvalidValueError(f"{name} is {value!r}, which holds no number.")
        for choices in entries:
            for number in choices:
                whole(name, number, minimum)


def _choices(entry: int | range) -> Sequence[int]:
    return entry if isinstance(entry, range) else [entry]


def structures(inputs: int, **orders: Order) -> list[Structure]:
    """Return every structure that the orders allow: numerator, poles and delay, in that order."""
    choices: list[Iterable[tuple[int, ...]]] = []
    count = 1
    for name, value in orders.items():
        if not isinstance(value, tuple):
            choices.append([(int(n),) * inputs for n in _choices(value)])
            count *= len(_choices(value))
        elif len(value) == inputs:
            choices.append(product(*map(_choices, value)))
            count *= math.prod(len(_choices(entry)) for entry in value)
        else:
            raise InvalidValueError(
                f"{name}={value} has an entry for each of {len(value)} input(s), but the data "
                f"have {inputs}. Give one number for all inputs, or a range to search."
            )
    if count > _MOST_STRUCTURES and any(isinstance(value, tuple) for value in orders.values()):
        raise InvalidValueError(
            f"These ranges make {count:,} structures, too many to fit. Search the delays first "
            "and the orders after, or a few inputs at a time."
        )
    return [tuple(map(Orders, *choice)) for choice in product(*choices)]


def prepare(
    u: Trials,
    y: Trials,
    rate: float | None,
    choose: Callable[[int], list[Structure]],
    longest_lag: int = 0,
    *,
    priors: bool | None,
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
    priors = IN_RECIPE.get() if priors is None else priors
    return (stack if priors else replace(stack, priors=False, radius=1.0)), candidates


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
    """What a linear family's `search` returns: every model that it tried, best first.

    Attributes
    ----------
    models : tuple of LinearModel
    rmse : ndarray, shape (models,)
        The error that the family minimises, on the training data, in the target's unit. `OE`
        searches only briefly for the models that do not lead, so theirs may be a little high.
    bic : ndarray, shape (models,)
        The Bayesian information criterion of that error, less the best one's. It counts
        independent samples, so that coloured errors do not buy needless parameters.
    one_step : bool
        Whether that is the one-step error, as for `ARX`, `ARMAX`, `BoxJenkins` or an unstable
        model, and not that of the free run.
    """

    models: tuple[LinearModel, ...]
    rmse: Array
    bic: Array
    one_step: bool = False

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
    _suits_feedback: ClassVar[bool] = False

    @each_output
    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> LinearModel:
        """Identify the model. An order given as a range is searched.

        Parameters
        ----------
        u : array_like, shape (n,) or (n, inputs), or a list of them
            The inputs of one trial or several.
        y : array_like, shape (n,) or (n, outputs), or a list of them
            The output. NaN means "not measured". Several give a `MultiOutputModel`.
        rate : float, optional
            In Hz. It only labels the model's time and frequency axes.
        """
        return self.search(u, y, rate=rate).best

    def search(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> OrderSearch:
        """Fit every combination of the orders given as ranges, on the same samples; rank them."""
        stack, candidates = self._prepared(u, y, rate)
        fits = self._identify_all(stack, candidates)
        models = [self._export(stack, fit, rate) for fit in fits]
        sizes = [model.n_parameters for model in models]
        judged, one_step = _judged(fits, sizes, stack, predicts=self._suits_feedback)
        scores = bic(judged, sizes, stack) if len(fits) > 1 else np.zeros(1)
        ranks = np.argsort(scores, kind="stable")
        rmse = stack.y_scale * np.sqrt([judged[i].cost / stack.count for i in ranks])
        best = fits[ranks[0]]
        self._review(stack, best, (best if math.isfinite(best.cost) else judged[ranks[0]]).residual)
        ranked = tuple(models[i] for i in ranks)
        return OrderSearch(ranked, rmse, scores[ranks] - scores.min(), one_step)

    def _prepared(
        self, u: Trials, y: Trials, rate: float | None
    ) -> tuple[StackedTrials, list[Structure]]:
        """Return the data, and the structures that cannot mistake a controller for the plant."""
        prepared = partial(prepare, u, y, rate, longest_lag=self._noise_order)
        stack, candidates = prepared(self._structures, priors=self.emg_priors)
        if stack.priors or not self._suits_feedback:
            return stack, candidates
        allowed = candidates
        for index in np.flatnonzero(stack.alive).tolist():
            allowed = _behind_controller(stack, allowed, index)
        if allowed is candidates:
            return stack, candidates
        return prepared(lambda _: allowed, priors=False)

    def _review(self, stack: StackedTrials, fit: LinearFit, residual: Array) -> None:
        """Warn of what the data, or this family's bounds, leave in doubt."""
        name = type(self).__name__
        judge_experiment(stack, residual, fit.orders, None if self._suits_feedback else name)
        if not stack.priors:
            warn_of_crowding(stack, fit)
        if not stack.priors and fit.bounds and self._pressed(stack, fit):
            warn_of_bounds(name, fit.bounds)

    def _pressed(self, stack: StackedTrials, fit: LinearFit) -> bool:
        return not fit.tied and pressed(stack, fit)

    @property
    def _noise_order(self) -> int:
        return 0

    def _structures(self, inputs: int) -> list[Structure]:
        raise NotImplementedError

    def _identify_all(self, stack: StackedTrials, candidates: list[Structure]) -> list[LinearFit]:
        return [self._identify(stack, structure) for structure in candidates]

    def _identify(self, stack: StackedTrials, structure: Structure) -> LinearFit:
        raise NotImplementedError

    def _export(self, stack: StackedTrials, fit: LinearFit, rate: float | None) -> LinearModel:
        return fit.model(stack, rate, method=type(self).__name__)


def _behind_controller(
    stack: StackedTrials, candidates: list[Structure], index: int
) -> list[Structure]:
    """Return the structures with a delay on an input that a controller sets without one."""
    delayed = [each for each in candidates if each[index].nk]
    verdict = instant_feedback(stack, index) if len(delayed) < len(candidates) else None
    if verdict is None or (verdict == "possible" and not delayed):
        return candidates
    warn(
        f"Input {index + 1} moves against the output within the same sample, as a controller's "
        "does. nk=0 would take that for a part of the plant, so its delay is held to 1 or more."
    )
    return delayed or [
        (*each[:index], each[index]._replace(nk=1), *each[index + 1 :]) for each in candidates
    ]


def _judged(
    fits: list[LinearFit], sizes: Sequence[float], stack: StackedTrials, *, predicts: bool
) -> tuple[list[LinearFit], bool]:
    """Return the fits with the errors that rank them, and whether those are one step ahead.

    They are if the family `predicts`, unless it serves a recipe, whose estimates are free runs.
    """
    predicts = predicts and not stack.priors
    if not predicts and all(math.isfinite(fit.cost) for fit in fits):
        return fits, False
    errors = [prediction_errors(stack, fit) for fit in fits]
    shared = np.min([prediction_weights(stack, fit) for fit in fits], axis=0)
    ahead = [
        replace(fit, residual=e * shared, cost=float(e**2 @ shared))
        for fit, e in zip(fits, errors, strict=True)
    ]
    one_step = predicts or math.isinf(fits[int(bic(ahead, sizes, stack).argmin())].cost)
    return (ahead if one_step else fits), one_step
