"""What a model family and a fitted model must offer."""

import reprlib
from contextvars import ContextVar
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from myofuse.signals.archive import read_archive, write_archive
from myofuse.signals.arrays import Array, Trials, as_chunk, as_columns, gaps_as_nan, one_of, whole
from myofuse.signals.blocks import Block, State
from myofuse.signals.errors import FileFormatError, InvalidTypeError, InvalidValueError
from myofuse.signals.files import PathLike

Initial: TypeAlias = ArrayLike | None
"""Where a free run starts: None, "zero", or the first measured outputs."""


IN_RECIPE = ContextVar("in_recipe", default=False)
"""Whether the EMG priors apply to a family that leaves them open; see `priors`."""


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
    """Gives a causal `FittedModel` its `simulate`, `predict` and `save` methods."""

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

    def simulate(self, u: ArrayLike, *, initial: Initial = None) -> Array:
        """Return the free-run estimate, as MATLAB's ``sim``.

        A model with feedback gives NaN from a sample that is not finite onwards. The linear,
        block-oriented and NARX models warn of an input far outside their training range, and of
        a run that diverges.

        Parameters
        ----------
        u : array_like, shape (n,) or (n, inputs)
        initial : "zero" or array_like, optional
            By default the model starts settled, as its training trials did. "zero" starts it as
            if the inputs had always been 0. The first measured outputs, such as ``y[:50]``, set
            its state; leave them out of any score.

        Returns
        -------
        ndarray, shape (n,) or (n, outputs)
        """
        u = gaps_as_nan(as_chunk(u, self.n_inputs))
        y = self._free_run(u, initial)
        self._review(u, y)
        return y

    def predict(
        self, u: ArrayLike, y: ArrayLike, *, horizon: int = 1, initial: Initial = None
    ) -> Array:
        """Return the estimate of each y(t) from u up to t and the measured y up to t − `horizon`.

        It is MATLAB's ``predict``. Only `ARX`, `ARMAX`, `BoxJenkins`, `N4SID`, `StateSpace` and
        `NARX` model their errors; for the others, past outputs tell nothing, and this is the free
        run.

        Parameters
        ----------
        u : array_like, shape (n,) or (n, inputs)
        y : array_like, shape (n,) or (n, outputs)
            NaN means "not measured": the model runs on through it.
        horizon : int
            In samples.
        initial
            As in `simulate`. A model that reads past outputs soon forgets it.
        """
        u = gaps_as_nan(as_chunk(u, self.n_inputs))
        if len(measured := self._as_outputs(y, "y", u)) != len(u):
            raise InvalidValueError(
                f"u has {len(u)} samples and y {len(measured)}; they must match."
            )
        if isinstance(initial, str):
            one_of("initial state", initial, ["zero"])
        return self._ahead(u, measured, whole("horizon", horizon), initial)

    def save(self, path: PathLike) -> None:
        """Write the model alone to a file, which `myofuse.sysid.load` reads. It holds no pickle."""
        write_archive(self, path)

    def export(self, folder: PathLike, *, name: str = "model") -> Path:
        """Write the free run as C99 for a microcontroller, and return the folder.

        `name` is the prefix of the files and of every C name. Linear, block-oriented, `NARX` and
        `Recurrent` models export; one that cannot is refused, with what to use instead.
        """
        from myofuse.export import export_model

        return export_model(self, folder, name=name)

    def _free_run(self, u: Array, initial: Initial) -> Array:
        if initial is None:
            return self.step(u, None)[0]
        if isinstance(initial, str):
            one_of("initial state", initial, ["zero"])
            return self._from_zero(u)
        if len(first := self._as_outputs(initial, "initial", u)) > len(u):
            raise InvalidValueError(
                f"initial has {len(first)} outputs, and u only {len(u)} samples. They start at the "
                "same moment, as in simulate(u, initial=y[:50])."
            )
        if not (np.isfinite(first).any() and np.isfinite(u[: len(first)]).all()):
            raise InvalidValueError("initial needs measured outputs, at samples where u is finite.")
        return self._from_outputs(u, first)

    def _as_outputs(self, y: ArrayLike, name: str, u: Array) -> Array:
        """Return measured outputs in the shape of the model's own."""
        if np.ndim(y) == 0:
            raise InvalidValueError(f"{name} must be an array of measured outputs, not {y!r}.")
        columns, outputs = gaps_as_nan(as_columns(y, name)), self.step(u[:1], None)[0].size
        if columns.shape[1] != outputs:
            raise InvalidValueError(
                f"The model has {outputs} output(s), but {name} has shape {columns.shape}. "
                "Time is axis 0."
            )
        return columns[:, 0] if outputs == 1 else columns

    def _from_zero(self, u: Array) -> Array:
        raise self._cannot_start()

    def _from_outputs(self, u: Array, first: Array) -> Array:
        raise self._cannot_start()

    def _cannot_start(self) -> InvalidValueError:
        return InvalidValueError(
            f"initial= cannot set the state of a {type(self).__name__}. Leave it out, and begin u "
            "early enough for the model to settle, or leave the first samples out of the score."
        )

    def _ahead(self, u: Array, y: Array, horizon: int, initial: Initial) -> Array:
        return self.simulate(u, initial=initial)

    def _review(self, u: Array, y: Array) -> None:
        """Warn of whatever casts doubt on the free run `y`."""


def load(path: PathLike) -> Any:
    """Read a fitted model that its `save` method wrote. Loading runs no code from the file."""
    import_module("myofuse.fusion")  # an ensemble is a model too, and must be known to be read
    model = read_archive(path)
    if not isinstance(model, ModelBase):
        raise FileFormatError(
            f"Cannot load {path}: it holds a {type(model).__name__}, not a model from "
            "myofuse.sysid. Open what myofuse.fit returned with myofuse.load."
        )
    return model
