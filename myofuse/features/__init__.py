"""Sliding-window features of EMG and MMG, and projections of them.

Each is a `myofuse.signals.Filter`. An output describes the window that ends at its time stamp.
Before a trial begins, the window is filled with the first sample. A window that holds NaN gives
NaN.

Start at `window`, which slides any of them along a signal. `combine` sets several side by side.
"""

from myofuse.features.amplitude import MAV, RMS, AmplitudeHistogram, RecursiveMAV, WaveformLength
from myofuse.features.combine import PerChannel, Stack
from myofuse.features.complexity import HiguchiDimension, PermutationEntropy
from myofuse.features.counts import SlopeSignChanges, WillisonAmplitude, ZeroCrossings
from myofuse.features.frequency import MeanFrequency, MedianFrequency
from myofuse.features.projections import PCA, SOM
from myofuse.features.spectral import AutoRegressive, Cepstrum, WaveletPacketEnergy

__all__ = [
    "MAV",
    "PCA",
    "RMS",
    "SOM",
    "AmplitudeHistogram",
    "AutoRegressive",
    "Cepstrum",
    "HiguchiDimension",
    "MeanFrequency",
    "MedianFrequency",
    "PerChannel",
    "PermutationEntropy",
    "RecursiveMAV",
    "SlopeSignChanges",
    "Stack",
    "WaveformLength",
    "WaveletPacketEnergy",
    "WillisonAmplitude",
    "ZeroCrossings",
]
