"""What a fitted filter does, step by step, for summaries and for the Methods.

The words are drawn from the fitted blocks. They are looked up by a class's tag in model files,
which never changes. A block that holds others is described through them.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from myofuse.filters.designs import name_designs
from myofuse.model.frontend import Branch
from myofuse.recipes.describe import describe_fitted, listed, tag_of
from myofuse.signals.rates import Hold

_MEANS = {0: "the mean", 1: "the mean absolute value", 2: "the mean square"}


def branch_steps(branch: Branch, rate: float) -> list[str]:
    """Return each step from a group of raw channels to the model's `rate`, in Hz."""
    slower = sorted({channel.rate for channel in branch.intake.channels} - {branch.intake.rate})
    blocks: list[object] = [Hold(own, branch.intake.rate) for own in slower]
    return _in_series([*blocks, branch.filter, Hold(branch.filter.rate, rate)])


def filter_steps(block: object) -> list[str]:
    """Return a phrase for each step of a fitted filter or feature, in the order that they run."""
    words = STEPS.get(tag_of(block), describe_fitted)(block)
    return [words] if isinstance(words, str) else words


def _in_series(blocks: Iterable[object]) -> list[str]:
    return [step for block in blocks for step in filter_steps(block)]


def _in_one_phrase(block: object) -> str:
    return ", then ".join(filter_steps(block))


def _numbers(values: Iterable[float]) -> str:
    return listed(f"{value:.3g}" for value in np.ravel(list(values)))


def _sections(block: Any) -> list[str]:
    designs = name_designs(block.sos, block.rate)
    if block.causal:
        return [f"a causal {design}" for design in designs]
    return [f"a {design}, run forward and backward" for design in designs]


def _hold(block: Any) -> list[str]:
    if block.rate == block.input_rate:
        return []
    change = f"from {block.input_rate:g} to {block.rate:g} Hz"
    return [f"resampling {change} by taking the latest sample"]


def _frame_moments(block: Any) -> list[str]:
    steps = [
        f"a causal {name}" for name in name_designs(block.sos[: block.shared], block.input_rate)
    ]
    bands = [
        " and a ".join(name_designs(sos, block.input_rate))
        for sos in np.split(block.sos[block.shared :], block.bands)
    ]
    if block.bands > 1:
        each = "; ".join(f"a {band}" if band else "no filter" for band in bands)
        steps.append(f"a split into {block.bands} signals ({each})")
    elif bands[0]:
        steps.append(f"a {bands[0]}")
    return [*steps, f"{_MEANS[block.power]} over successive frames of {1000 / block.rate:.4g} ms"]


def _wavelet(block: Any) -> str:
    edge = block.rate / 2 ** (block.level + 1)
    return (
        f"the {block.wavelet} wavelet approximation at level {block.level}, which keeps what lies "
        f"below {edge:.3g} Hz and looks ahead"
    )


def _bayesian(block: Any) -> str:
    return (
        f"a Bayesian filter (Sanger 2007) with the {block.likelihood} likelihood, α = "
        f"{block.alpha:.3g} and β = {block.beta:.3g}, taking the {block.estimate} over "
        f"{block.levels} levels"
    )


def _adaptive_notch(block: Any) -> str:
    lines = _numbers(block.mains * np.arange(1, block.harmonics + 1))
    return f"adaptive notches (Widrow et al. 1975) at {lines} Hz, {block.bandwidth:g} Hz wide"


def _sliding(block: Any) -> str:
    window = f"{1000 * block.length / block.input_rate:.3g} ms"
    return f"{_in_one_phrase(block.measure)} over the latest {window}, at {block.rate:g} Hz"


def _counted(name: str) -> Callable[[Any], str]:
    return lambda measure: f"{name} (thresholds of {_numbers(measure.thresholds)})"


def _autoregression(block: Any) -> str:
    return (
        f"the coefficients of an autoregressive model of order {block.order}, by recursive least "
        f"squares with a forgetting factor of {block.forgetting:.4g}, at {block.rate:g} Hz"
    )


def _stacked(block: Any) -> str:
    return f"these features side by side ({'; '.join(_features(block))})"


def _features(block: Any) -> list[str]:
    if tag_of(block) != "features.Stacked":
        return [_in_one_phrase(block)]
    return [feature for own in block.blocks for feature in _features(own)]


def _separate(block: Any) -> list[str]:
    each = [filter_steps(own) for own in block.blocks]
    if all(steps == each[0] for steps in each):
        return [f"for each channel apart, {each[0][0]}", *each[0][1:]] if each[0] else []
    phrases = "; ".join(", then ".join(steps) for steps in each)
    return [f"for each channel in turn ({phrases})"]


def _filter_bank(block: Any) -> list[str]:
    constants = listed(f"{1000 * seconds:g}" for seconds in block.time_constants)
    cascades = f"cascades of {block.order} one-pole filters" if block.order > 1 else "one pole each"
    return [*compression_steps(block.compression, block.mixing), f"{cascades} at {constants} ms"]


def compression_steps(compression: Any, mixing: Any) -> list[str]:
    """Return what a learned model does to its inputs first, but for standardising them."""
    exponent = compression.exponent
    names = {0: "logarithms", 0.5: "square roots"}
    steps = [] if exponent == 1 else [names.get(exponent, f"powers of {exponent:g}")]
    return steps if mixing is None else [*steps, f"{mixing.shape[1]} principal components"]


def _activation(block: Any) -> str:
    constants = _numbers(-1000 / (block.rate * np.log(block.poles)))
    return (
        f"activation dynamics (Lloyd and Besier 2003) with a delay of "
        f"{1000 * block.lag / block.rate:.3g} ms, time constants of {constants} ms and a shape "
        f"factor of {block.shape:g}"
    )


def _sensing(block: Any) -> list[str]:
    return _in_series([block.measures, block.health] if block.health else [block.measures])


def _fused_amplitude(block: Any) -> list[str]:
    return [
        *_in_series([block.conditioning, block.dead_zone]),
        "full-wave rectification",
        f"fusion of the electrodes by {_in_one_phrase(block.fusion)}",
        *filter_steps(block.smoothing),
    ]


def _variance_fusion(block: Any) -> str:
    if block.process_noise is None:
        return "the variance-weighted average (López et al. 2009)"
    return (
        "the decentralised Kalman filter (López et al. 2009), with a process noise of "
        f"{block.process_noise:.3g} a second"
    )


STEPS: dict[str, Callable[[Any], str | list[str]]] = {
    "signals.Chain": lambda chain: _in_series(chain.blocks),
    "signals.Hold": _hold,
    "filters.Sections": _sections,
    "filters.Rectifier": lambda _: "full-wave rectification",
    "filters.MovingAverage": lambda block: (
        f"a moving average of {block.length} samples ({1000 * block.length / block.rate:.3g} ms)"
    ),
    "filters.WaveletApproximation": _wavelet,
    "filters.BayesianGrid": _bayesian,
    "filters.Whitener": lambda block: (
        f"whitening by an autoregressive model of order {len(block.taps) - 1}"
    ),
    "filters.MainsNotch": _adaptive_notch,
    "filters.NormaliseMVC": lambda block: (
        f"division by a maximal amplitude ({_numbers(block.mvc)})"
    ),
    "filters.DeadZone": lambda block: f"a dead zone below {_numbers(block.threshold)}",
    "filters.FrameMoments": _frame_moments,
    "filters.HealthCheck": lambda _: "a check for flat lines, saturation, noise, hum and dropouts",
    "features.Sliding": _sliding,
    "features.MeanAbsolute": lambda _: "the mean absolute value",
    "features.RootMeanSquare": lambda _: "the root mean square",
    "features.PathLength": lambda _: "the waveform length",
    "features.Histogram": lambda measure: f"an amplitude histogram of {measure.width} bins",
    "features.LargeSteps": _counted("the Willison amplitude"),
    "features.Crossings": _counted("the number of zero crossings"),
    "features.Turns": _counted("the number of slope sign changes"),
    "features.Higuchi": lambda measure: (
        f"the fractal dimension (Higuchi 1988) on {measure.kmax} scales"
    ),
    "features.PatternEntropy": lambda measure: (
        f"the permutation entropy of order {measure.order} and lag {measure.lag}"
    ),
    "features.PacketEnergy": lambda measure: (
        f"the relative energies of {measure.wavelet} wavelet packets to level {measure.level}"
    ),
    "features.RecursiveMeanAbsolute": lambda block: (
        f"the recursive mean absolute value, with a time constant of {block.length} samples"
    ),
    "features.Autoregression": _autoregression,
    "features.Cepstrum": lambda block: (
        f"{block.order} cepstral coefficients from {_in_one_phrase(block.model)}"
    ),
    "features.Stacked": _stacked,
    "features.Separate": _separate,
    "features.Projection": lambda block: (
        f"the first {block.axes.shape[1]} principal components of {len(block.axes)} columns"
    ),
    "features.Map": lambda block: (
        f"a self-organising map of {block.nodes.shape[1]} × {block.nodes.shape[2]} nodes"
    ),
    "sysid.FilterBank": _filter_bank,
    "sysid.Activation": _activation,
    "fusion.VarianceFusion": _variance_fusion,
    "recipes.Sensing": _sensing,
    "recipes.FusedAmplitude": _fused_amplitude,
}
