"""A fitted transfer function, which runs as the discrete model that has the same samples."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from myofuse.signals.arrays import Array, as_vector, one_of
from myofuse.signals.storable import storable
from myofuse.sysid.linear.continuous import ContinuousModel
from myofuse.sysid.linear.model import LinearModel
from myofuse.sysid.linear.responses import FrequencyResponse, TimeResponse
from myofuse.sysid.linear.sections import slices
from myofuse.sysid.notation import bound_lines, heading
from myofuse.sysid.physical.input_noise import FLOOR
from myofuse.sysid.physical.lag_limits import kind_of
from myofuse.sysid.physical.lags import Lags
from myofuse.sysid.physical.parameters import count_free, parameter_lines
from myofuse.sysid.uncertainty import ParameterUncertainty

_UNITS = {"time_constant": "s", "frequency": "Hz", "delay": "s"}


@storable(
    "sysid.TransferFunctionModel",
    shapes={"lags": ".n_inputs", "uncertainty.values": "._size"},
)
@dataclass(frozen=True, eq=False, kw_only=True)
class TransferFunctionModel(LinearModel):
    """What `TransferFunction.fit` returns: a `LinearModel` that knows its form in continuous time.

    `b`, `f`, `nk`, `poles` and `zeros` are those of the discrete model; `to_continuous` has the
    poles and zeros in s.

    Attributes
    ----------
    uncertainty : ParameterUncertainty
        Each parameter's standard error and 95 % interval. See its `table`.
    lags : tuple
        The form of each input's transfer function.
    intersample : {"hold", "linear"}
        What the inputs are taken to do between samples.
    noisy_inputs : bool
        Whether the fit allowed for noise on the inputs.
    """

    uncertainty: ParameterUncertainty
    lags: tuple[Lags, ...]
    intersample: str
    noisy_inputs: bool = False

    @classmethod
    def of(
        cls,
        lags: Sequence[Lags],
        uncertainty: ParameterUncertainty,
        rate: float,
        intersample: str,
        **details: Any,
    ) -> TransferFunctionModel:
        """Return the model that has these parameters."""
        fields = _discrete_fields(lags, uncertainty, rate, intersample) | details
        return cls(**fields, lags=tuple(lags), rate=rate, method="TransferFunction")

    def _with_values(self, values: Array) -> TransferFunctionModel:
        assert self.rate is not None
        moved = replace(self.uncertainty, values=values)
        return replace(self, **_discrete_fields(self.lags, moved, self.rate, self.intersample))

    @property
    def _size(self) -> int:
        common = self.uncertainty.names[-1] in ("offset", "drift")
        return sum(own.zeros + 1 + len(own.shape_names) for own in self.lags) + common

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter's value by name, in seconds, hertz and the data's units."""
        return dict(zip(self.uncertainty.names, self.uncertainty.values.tolist(), strict=True))

    @property
    def n_parameters(self) -> float:
        """How many parameters were fitted."""
        return count_free(self.uncertainty)

    def to_continuous(self, method: str = "zoh") -> ContinuousModel:
        """Return the transfer functions in s, as they were fitted, whatever the `method`."""
        one_of("method", method, ("zoh", "tustin"))
        numerators = []
        denominators = []
        delays = []
        for own, numerator, shape in _paths(self.lags, self.uncertainty.values):
            denominator = own.denominator(shape)
            numerators.append(numerator[::-1] / denominator[0])
            denominators.append(denominator / denominator[0])
            delays.append(shape[-1])
        return ContinuousModel(tuple(numerators), tuple(denominators), np.array(delays))

    def frequency_response(self, frequencies: ArrayLike | None = None) -> FrequencyResponse:
        """Return G(s) at `frequencies`, in Hz; by default over three decades up to Nyquist."""
        if frequencies is None:
            frequencies = super().frequency_response().frequencies
        at = as_vector(np.atleast_1d(frequencies), "frequencies")
        paths = _paths(self.lags, self.uncertainty.values)
        gains = [numerator @ own.at_frequencies(shape, at) for own, numerator, shape in paths]
        return FrequencyResponse(at, np.column_stack(gains))

    def step_response(self, duration: float | None = None) -> TimeResponse:
        """Return the response to a unit step, for `duration` seconds or until it settles."""
        held = replace(self, intersample="hold")._with_values(self.uncertainty.values)
        return LinearModel.step_response(held, duration)

    def _doubts(self) -> Iterator[str]:
        """Yield a sentence for each input whose effect could be chance."""
        low, high = self.uncertainty.intervals.T
        could_be_zero = ((low <= 0) & (high >= 0)).astype(float)
        for number, (_, numerator, _) in enumerate(_paths(self.lags, could_be_zero), 1):
            if numerator.all():
                yield f"Input {number} may have no effect, so its lags and delay say nothing."

    def __str__(self) -> str:
        units = [_UNITS.get(kind_of(name), "") for name in self.uncertainty.names]
        lines = [heading(self.method, self.rate, self.termination), str(self.to_continuous())]
        lines += parameter_lines(self.uncertainty, units)
        lines += [f"  {sentence}" for sentence in self._doubts()]
        if self.noisy_inputs and self.rate:
            band = " to ".join(f"{share * self.rate:g}" for share in FLOOR)
            lines.append(f"  The inputs' level from {band} Hz was taken for white noise.")
        return "\n".join(lines + bound_lines(self.active_bounds))


def _paths(lags: Sequence[Lags], values: Array) -> Iterator[tuple[Lags, Array, Array]]:
    """Yield each input's form, numerator and shape."""
    parts = slices([own.zeros + 1 + len(own.shape_names) for own in lags])
    for own, part in zip(lags, parts, strict=True):
        yield own, values[part][: own.zeros + 1], values[part][own.zeros + 1 :]


def _discrete_fields(
    lags: Sequence[Lags], uncertainty: ParameterUncertainty, rate: float, intersample: str
) -> dict[str, Any]:
    """Return the fields of a model that follow from its parameters."""
    paths = list(_paths(lags, uncertainty.values))
    hold = intersample == "hold"
    filters = [own.discrete(numerator, shape, rate, hold) for own, numerator, shape in paths]
    b, f, nk = zip(*filters, strict=True)
    fields = {"b": b, "f": f, "nk": nk, "uncertainty": uncertainty, "intersample": intersample}
    if uncertainty.names[-1] == "offset":
        fields["offset"] = float(uncertainty.values[-1])
    elif uncertainty.names[-1] == "drift":  # which an offset on an integrated input stands for
        gains = np.array([numerator[0] * own.integrator for own, numerator, _ in paths])
        fields["input_offset"] = -uncertainty.values[-1] * gains / (gains @ gains or 1.0)
    return fields
