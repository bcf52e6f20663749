import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.signal import lfilter

from myofuse.evaluation import fit_percent
from myofuse.report import plot_fits
from myofuse.signals.errors import MyofuseError, MyofuseWarning
from myofuse.sysid import ARX, OE, LinearModel, compare_fits

U, NOISE = np.random.default_rng(0).standard_normal((2, 600))
Y = lfilter([0.5], [1, -0.9], U) + 0.3 * NOISE
MODELS = [family.fit(U[:300], Y[:300], rate=10) for family in (ARX(na=1), OE(nf=1), OE(nf=0))]


def test_the_table_ranks_the_fits_on_the_samples_that_did_not_set_the_state():
    y = np.where(np.arange(300) == 99, np.nan, Y[300:])
    table = compare_fits(MODELS, U[300:], y, initial=y[:20]).table
    assert list(table.index) == ["OE 1", "ARX", "OE 2"]
    estimate = MODELS[1].simulate(U[300:], initial=y[:20])
    assert table.fit["OE 1"] == pytest.approx(fit_percent(y[20:], estimate[20:]))
    ahead = compare_fits({"a": MODELS[0]}, U, Y, horizon=2, skip=5).table
    assert ahead.rmse["a"] == pytest.approx(
        np.sqrt(np.mean((Y - MODELS[0].predict(U, Y, horizon=2))[5:] ** 2))
    )


def test_a_model_that_diverges_is_named_and_does_not_spoil_the_plot():
    wild = LinearModel(([1],), ([1, -9],), (0,))
    with pytest.warns(MyofuseWarning, match="wild: The model is unstable"):
        comparison = compare_fits({"wild": wild, "tame": MODELS[1]}, U, Y)
    assert comparison.table.fit.tolist()[1] == -np.inf
    [ax] = plot_fits(comparison, ax=Figure().subplots())
    assert ax.get_legend_handles_labels()[1][1] == "wild: diverges"
    assert ax.get_ylim()[1] < Y.max() + np.ptp(Y)
    assert ax.get_xlim()[1] == pytest.approx(59.9)


def test_several_outputs_have_a_column_and_a_panel_each():
    y = np.column_stack([Y, U + NOISE])
    comparison = compare_fits([OE(nb=1, nf=1).fit(U, y)], U, y)
    assert list(comparison.table) == ["fit_1", "fit_2", "rmse_1", "rmse_2", "parameters"]
    axes = plot_fits(comparison, ax=Figure().subplots(2))
    np.testing.assert_array_equal(axes[1].lines[1].get_ydata(), comparison.estimates["OE"][:, 1])


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: compare_fits([OE()], U, Y), "OE is no fitted model"),
        (lambda: compare_fits(MODELS, U, Y[1:]), "must match"),
        (lambda: compare_fits(MODELS, U, Y, skip=600), "no measured samples"),
        (lambda: compare_fits([*MODELS, OE().fit(U, Y, rate=5)], U, Y), "different rates"),
        (lambda: plot_fits(MODELS), "compare_fits"),
    ],
)
def test_bad_arguments_name_the_cause(action, message):
    with pytest.raises(MyofuseError, match=message):
        action()
