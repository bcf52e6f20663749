"""The parts that have no C, and what to use instead."""

import dataclasses
from collections.abc import Iterator, Sequence

from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import CLASSES

_AUTO = "Fit 'auto', 'auto-small' or 'envelope' instead"
_OWN = "Use one of myofuse's own filters, models or fusion rules instead"
_LEARNED = "Use Laguerre, Kernel or Recurrent instead"
_FEATURES = "Use RecursiveMAV, BandAmplitudes, or Rectify and a low-pass filter instead"

REFUSALS = {
    "filters.WaveletApproximation": (
        "the Wavelet filter, which looks ahead",
        "Use Butterworth or Bayesian instead",
    ),
    "features.Sliding": ("a feature over a sliding window", _FEATURES),
    "features.Stacked": ("a Stack of features", _FEATURES),
    "features.Separate": ("features for each channel apart", _FEATURES),
    "features.Autoregression": ("autoregressive features", _FEATURES),
    "features.Cepstrum": ("cepstral features", _FEATURES),
    "features.Projection": ("a projection of features", _FEATURES),
    "features.Map": ("a self-organising map", _FEATURES),
    "sysid.HillModel": ("the Hill muscle model", "Use HammersteinWiener instead"),
    "sysid.GreyBoxModel": (
        "a GreyBox, whose equations are in Python",
        "Use StateSpace or NARX instead, or put its parameters into C of your own",
    ),
    "sysid.Activation": ("a muscle's activation dynamics", "Use Butterworth instead"),
    "sysid.PerceptronModel": ("a perceptron", _LEARNED),
    "sysid.RadialModel": ("a radial basis model (GRNN or SVR)", _LEARNED),
    "sysid.DiscriminantModel": ("a linear discriminant", _LEARNED),
    "sysid.HyperboxModel": ("a fuzzy min-max network", _LEARNED),
    "fusion.HillStateSpaceModel": ("the Hill state-space model", _AUTO),
    "fusion.UnscentedKalmanFilter": ("the unscented Kalman filter", _AUTO),
    "fusion.UnscentedParticleFilter": ("the unscented particle filter", _AUTO),
    "fusion.RateSmootherModel": ("RateSmoother", "Use Butterworth instead"),
    "recipes.XiEstimator": ("the recipes of Xi et al. (2020)", _AUTO),
    "recipes.SmoothedNetwork": ("the perceptron recipes of Delis, Ferreira and Wang", _AUTO),
    "recipes.RateFedNetwork": ("the network of Delis et al. (2018)", _AUTO),
    "recipes.GyroKalmanEstimator": ("the Kalman recipes of Delis et al. (2018)", _AUTO),
}
"""For each part without a writer, by tag: its name, and what to use instead."""

_UNSTORABLE = {  # by the name of the class, since these have no tag
    "RegressorModel": ("a scikit-learn regressor that is not linear", _LEARNED),
    "_Applied": ("a Python function as a filter", _OWN),
}


def tag_of(part: object) -> str:
    """Return the tag of a part's own class in model files, or "" if it has none."""
    return next((tag for tag, cls in CLASSES.items() if cls is type(part)), "")


def require_exportable(model: object) -> None:
    """Refuse a model with any part in `REFUSALS`, naming all such parts at once."""
    parts = list(_refused_parts(model))
    recipes = [part for part in parts if tag_of(part).startswith("recipes.")]
    if parts:
        raise refusal(recipes or parts)  # other filters would not mend a paper's recipe


def refusal(parts: Sequence[object]) -> InvalidValueError:
    """Return the error for parts that have no writer."""
    advice = {}
    for part in parts:
        kind = type(part).__name__
        name, instead = REFUSALS.get(tag_of(part)) or _UNSTORABLE.get(kind, (kind, _OWN))
        advice[name] = instead
    sentences = [f"There is no C for {name}. {instead}." for name, instead in advice.items()]
    return InvalidValueError(" ".join(["Cannot export this model.", *sentences]))


def _refused_parts(part: object) -> Iterator[object]:
    if tag_of(part) in REFUSALS:
        yield part
    elif isinstance(part, tuple):
        for item in part:
            yield from _refused_parts(item)
    elif dataclasses.is_dataclass(part):
        for field in dataclasses.fields(part):
            yield from _refused_parts(getattr(part, field.name))
