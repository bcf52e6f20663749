"""Any scikit-learn regressor as a model family. scikit-learn is imported only to fit one."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from myofuse.signals.arrays import Array, Trials, as_chunk
from myofuse.signals.blocks import State
from myofuse.signals.parts import follows_scikit_learn, require_regressor
from myofuse.sysid.learned.memoryless import measured_samples
from myofuse.sysid.linear.model import LinearModel
from myofuse.sysid.protocol import FittedModel, ModelBase, ModelFamily


def as_family(part: object) -> ModelFamily:
    """Return a scikit-learn regressor as a family, and a family as it is."""
    return RegressorFamily(part) if follows_scikit_learn(part) else cast("ModelFamily", part)


@dataclass(frozen=True, eq=False)
class RegressorModel(ModelBase):
    """A fitted scikit-learn regressor. Each estimate depends on the present inputs alone.

    Attributes
    ----------
    regressor : estimator
        A fitted clone of the one that was given.
    width : int
        How many input columns it takes.
    """

    regressor: Any
    width: int

    @property
    def n_inputs(self) -> int:
        """How many input columns the model takes."""
        return self.width

    @property
    def n_parameters(self) -> float:
        """Those of a line. Rules get its held-out errors, in which it has paid for the rest."""
        return self.width + 1

    @property
    def why_unstorable(self) -> str:
        """The reason that a model file gives for refusing it."""
        return (
            f"scikit-learn's {type(self.regressor).__name__} could only be saved with pickle. A "
            "model file holds none, since loading a pickle can run any code. Use a linear "
            "regressor or a family from myofuse.sysid, or pickle the model yourself."
        )

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate, shape (n,), for a chunk of shape (n, inputs); NaN in a gap."""
        u = as_chunk(u, self.width)
        y, known = np.full(len(u), np.nan), np.isfinite(u).all(axis=1)
        if known.any():
            y[known] = np.ravel(self.regressor.predict(u[known]))
        return y, None

    def __str__(self) -> str:
        return f"scikit-learn's {self.regressor!r}, on {self.width} input(s)"


@dataclass(frozen=True)
class RegressorFamily:
    """Fits a clone of a scikit-learn regressor to the samples whose target is measured."""

    regressor: Any

    def __post_init__(self) -> None:
        require_regressor("The model", self.regressor)

    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> FittedModel:
        """Return the fitted clone; a linear one as its coefficients, which can be saved."""
        from sklearn.base import clone

        x, target = measured_samples(u, y)
        fitted = clone(self.regressor)
        options = fitted.get_params()
        seeds = [name for name in options if name.rpartition("__")[2] == "random_state"]
        fitted.set_params(**{name: 0 for name in seeds if options[name] is None})
        fitted.fit(x, target)
        return _as_line(fitted, x, target, rate) or RegressorModel(fitted, x.shape[1])


def _as_line(fitted: Any, x: Array, y: Array, rate: float | None) -> LinearModel | None:
    """Return a regressor of ``sklearn.linear_model`` as a `LinearModel`, unless it has a link."""
    slopes = np.ravel(getattr(fitted, "coef_", ()))
    if not type(fitted).__module__.startswith("sklearn.linear_model") or len(slopes) != x.shape[1]:
        return None
    offset = float(np.ravel(fitted.intercept_)[0])
    if not np.abs(x @ slopes + offset - np.ravel(fitted.predict(x))).max() <= 1e-9 * np.ptp(y):
        return None
    b, f = tuple(slopes[:, np.newaxis]), (np.ones(1),) * len(slopes)
    return LinearModel(b, f, (0,) * len(b), offset, rate, method=type(fitted).__name__)
