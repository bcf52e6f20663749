"""The Methods paragraph of a fitted model: its filters, its model, versions and references."""

import platform
from collections.abc import Iterator, Mapping
from importlib.metadata import version

from myofuse.analysis.methods.estimators import estimator_in_words
from myofuse.analysis.methods.references import REFERENCES
from myofuse.model.frontend import Branch
from myofuse.model.model import Model
from myofuse.recipes.describe import listed
from myofuse.recipes.filter_wording import branch_steps
from myofuse.signals.errors import InvalidTypeError
from myofuse.signals.version import VERSION

_LIBRARIES = {"python": "Python", "numpy": "NumPy", "scipy": "SciPy", "numba": "Numba"}
_HELD_AT_REST = "Where the muscles rested as they never did in training, the estimate was held"
_PAPERS = {
    "potluri2013": "Potluri et al. 2013",
    "lopez2009": "López et al. 2009",
    "ferreira2005": "Ferreira et al. 2005",
    "wang2006": "Wang et al. 2006",
    "delis2009": "Delis et al. 2009",
    "delis2018": "López-Delis et al. 2018",
    "xi2020": "Xi et al. 2020",
}


def describe_methods(model: Model) -> str:
    """Return a paragraph for a paper's Methods, and its references. `Model.methods` is the same.

    It states every filter with its order and edges, the model, any adaptation, the seed and the
    versions. All is read from the fitted model, so it also holds for one from a file. How the
    recordings were made, and which were for training, is for you to add.
    """
    if not isinstance(model, Model):
        raise InvalidTypeError(f"Pass what mf.fit returns, not {type(model).__name__}.")
    text = describe_fit(model)
    if model.release != VERSION:
        text += f" The model was fitted in myofuse {model.release or '0.2.0 or earlier'}."
    return finish_methods(text)


def describe_fit(model: Model) -> str:
    """Return the sentences of `describe_methods`, without the versions and the references."""
    frontend = model.estimator.frontend
    units = zip(model.targets, model.units, strict=True)
    targets = listed(f"{name} (in {unit})" if unit else name for name, unit in units)
    papers = [cited for name, cited in _PAPERS.items() if model.recipe.lower().startswith(name)]
    source = f" (after {papers[0]})" if papers else ""
    timing = "causally" if model.causal else "offline (not causally)"
    sentences = [
        f"We estimated {targets} at {model.rate:g} Hz, {timing}, with the recipe "
        f"{model.recipe}{source}",
        *dict.fromkeys(_filtering(model, branch) for branch in frontend.branches),
        f"The model was {estimator_in_words(model.estimator)}",
        *_unused(model),
        *([_HELD_AT_REST] if model.experience is not None else []),
        *_adaptation(model),
        "The measured target was never an input",
        "Any option not stated had its default, which for a random seed is 0",
    ]
    return " ".join(f"{sentence}." for sentence in sentences)


def finish_methods(text: str, versions: Mapping[str, str] | None = None) -> str:
    """Return `text` with the software's versions, and a list of the works that it cites.

    `versions` has those of ``myofuse``, ``python``, ``numpy``, ``scipy`` and ``numba``. By default
    they are the ones that are running.
    """
    if versions is None:
        versions = {name: version(name) for name in ("numpy", "scipy", "numba")}
        versions |= {"myofuse": VERSION, "python": platform.python_version()}
    libraries = [
        f"{shown} {versions[name]}" for name, shown in _LIBRARIES.items() if name in versions
    ]
    software = f"myofuse {versions.get('myofuse', '')}".strip()
    software += f" ({', '.join(libraries)})" if libraries else ""
    cited = sorted(reference for words, reference in REFERENCES.items() if words in text)
    paragraph = f"{text} The analysis ran in {software}."
    return "\n".join([paragraph, "", "References", *cited]) if cited else paragraph


def _filtering(model: Model, branch: Branch) -> str:
    roles = model.roles
    names = [channel.name for channel in branch.intake.channels]
    groups = {"EMG": roles.emg, "MMG": roles.mmg, "gyroscope": roles.gyro, "other": roles.other}
    kinds = listed(kind for kind, own in groups.items() if set(own) & set(names))
    rates = listed(dict.fromkeys(f"{channel.rate:g}" for channel in branch.intake.channels))
    subject = (
        f"The {kinds} signal{'s' if names[1:] else ''} {listed(names)}, sampled at {rates} Hz,"
    )
    steps = branch_steps(branch, model.rate)
    if not steps:
        return f"{subject} passed through no filter"
    numbered = [f"({number}) {step}" for number, step in enumerate(steps, 1)]
    return f"{subject} passed through {'; '.join(numbered if steps[1:] else steps)}"


def _unused(model: Model) -> Iterator[str]:
    unused = [name for name in model.roles.inputs if name not in model.inputs]
    if unused:
        yield f"The model did not use {listed(unused)}"


def _adaptation(model: Model) -> Iterator[str]:
    correction = model.correction
    if correction is None and not model.changes:
        return
    yield "The model was then adapted to a calibration recording"
    # The first note of an estimator that refits itself says on which data, and with what result.
    for note in getattr(model.estimator, "notes", ())[:1]:
        yield " ".join(note.split()).rstrip(".")
    if correction is None:
        return
    for name, source, gain, _ in correction.routes:
        changes = [f"was multiplied by {gain:.3g}"] if gain != 1 else []
        changes += [f"took the place of {name}"] if name != source else []
        if changes:
            yield f"The channel {source} {listed(changes)}"
    scales = zip(model.targets, correction.target_gains, correction.target_offsets, strict=True)
    for name, gain, offset in scales:
        if gain != 1 or offset:
            yield f"The estimate of {name} was multiplied by {gain:.3g} and shifted by {offset:.3g}"
