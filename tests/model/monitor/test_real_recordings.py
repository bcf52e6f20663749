"""Known changes, made to recordings of several kinds: an armband, thigh muscles, walking."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import myofuse as mf
from myofuse.datasets import load_ankle, load_grip, load_knee
from myofuse.model.monitor.spectrum import slowed

pytestmark = pytest.mark.filterwarnings("ignore::myofuse.MyofuseWarning")
KINDS = {
    "armband": lambda: load_grip("v7"),
    "seated knee": lambda: load_knee("3Asen"),
    "walking": lambda: load_knee("4Amar"),
}


@cache
def halves(kind):
    """A model of a recording's first 60 %, its EMG channels, and at most 30 s of the rest."""
    dataset = KINDS[kind]()
    recording = dataset.recordings[0]
    edge = 0.6 * recording.duration
    model = mf.fit(recording.between(0, edge), **dataset.roles, recipe="envelope")
    return model, model.inputs, recording.between(edge, edge + 30).select(model.inputs)


def mapped(recording, names, change):
    signals = {name: replace(recording[name], values=change(recording[name])) for name in names}
    return mf.Recording({**recording, **signals})


def hum(signal):
    return signal.values + 1.5 * signal.values.std() * np.sin(2 * np.pi * 50 * signal.time)


CHANGES = {
    "none": (lambda r, emg: r, []),
    "unit": (lambda r, emg: mapped(r, emg, lambda s: s.values / 1000), ["scale"]),
    "gain of all": (lambda r, emg: mapped(r, emg, lambda s: 3 * s.values), ["scale"]),
    "gain of one": (lambda r, emg: mapped(r, emg[1:2], lambda s: 4 * s.values), ["gain"]),
    "hum": (lambda r, emg: mapped(r, emg[1:2], hum), ["fault"]),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("change", CHANGES)
def test_check_and_a_stream_name_the_change(data, kind, change):
    model, emg, later = halves(kind)
    make, causes = CHANGES[change]
    recording = make(later, emg)
    stream = model.stream()
    stream.push(recording)
    assert [finding.cause for finding in model.check(recording).findings] == causes
    assert [finding.cause for finding in stream.verdict.findings] == causes


def test_only_the_armband_is_a_ring(data):
    assert [halves(kind)[0]._runtime.is_ring for kind in KINDS] == [True, False, False]


@pytest.mark.parametrize("kind", ["seated knee", "walking"])
def test_a_slower_spectrum_is_never_called_a_gain(data, kind):
    model, emg, later = halves(kind)
    verdict = model.check(mapped(later, emg, slowed))
    assert "has slowed" in str(verdict)
    assert {finding.cause for finding in verdict.findings} <= {"spectrum"}


@pytest.mark.parametrize(("kind", "other"), [("seated knee", "3Amar"), ("walking", "4Apie")])
def test_another_exercise_is_unfamiliar_and_adapt_moves_no_muscle(data, kind, other):
    model, emg, _ = halves(kind)
    recording = load_knee(other).recordings[0].select(emg)
    causes = {finding.cause for finding in model.check(recording).findings}
    assert causes
    assert causes <= {"pattern", "effort", "rest"}
    assert model.adapt(recording).correction is None


def test_a_single_channel_shows_its_gain(data):
    first, second = load_ankle().recordings[:2]
    model = mf.fit(first, **load_ankle().roles, recipe="envelope")
    louder = mapped(second, model.inputs, lambda s: 4 * s.values)
    assert model.check(second).ok
    assert model.adapt(louder.select(model.inputs)).correction.gains == pytest.approx(0.25, rel=0.3)
