import numpy as np
import pytest

from myofuse.report.sysid_plots import plot_bands, plot_history
from myofuse.signals.errors import InvalidTypeError
from myofuse.sysid import OE, RecursiveARX, confidence_bands
from tests.sysid.physical.plants import noise, respond, steps

U = steps(600, 0) * (np.arange(600) < 300)
Y = respond([2], [0.8, 1], 0, U, 10) + 0.1 * noise(600, 0)


def test_bands_are_shaded_between_their_ends_in_the_units_of_the_plot():
    bands = confidence_bands(OE(nb=1, nf=1, nk=1).fit(U, Y, rate=10), U, Y)
    magnitude, phase = bands.bode()
    step = bands.step_response()
    axes = plot_bands([magnitude, phase, step])
    tops = [ax.collections[0].get_paths()[0].vertices[:, 1].max() for ax in axes]
    expected = [20 * np.log10(magnitude.high.max()), phase.high.max(), step.high.max()]
    assert tops == pytest.approx(expected)
    assert [ax.get_xlabel() for ax in axes[1:]] == ["Frequency [Hz]", "Time [s]"]
    with pytest.raises(InvalidTypeError, match="not a ConfidenceBands"):
        plot_bands(bands)


def test_the_history_has_a_curve_a_coefficient_and_marks_the_rest():
    model = RecursiveARX(na=1, nb=2, nk=1, forgetting=0.98).fit(U, Y, rate=10)
    above, below = plot_history(model)
    np.testing.assert_array_equal(above.lines[0].get_ydata(), model.history.a1)
    assert below.get_legend_handles_labels()[1] == ["b1", "b2", "input at rest"]
