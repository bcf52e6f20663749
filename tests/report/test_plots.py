import io
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from statsmodels.tsa.stattools import acf

import myofuse as mf
from myofuse import report
from myofuse.datasets.faults import inject_fault
from myofuse.filters import Butterworth, Cascade, Rectify
from myofuse.fusion import PAFA
from myofuse.recipes import Pipeline
from myofuse.sysid import OE
from myofuse.sysid.linear.diagnostics import check_residuals
from myofuse.sysid.linear.model import LinearModel
from tests.evaluation.cases import AWKWARD, ROLES, trial, two_targets

pytestmark = pytest.mark.filterwarnings("ignore:Glyph")


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn_text(ax):
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(image, format="svg")
    texts = ElementTree.fromstring(image.getvalue()).findall(".//{*}text")
    return [(text.text or "").strip() for text in texts]


def test_a_plot_makes_a_figure_only_if_it_is_given_no_axes(ax):
    before, signal = pyplot.get_fignums(), trial(0)["force"]
    assert report.plot_estimate(signal, signal, ax=ax) is ax
    assert pyplot.get_fignums() == before
    axes = report.plot_signals(trial(0))
    assert [each.get_ylabel() for each in axes] == ["emg1", "emg2", "force [N]"]
    assert pyplot.get_fignums() == [*before, axes[0].figure.number]
    pyplot.close(axes[0].figure)


def test_signals_show_their_filtered_form_with_gaps_kept(ax):
    values = trial(0)["emg1"].values.copy()
    smoother = Cascade(Rectify(), Butterworth())
    expected = smoother.apply(mf.Signal(values, 200)).values
    values[1500:1600] = np.nan
    report.plot_signals({"emg": mf.Signal(values, 200)}, filters=smoother, ax=ax)
    raw, smooth = ax.lines
    assert (raw.get_label(), smooth.get_label()) == ("raw", "Butterworth")
    np.testing.assert_allclose(smooth.get_ydata()[:1500], expected[:1500])
    np.testing.assert_array_equal(np.isnan(smooth.get_ydata()), np.isnan(values))


def test_a_long_signal_is_thinned_but_keeps_its_spikes(ax):
    values = np.zeros(1_000_003)
    values[[12_345, -1]] = 7, -3
    report.plot_signals({"emg": mf.Signal(values, 2000)}, ax=ax)
    y = ax.lines[0].get_ydata()
    assert (len(y) <= 20_000, y.max(), y.min()) == (True, 7, -3)


def test_an_estimate_shows_its_interval_and_error_events(ax):
    zero, error = mf.Signal(np.zeros(10), 10), mf.Signal([0, 0, 5, 5, 0, 0, 0, 5, 0, 0], 10)
    report.plot_estimate(zero, error, interval=(zero, error), threshold=1, ax=ax)
    spans = [path.get_extents().intervalx for path in ax.collections[1].get_paths()]
    np.testing.assert_allclose(spans, [[0.2, 0.4], [0.7, 0.8]])
    assert {"interval", "error above 1 (2 times)"} <= set(drawn_text(ax))


def test_trials_are_drawn_one_after_another(ax):
    signal = mf.Signal(np.arange(10), 5)
    report.plot_estimate([signal] * 3, [signal] * 3, ax=ax)
    assert [line.get_xdata()[0] for line in ax.lines if len(line.get_xdata()) == 10][::2] == [
        0,
        2,
        4,
    ]


@pytest.mark.parametrize("trials", [1, 2])
def test_held_out_blocks_take_as_long_as_their_recordings(trials, ax):
    recordings = [trial(seed, seconds=9 + 3 * seed) for seed in range(trials)]
    result = mf.compare(recordings, **ROLES, recipes=[], split="block", folds=3)
    report.plot_estimate(*result.estimates("envelope"), ax=ax)
    assert ax.dataLim.intervalx == pytest.approx([0, sum(r.duration for r in recordings)], abs=0.05)


def test_several_targets_get_a_panel_and_weights_each():
    train, test = two_targets(0), two_targets(1)
    recipe = Pipeline(model=OE(nb=1, nf=0), fusion=PAFA())
    model = mf.fit(train, target=["force", "angle"], emg="emg*", recipe=recipe)
    estimate = model.predict(test)
    axes = report.plot_estimate(test, estimate, ax=Figure().subplots(2))
    assert [each.get_ylabel() for each in axes] == ["force [N]", "angle [deg]"]
    np.testing.assert_array_equal(axes[1].lines[1].get_ydata(), estimate["angle"].values)
    alone = mf.fit(train, target="angle", emg="emg*", recipe=recipe)
    bars = report.plot_weights(model, ax=Figure().subplots())
    assert [label.get_text() for label in bars.get_yticklabels()][2] == "angle: emg1"
    assert [bar.get_width() for bar in bars.patches[2:]] == list(alone.estimator.weights.values())
    ours = report.plot_residuals(model, test, target="angle", ax=Figure().subplots())
    theirs = report.plot_residuals(alone, test, ax=Figure().subplots())
    np.testing.assert_allclose(ours[0].lines[0].get_ydata(), theirs[0].lines[0].get_ydata())
    with pytest.raises(mf.MyofuseError, match="Choose one"):
        report.plot_residuals(model, test)


def test_the_weights_of_many_targets_are_averaged(ax):
    train, recipe = two_targets(0), Pipeline(model=OE(nb=1, nf=0), fusion=PAFA())
    copies = {f"force{number}": train["force"] for number in range(3)}
    model = mf.fit({**train, **copies}, target=["force*", "angle"], emg="emg*", recipe=recipe)
    widths = [bar.get_width() for bar in report.plot_weights(model, ax=ax).patches]
    assert widths == pytest.approx([0.8, 0.2], abs=0.01)  # emg1 has four forces, emg2 the angle


def test_bode_of_a_delay_with_a_gain():
    delay = LinearModel(b=([10.0],), f=([1.0],), nk=(1,), rate=100)
    gain, phase = report.plot_bode({"delay": delay}, ax=Figure().subplots(2))
    np.testing.assert_allclose(gain.lines[0].get_ydata(), 20)
    frequencies, degrees = phase.lines[0].get_data()
    np.testing.assert_allclose(np.ravel(degrees), -3.6 * frequencies)
    (relative,) = report.plot_bode(delay, normalise=True, ax=Figure().subplots())
    np.testing.assert_allclose(relative.lines[0].get_ydata(), 0, atol=1e-9)


def test_the_parts_of_a_nested_model_are_found_and_named(hybrid, ax):
    report.plot_bode(hybrid, ax=ax)
    assert {f"OE {AWKWARD[0]}", f"HammersteinWiener {AWKWARD[1]}"} <= set(drawn_text(ax))
    bars = report.plot_weights(hybrid, ax=Figure().subplots()).patches
    assert [bar.get_width() for bar in bars] == list(hybrid.estimator.weights.values())
    linear, nonlinear = hybrid.estimator.model.models
    progress = report.plot_ga_progress(hybrid, ax=Figure().subplots())
    np.testing.assert_array_equal(progress.lines[0].get_ydata(), linear.rule.history)
    curve = nonlinear.models[0].input_curves[0]
    x, y = report.plot_nonlinearities(curve, ax=Figure().subplots()).lines[0].get_data()
    np.testing.assert_array_equal(y, curve(x))
    assert {"input", "output"} <= set(drawn_text(report.plot_nonlinearities(hybrid, ax=ax)))


def test_residuals_of_a_model_and_of_a_check(hybrid, awkward):
    above, below = report.plot_residuals(hybrid, awkward[1], ax=Figure().subplots(2))
    estimate = hybrid.predict(awkward[1])
    expected = acf(awkward[1][AWKWARD[2]].at(estimate.time) - estimate.values, nlags=25)
    lags, values = above.lines[0].get_data()
    np.testing.assert_allclose(values[lags >= 0], expected, atol=1e-9)
    assert (lags[-1], len(below.lines)) == (25 / hybrid.rate, 2)
    u = np.random.default_rng(0).standard_normal(500)
    check = check_residuals(LinearModel(b=([1.0],), f=([1.0],), nk=(0,)), u, u + np.roll(u, 3))
    lags, values = report.plot_residuals(check, ax=Figure().subplots(2))[1].lines[0].get_data()
    assert lags[values.argmax()] == 3


def test_health_marks_the_channel_that_failed(ax):
    model = mf.fit(trial(0), **ROLES, recipe="auto-fast")
    report.plot_health(model, inject_fault(trial(1), "emg2", "flat", start=4, stop=7), ax=ax)
    (bar,) = ax.patches[2:]
    assert bar.get_center() == pytest.approx((5.5, 1), abs=0.4)


def test_comparison_plots_hold_the_scores_and_keep_names_as_text(compared, ax):
    ranking = compared.ranking().set_index("recipe")
    texts = drawn_text(report.plot_comparison(compared, top=1, ax=ax))
    assert [text for text in texts if text in ranking.index] == [compared.best, "envelope"]
    means = sorted(bars.lines[0].get_xdata()[0] for bars in ax.containers)
    assert means == list(ranking["nrmse"][[compared.best, "envelope"]])
    grid = report.plot_grid(compared, metric="r", ax=Figure().subplots())
    assert sorted(grid.images[0].get_array().ravel()) == sorted(ranking.query("filter != ''")["r"])
    assert set(AWKWARD[:2]) <= set(drawn_text(grid))


def test_what_cannot_be_drawn_says_why(ax):
    envelope = mf.fit(trial(0), **ROLES, recipe="envelope")
    for plot in (report.plot_bode, report.plot_nonlinearities, report.plot_ga_progress):
        with pytest.raises(mf.MyofuseError, match="There is no"):
            plot(envelope, ax=ax)
    with pytest.raises(mf.MyofuseError, match="3 panel"):
        report.plot_signals(trial(0), ax=ax)
    with pytest.raises(mf.MyofuseError, match="needs signals"):
        report.plot_estimate(np.zeros(3), np.zeros(3), ax=ax)
