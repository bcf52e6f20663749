"""What a model family and a fitted model must offer."""

import reprlib
from typing import Any, Protocol, Self

from numpy.typing import ArrayLike

from myofuse.signals.arrays import Array, Trials, as_chunk, gaps_as_nan
from myofuse.signals.blocks import Block, State
from myofuse.signals.errors import InvalidTypeError


class FittedModel(Block, Protocol):
    """A block from inputs of shape (n, inputs) to a free-run estimate of shape (n,).

    ``str(model)`` should give its equations.
    """

    @property
    def n_parameters(self) -> float:
        """How many parameters an information criterion should charge for."""


class ModelFamily(Protocol):
    """The specification of an input–output model: its structure and options."""

    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> FittedModel:
        """Identify the model.

        Parameters
        ----------
        u : array_like, shape (n,) or (n, inputs), or a list of them
            The inputs of one trial or several.
        y : array_like, shape (n,), or a list of them
            The output. NaN means "not measured".
        rate : float, optional
            In Hz. A family with options in seconds needs it.
        """


class NamedOptions:
    """Answers a call in MATLAB's manner, such as ``OE(2, 2, 1)``, with what to write instead."""

    def __new__(cls, *values: Any, **options: Any) -> Self:
        """Refuse options without names, unless a subclass takes some."""
        fields = vars(cls).get("__dataclass_fields__")
        if values and fields and all(field.kw_only for field in fields.values()):
            names = list(fields)
            if len(values) == 1 and isinstance(values[0], list | tuple) and "nk" in names:
                values = tuple(values[0])  # MATLAB's vector of orders
            named = dict(zip(names, values, strict=False)) | options
            call = ", ".join(f"{name}={reprlib.repr(value)}" for name, value in named.items())
            raise InvalidTypeError(
                f"{cls.__name__} takes its options by name: write {cls.__name__}({call}). "
                f"They are {', '.join(names)}; the data go to .fit(u, y)."
            )
        return super().__new__(cls)


class ModelBase:
    """Gives a causal `FittedModel` its `simulate` method."""

    @property
    def causal(self) -> bool:
        """True: the estimate uses no later input."""
        return True

    @property
    def n_inputs(self) -> int:
        """How many input columns the model takes."""
        raise NotImplementedError

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate, shape (n,), for the next chunk, shape (n, inputs), and the state."""
        raise NotImplementedError

    def simulate(self, u: ArrayLike) -> Array:
        """Return the free-run estimate, shape (n,), for inputs of shape (n,) or (n, inputs).

        A model with feedback gives NaN from a sample that is not finite onwards.
        """
        return self.step(gaps_as_nan(as_chunk(u, self.n_inputs)), None)[0]
