import numpy as np
import pytest

from myofuse import Signal
from myofuse.datasets import diagnose

TIME = np.arange(10_000) / 1000
EMG = np.random.default_rng(0).standard_normal(len(TIME))


@pytest.mark.parametrize(
    ("values", "kinds"),
    [
        (EMG, []),
        (np.round(20 * EMG), []),
        (np.maximum(np.sin(TIME), 0), []),
        (np.sin(2 * np.pi * 2 * TIME).round(2), []),
        (TIME > 5, []),
        (np.full(100, 512), ["flat"]),
        (np.where(np.abs(TIME - 5) < 1, 0, EMG), ["flat"]),
        (np.clip(EMG, -9, 2), ["clipped"]),
        (EMG + np.sin(2 * np.pi * 50.2 * TIME), ["hum"]),
        (np.where(TIME < 1, np.nan, EMG + np.sin(2 * np.pi * 60 * TIME)), ["missing", "hum"]),
        (np.full(5, np.nan), ["missing"]),
    ],
    ids=range(11),
)
@pytest.mark.parametrize("scale", [1, 1e-6])
def test_each_fault_is_told_from_a_sound_channel_in_any_unit(values, kinds, scale):
    assert [fault.split(":")[0] for fault in diagnose(Signal(values * scale, 1000))] == kinds


def test_the_figures_are_those_of_the_fault():
    # A unit sine has power 1/2, beside the 98 % of unit noise that lies above 10 Hz.
    (hum,) = diagnose(Signal(5 + EMG + np.sin(2 * np.pi * 60 * TIME), 1000))
    assert float(hum.split()[1].rstrip("%")) == pytest.approx(100 * 0.5 / 1.48, abs=2)
    assert hum.endswith("60 Hz")
    clipped = f"clipped: {(np.abs(EMG) >= 2).mean():.1%} of samples at -2 or 2"
    assert diagnose(Signal(np.clip(EMG, -2, 2), 1000)) == [clipped]
