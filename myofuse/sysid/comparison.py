"""Several fitted models side by side on one trial."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from myofuse.signals.arrays import Array, as_columns, gaps_as_nan, require_variation, whole
from myofuse.signals.blocks import run
from myofuse.signals.errors import InvalidTypeError, InvalidValueError, MyofuseWarning, warn
from myofuse.sysid.protocol import Initial, ModelBase


@dataclass(frozen=True, eq=False)
class FitComparison:
    """What `compare_fits` found. `myofuse.report.plot_fits` draws it.

    Attributes
    ----------
    measured : ndarray, shape (n, outputs)
    estimates : dict of str to ndarray, shape (n, outputs)
    parameters : dict of str to float
    skipped : int
        The first samples, which are not scored.
    horizon : int or None
        In samples; None for the free run.
    rate : float or None
        In Hz, if the models know it.
    """

    measured: Array
    estimates: dict[str, Array]
    parameters: dict[str, float]
    skipped: int
    horizon: int | None
    rate: float | None

    @property
    def rmse(self) -> dict[str, Array]:
        """Each model's error on each output, in its unit; infinite if the model diverged."""
        y = self.measured[self.skipped :]
        with np.errstate(over="ignore", invalid="ignore"):
            squares = {name: (y - e[self.skipped :]) ** 2 for name, e in self.estimates.items()}
            means = {name: s.mean(axis=0, where=np.isfinite(y)) for name, s in squares.items()}
        return {name: np.sqrt(np.where(np.isnan(m), np.inf, m)) for name, m in means.items()}

    @property
    def fit(self) -> dict[str, Array]:
        """Each model's fit to each output, as in MATLAB: 100 (1 − RMSE / standard deviation)."""
        spread = np.nanstd(self.measured[self.skipped :], axis=0)
        return {name: 100 * (1 - error / spread) for name, error in self.rmse.items()}

    @property
    def table(self) -> Any:
        """A pandas DataFrame with a row a model, best first: fit, rmse and parameters.

        Several outputs have columns of their own, such as fit_1 and fit_2.
        """
        import pandas as pd

        fit, outputs = self.fit, self.measured.shape[1]
        names = sorted(fit, key=lambda name: -fit[name].mean())
        columns = {
            f"{label}_{i + 1}" if outputs > 1 else label: [values[name][i] for name in names]
            for label, values in (("fit", fit), ("rmse", self.rmse))
            for i in range(outputs)
        }
        sizes = {"parameters": [self.parameters[name] for name in names]}
        return pd.DataFrame(columns | sizes, index=pd.Index(names, name="model"))

    def __str__(self) -> str:
        return str(self.table.to_string(float_format="{:.4g}".format, index_names=False))


def compare_fits(
    models: Mapping[str, Any] | Iterable[Any],
    u: ArrayLike,
    y: ArrayLike,
    *,
    horizon: int | None = None,
    initial: Initial = None,
    skip: int = 0,
) -> FitComparison:
    """Score fitted models on one trial, as MATLAB's ``compare``. Use data that they never saw.

    Parameters
    ----------
    models : dict of str to fitted model, or a list
        In a list, each is named after its family.
    u : array_like, shape (n,) or (n, inputs)
        The trial's inputs.
    y : array_like, shape (n,) or (n, outputs)
        NaN means "not measured".
    horizon : int, optional
        Score predictions this many samples ahead, and not the free run.
    initial : "zero" or array_like, optional
        As in `simulate`. Outputs that set the state are not scored.
    skip : int
        The first samples to leave out of the score, while the models settle.
    """
    named, inputs, measured = _named(models), as_columns(u, "u"), gaps_as_nan(as_columns(y, "y"))
    if len(inputs) != len(measured):
        raise InvalidValueError(
            f"u has {len(inputs)} samples and y {len(measured)}; they must match."
        )
    if not np.isfinite(inputs).all():
        raise InvalidValueError("u must be finite throughout. Compare the parts between its gaps.")
    given = 0 if initial is None or isinstance(initial, str) else len(np.atleast_1d(initial))
    skipped = max(whole("skip", skip, 0), given)
    for column in measured[skipped:].T:
        require_variation([column], f"After its first {skipped} samples, y")
    estimates = {}
    for name, model in named.items():
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always", MyofuseWarning)
            estimates[name] = as_columns(_estimate(model, inputs, measured, horizon, initial), name)
        for warning in told:
            warn(f"{name}: {warning.message}")
        if estimates[name].shape != measured.shape:
            raise InvalidValueError(
                f"{name} gives shape {estimates[name].shape}, and y has {measured.shape}."
            )
    firsts = [getattr(model, "outputs", [model])[0] for model in named.values()]
    rates = {model.rate for model in firsts if getattr(model, "rate", None)}
    if len(rates) > 1:
        raise InvalidValueError(f"The models were fitted at different rates: {sorted(rates)} Hz.")
    sizes = {name: float(model.n_parameters) for name, model in named.items()}
    return FitComparison(measured, estimates, sizes, skipped, horizon, next(iter(rates), None))


def _estimate(model: Any, u: Array, y: Array, horizon: int | None, initial: Initial) -> Array:
    if not isinstance(model, ModelBase) and horizon is None and initial is None:
        return run(model, u)  # a user's own block
    if not isinstance(model, ModelBase):
        raise InvalidTypeError(f"{type(model).__name__} runs only freely, from its own start.")
    if horizon is None:
        return model.simulate(u, initial=initial)
    return model.predict(u, y, horizon=horizon, initial=initial)


def _named(models: Any) -> dict[str, Any]:
    if isinstance(models, Mapping):
        named = {str(name): model for name, model in models.items()}
    else:
        listed = list(models) if isinstance(models, Iterable) else [models]
        kinds = [_family_of(model) for model in listed]
        named = {
            f"{kind} {kinds[: i + 1].count(kind)}" if kinds.count(kind) > 1 else kind: model
            for i, (kind, model) in enumerate(zip(kinds, listed, strict=True))
        }
    if not named:
        raise InvalidValueError("There are no models to compare.")
    if unfitted := [name for name, model in named.items() if not hasattr(model, "step")]:
        raise InvalidTypeError(
            f"{unfitted[0]} is no fitted model. Pass what its fit(u, y) returns."
        )
    return named


def _family_of(model: Any) -> str:
    model = getattr(model, "outputs", [model])[0]
    return str(getattr(model, "method", type(model).__name__.removesuffix("Model")))
