"""Each kind of fitted model and fusion rule in words, by its tag in model files.

A description starts as a phrase, such as "an output-error model", and may go on with whole
sentences. So it must come last in the sentence that uses it.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from myofuse.recipes.describe import describe_fitted, listed, tag_of
from myofuse.recipes.filter_wording import compression_steps, filter_steps

_LINEAR_FAMILIES = {
    "OE": "an output-error model (Ljung 1999)",
    "ARX": "an ARX model (Ljung 1999)",
    "FIR": "a finite impulse response model",
    "Regularised FIR": "a regularised finite impulse response model",
    "ARMAX": "an ARMAX model (Ljung 1999)",
    "BoxJenkins": "a Box–Jenkins model (Ljung 1999)",
    "Spectral": "a transfer function fitted to the estimated frequency response (Ljung 1999)",
}
_CURVES = {
    "sysid.UnitGain": "no nonlinearity",
    "sysid.Saturation": "a saturation",
    "sysid.DeadZone": "a dead zone",
    "sysid.Polynomial": "a polynomial of degree {0.degree}",
    "sysid.Sigmoid": "a line plus {0.units} sigmoids",
    "sysid.PiecewiseLinear": "a piecewise-linear curve of {0.segments} segments",
    "sysid.Spline": "a cubic spline of {0.segments} segments",
}


def model_in_words(model: object) -> str:
    """Return a fitted model or fusion rule in words, without a final full stop."""
    return MODELS.get(tag_of(model), describe_fitted)(model)


def each_in_words(names: Iterable[str], descriptions: Iterable[str]) -> str:
    """Return a sentence for each group of equal descriptions, without a final full stop."""
    groups = defaultdict[str, list[str]](list)
    for name, description in zip(names, descriptions, strict=True):
        groups[description].append(name)
    return ". ".join(
        f"The model for {'each of ' if own[1:] else ''}{listed(own)} was {description}"
        for description, own in groups.items()
    )


def _steps(block: object) -> str:
    return ", then ".join(filter_steps(block))


def _orders(linear: Any) -> str:
    paths = zip(linear.b, linear.f, linear.nk, strict=True)
    orders = [f"nb = {len(b)}, nf = {len(f) - 1}, nk = {nk}" for b, f, nk in paths]
    if len(set(orders)) > 1:
        return f"the orders {listed(f'({own})' for own in orders)} for its inputs in turn"
    return f"the orders {orders[0]}" + (" for each input" if orders[1:] else "")


def _bounds(model: Any) -> str:
    return f" ({'; '.join(model.active_bounds)})" if model.active_bounds else ""


def _linear(model: Any) -> str:
    family = _LINEAR_FAMILIES.get(model.method, f"a linear model, fitted by {model.method},")
    return f"{family} with {_orders(model)}{_bounds(model)}"


def _transfer_function(model: Any) -> str:
    forms = dict.fromkeys(
        f"{lags.order} pole(s){' (one an integrator)' * lags.integrator} and {lags.zeros} zero(s)"
        for lags in model.lags
    )
    noise = ", allowing for noise on the inputs" if model.noisy_inputs else ""
    return (
        f"a transfer function in continuous time for each input, with {' or '.join(forms)} and a "
        f"dead time, fitted to the free-run error{noise}"
    )


def _curves(curves: Sequence[Any]) -> str:
    kinds = [_CURVES[tag_of(curve.kind)].format(curve.kind) for curve in curves]
    return " or ".join(dict.fromkeys(kinds))


def _hammerstein_wiener(model: Any) -> str:
    return (
        f"a Hammerstein–Wiener model, with {_curves(model.input_curves)} on each input, a linear "
        f"block of {_orders(model.linear)}, and {_curves([model.output_curve])} on the output"
        f"{_bounds(model)}"
    )


def _wiener_hammerstein(model: Any) -> str:
    return (
        f"a Wiener–Hammerstein model: a linear block of {_orders(model.first)}, then "
        f"{_curves([model.curve])}, then one of {_orders(model.second)}{_bounds(model)}"
    )


def _narx(model: Any) -> str:
    terms, degree = model.factors.shape
    return (
        f"a polynomial NARX model of {terms} terms up to degree {degree}, with the orders "
        f"na = {model.na}, nb = {list(model.nb)} and nk = {list(model.nk)}"
    )


def _identified(model: Any) -> str:
    kinds = dict.fromkeys(model_in_words(member.model) for member in model.members)
    return f"a mean, weighted by held-out error, of {'; '.join(kinds)}"


def _recurrent(model: Any) -> str:
    count, units, _ = model.networks[2].shape
    networks = f"the mean of {count} networks" if count > 1 else "a network"
    steps = ", then ".join(compression_steps(model.compression, model.mixing))
    return f"{networks} of {units} gated recurrent units (Cho et al. 2014)" + (
        f" after {steps}" if steps else ""
    )


def _lagged_polynomial(model: Any) -> str:
    taps, _, degree = model.coefficients.shape[:3]
    return (
        f"a ridge regression on each input's powers up to {degree} at lags of 0 to {taps - 1} "
        "samples (Clancy et al. 2012)"
    )


def _radial(model: Any) -> str:
    name = "a general regression neural network (Specht 1991)"
    if not model.normalised:
        name = "a support vector regression"
    return f"{name} with {len(model.points)} Gaussian kernels of width {model.width:.3g}"


def _hill(model: Any) -> str:
    return f"a Hill-type model of the joint (Xi et al. 2020), driven by {_steps(model.activation)}"


def _hill_state_space(model: Any) -> str:
    return (
        f"{_hill(model.joint)}. Its acceleration, velocity and angle were corrected by "
        f"{len(model.coefficients)} features, each taken as quadratic in velocity and angle, "
        f"through {model_in_words(model.filter)}"
    )


def _gyro_kalman(model: Any) -> str:
    gate = ""
    if model.gate_length:
        gate = f", and a gate at χ² = {model.gate_limit:.3g} over {model.gate_length} sample(s)"
    return (
        "a Kalman filter that predicts with the joint's rate (López-Delis et al. 2018), with "
        f"q² = {model.step_variance:.3g} and r² = {model.measurement_noise:.3g}{gate}"
    )


def _joint_command(model: Any) -> str:
    drive = "the agonist's amplitude less the antagonist's"
    if len(model.gains) == 1:
        drive = "that amplitude"
    elif model.rule == "stronger":
        drive = "the amplitude of the stronger muscle"
    low, high = model.limits
    return f"{drive}, scaled and held between {low:.4g} and {high:.4g}"


def _fused(model: Any) -> str:
    rule = model_in_words(model.rule)
    if model.weights:
        rule += f", which gave them weights of {listed(f'{w:.2f}' for w in model.weights.values())}"
    members = each_in_words(model.names, map(model_in_words, model.models))
    return f"a fusion of the models for {listed(model.names)} by {rule}. {members}"


def _genetic(rule: Any) -> str:
    return (
        "OLMFA (Potluri et al. 2013), which kept their poles and searched for their zeros with a "
        f"genetic algorithm over {len(rule.history) - 1} generations"
    )


def _pafa(rule: Any) -> str:
    size = "the number of samples" if rule.n == rule.n_measured else "the effective sample size"
    return f"PAFA (Potluri et al. 2013) with {rule.criterion.upper()} and {size}"


def _one_an_output(models: Sequence[object]) -> str:
    kinds = dict.fromkeys(map(model_in_words, models))
    return f"{len(models)} models that share out the targets, each {' or '.join(kinds)}"


def _smoothed_network(block: Any) -> str:
    return f"{model_in_words(block.network)}. Its estimate passed {_steps(block.average)}"


def _rate_fed_network(block: Any) -> str:
    return (
        f"{model_in_words(block.network)}. One of its inputs was the joint's rate: "
        f"{model_in_words(block.joint_rate)}, smoothed by {model_in_words(block.smoother)}"
    )


MODELS: dict[str, Callable[[Any], str]] = {
    "sysid.LinearModel": _linear,
    "sysid.SpectralModel": _linear,
    "sysid.TransferFunctionModel": _transfer_function,
    "sysid.RecursiveARXModel": lambda model: (
        f"an ARX model (Ljung 1999) with {_orders(model)}, as recursive least squares with a "
        f"forgetting factor of {model.forgetting:g} left it at the end of training"
    ),
    "sysid.GreyBoxModel": lambda model: (
        f"the differential equation {model.equations.motion_name} with the parameters "
        f"{listed(model.parameters)}, integrated by {model.substeps} Runge–Kutta step(s) a sample"
    ),
    "sysid.StateSpaceModel": lambda model: (
        f"a linear state-space model of order {len(model.a)}, fitted by {model.method}"
        f"{_bounds(model)}"
    ),
    "sysid.HammersteinWienerModel": _hammerstein_wiener,
    "sysid.WienerHammersteinModel": _wiener_hammerstein,
    "sysid.NARXModel": _narx,
    "sysid.NeuralStateSpaceModel": lambda model: (
        f"a state-space model of order {len(model.start)}, to whose linear equations a network of "
        f"{len(model.inner)} hidden units adds"
    ),
    "sysid.IdentifiedModel": _identified,
    "sysid.MultiOutputModel": lambda model: _one_an_output(model.outputs),
    "sysid.LaguerreModel": lambda model: (
        f"a Laguerre model (Wahlberg 1991): {_steps(model.bank)}, then a ridge regression and a "
        f"piecewise-linear curve of {len(model.knots)} knots"
    ),
    "sysid.KernelModel": lambda model: (
        f"a kernel ridge regression with {len(model.centres)} Matérn 3/2 kernels, after "
        f"{_steps(model.bank)}"
    ),
    "sysid.TrajectoryModel": lambda model: (
        f"a hidden Markov model (Rabiner 1989) whose states are {len(model.values)} samples of "
        f"the training trials, after {_steps(model.bank)}"
    ),
    "sysid.RecurrentModel": _recurrent,
    "sysid.PolynomialModel": _lagged_polynomial,
    "sysid.PerceptronModel": lambda model: (
        f"a perceptron with {model.n_inputs} inputs and {len(model.output_weights)} hidden tanh "
        "units, trained by Levenberg–Marquardt"
    ),
    "sysid.RadialModel": _radial,
    "sysid.DiscriminantModel": lambda model: (
        f"Fisher's linear discriminant over {len(model.levels)} bins of the target"
    ),
    "sysid.HyperboxModel": lambda model: (
        f"a fuzzy min–max network (Simpson 1992) of {len(model.levels)} boxes, over "
        f"{len(set(model.levels))} bins of the target"
    ),
    "sysid.HillModel": _hill,
    "fusion.HillStateSpaceModel": _hill_state_space,
    "fusion.UnscentedKalmanFilter": lambda _: "an unscented Kalman filter",
    "fusion.UnscentedParticleFilter": lambda spec: (
        f"an unscented particle filter with {spec.particles} particles and the seed {spec.seed}"
    ),
    "fusion.GyroKalmanModel": _gyro_kalman,
    "fusion.JointRateModel": lambda model: (
        f"a least-squares combination of {model.n_inputs} gyroscope axes"
    ),
    "fusion.RateSmootherModel": lambda model: (
        f"a Kalman filter with q² = {model.step_variance:.3g} and "
        f"r² = {model.measurement_noise:.3g}"
    ),
    "fusion.JointCommand": _joint_command,
    "fusion.FusedModel": _fused,
    "fusion.WeightedSum": lambda _: "a weighted sum",
    "fusion.ModelAverage": _pafa,
    "fusion.GeneticFusion": _genetic,
    "fusion.VarianceFusion": _steps,
    "recipes.SharedTargets": lambda model: _one_an_output(model.models),
    "recipes.SmoothedNetwork": _smoothed_network,
    "recipes.RateFedNetwork": _rate_fed_network,
}
