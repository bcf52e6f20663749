"""Making a model's `TrainingReference`, and extending it to a new session."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from myofuse.filters.health import SensorHealth
from myofuse.model.calibration import Calibration
from myofuse.model.frontend import Branch, Frontend, Intake
from myofuse.model.monitor.amplitudes import RATE, AmplitudeExtractor, amplitude_branches, raw_emg
from myofuse.model.monitor.evidence import by_channel
from myofuse.model.monitor.reference import TrainingReference
from myofuse.model.monitor.run import Run
from myofuse.model.monitor.spectrum import (
    BANDS,
    SpectrumReference,
    feels,
    mean_bands,
    slowed,
    spectrum_branch,
    with_hum,
)
from myofuse.model.protocol import Estimator, Hooks
from myofuse.model.training import TrainingData


def fit_reference(
    estimator: Estimator, data: TrainingData, calibration: Calibration
) -> TrainingReference | None:
    """Remember an estimator's training data; None if there are too few."""
    own = estimator.frontend
    intakes = raw_emg(own.channels, data)
    spectrum = _fit_spectrum(estimator, data, calibration, intakes) if intakes else None
    branches: tuple[Branch, ...] = ()
    health: tuple[Branch, ...] = ()
    if Hooks.of(estimator).amplitude_columns is None:
        notch = spectrum is not None and not spectrum.feels_hum
        key = "amplitudes", own.channels, own.rate, notch
        branches = data.once(key, lambda: amplitude_branches(own.channels, own.rate, data, notch))
        health = tuple(
            data.once(("health", i.channels), partial(_health, i, data)) for i in intakes
        )
    extractor = AmplitudeExtractor(estimator, branches)
    trials = data.frames(extractor.frontend)
    readings = [extractor.read(frames) for frames in trials.inputs]
    muscles = np.isin([channel.name for channel in own.channels], data.roles.emg + data.roles.mmg)
    blank = TrainingReference.blank(own.rate, np.vstack(readings), muscles)
    blank = replace(blank, branches=branches, health=health, spectrum=spectrum)
    reference = blank.including(readings, trials.targets)
    return reference and reference.with_errors(calibration)


def extend_reference(runs: Sequence[Run], calibration: Calibration) -> TrainingReference | None:
    """Return the reference of the runs' model with them in it, and with their spectrum."""
    runtime = runs[0].runtime
    reference = runtime.reference
    if reference is None:
        return None
    if reference.spectrum is not None:
        bands = np.concatenate([run.evidence.bands for run in runs])
        reference = replace(reference, spectrum=reference.spectrum.renewed(mean_bands(bands)))
    targets = [runtime.present_correction.restored(r.targets[-len(r.evidence) :]) for r in runs]
    reference = reference.including([run.evidence.amplitudes for run in runs], targets)
    return reference and reference.with_errors(calibration)


def _fit_spectrum(
    estimator: Estimator,
    data: TrainingData,
    calibration: Calibration,
    intakes: Sequence[Intake],
) -> SpectrumReference:
    own = estimator.frontend

    def measure() -> SpectrumReference:
        branches = tuple(spectrum_branch(intake, own.rate) for intake in intakes)
        frontend = Frontend(branches, min(own.rate, RATE))
        frames = np.vstack([frontend.run(recording)[0].values for recording in data.recordings])
        bands = by_channel(frames, branches, own.channels, BANDS)
        return SpectrumReference.fit(branches, bands, frontend.rate)

    emg = [channel.name for intake in intakes for channel in intake.channels]
    test = feels(estimator, data, emg, calibration.rmse)
    return replace(
        data.once(("spectrum", own.channels, own.rate), measure),
        feels_fatigue=test(slowed),
        feels_hum=test(with_hum),
    )


def _health(intake: Intake, data: TrainingData) -> Branch:
    raw = [intake.run(recording) for recording in data.recordings]
    check = SensorHealth(rate=RATE).fit(raw, rate=intake.rate)
    return Branch(intake, check, 2 * len(intake.channels))
