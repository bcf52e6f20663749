"""Filters that turn raw EMG into an amplitude.

A module a filter. Start at `linear`; `compose` puts several in series.
"""

from myofuse.filters.bayesian import Bayesian
from myofuse.filters.compose import Cascade
from myofuse.filters.conditioning import DeadZone, NormaliseMVC
from myofuse.filters.fault import Fault
from myofuse.filters.frames import BandAmplitudes, FrameMean
from myofuse.filters.function import Function
from myofuse.filters.health import SensorHealth
from myofuse.filters.linear import BandPass, Butterworth, ChebyshevII, Downsample
from myofuse.filters.moving_average import MovingAverage
from myofuse.filters.notch import MainsNotch
from myofuse.filters.rectify import Rectify
from myofuse.filters.wavelet import Wavelet
from myofuse.filters.whiten import Whiten

__all__ = [
    "BandAmplitudes",
    "BandPass",
    "Bayesian",
    "Butterworth",
    "Cascade",
    "ChebyshevII",
    "DeadZone",
    "Downsample",
    "Fault",
    "FrameMean",
    "Function",
    "MainsNotch",
    "MovingAverage",
    "NormaliseMVC",
    "Rectify",
    "SensorHealth",
    "Wavelet",
    "Whiten",
]
