import numpy as np
import pytest
from matplotlib.figure import Figure

import myofuse as mf
from myofuse import report
from myofuse.filters import BandPass, Butterworth, Cascade, Rectify

TIME = np.arange(4000) / 1000


def test_cycles_are_drawn_as_mean_and_sd_of_those_that_both_signals_cover():
    ramp = mf.Signal(TIME, 1000, "deg")
    cycles = mf.find_cycles(events=[0, 1, 2, 3, 3.5])
    ax = report.plot_cycles(cycles, ramp, (ramp + 1).between(0, 3.2), ax=Figure().subplots())
    measured, estimated = (line.get_ydata() for line in ax.lines)
    np.testing.assert_allclose(measured, np.linspace(1, 2, 101))
    np.testing.assert_allclose(estimated, measured + 1)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert [band.min(), band.max()] == pytest.approx([0, 3])
    assert ax.get_xlabel().endswith("of 3")


def test_a_spectrum_has_the_signals_power_and_marks_its_median():
    tone = mf.Signal(2 * np.sin(2 * np.pi * 50 * TIME) + 7, 1000, "mV")
    ax = report.plot_spectrum({"hum": tone, "dead": tone * 0}, ax=Figure().subplots())
    frequencies, power = ax.lines[0].get_data()
    assert np.trapezoid(power, frequencies) == pytest.approx(2)
    assert ax.get_legend_handles_labels()[1] == ["hum, 50 Hz", "dead, no power"]
    assert ax.get_ylabel() == "Power [mV²/Hz]"


@pytest.mark.parametrize("channels", [["emg", "knee"], ["knee"]])
def test_filters_do_not_move_an_angle(channels):
    knee = mf.Signal(50 + 30 * np.sin(np.pi * TIME), 1000)
    emg = mf.Signal(np.random.default_rng(0).normal(512, 1, len(TIME)), 1000)
    envelope = Cascade(BandPass(), Rectify(), Butterworth())
    axes = Figure().subplots(len(channels))
    panels = report.plot_signals({"emg": emg, "knee": knee}, channels, filters=envelope, ax=axes)
    np.testing.assert_array_equal(panels[-1].lines[0].get_ydata(), knee.values)
    assert [len(panel.lines) for panel in panels] == [2, 1][: len(channels)]
