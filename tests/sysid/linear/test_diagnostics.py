import numpy as np
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter

from myofuse.signals.errors import InvalidValueError
from myofuse.sysid import (
    ARX,
    FIR,
    OE,
    HammersteinWiener,
    LinearModel,
    Spectral,
    check_residuals,
    parameter_uncertainty,
)

B, F = [0.5, 0.3], [1, -1.5, 0.7]
U, OTHER, NOISE = np.random.default_rng(1).standard_normal((3, 1500))
Y = lfilter(B, F, U)


@pytest.mark.parametrize(
    ("family", "noise", "white", "independent"),
    [
        (OE(), NOISE, True, True),
        (OE(), lfilter([1], [1, -0.9], NOISE), False, True),
        (OE(nb=1, nf=1), NOISE, False, False),
        (ARX(), lfilter([1], F, NOISE), True, True),
        (HammersteinWiener(), NOISE, True, True),
    ],
)
def test_verdicts(family, noise, white, independent):
    u, y = np.split(U, [900]), np.split(Y + 0.3 * noise, [900])
    y[0] = np.where(np.arange(900) // 100 == 3, np.nan, y[0])
    check = check_residuals(family.fit(u, y), u, y)
    assert (check.white, check.independent) == (white, independent)


def test_correlations_are_those_of_statsmodels_and_point_at_the_missing_delay():
    u, errors = np.column_stack([U, OTHER]), NOISE + 0.5 * np.roll(OTHER, 4)
    check = check_residuals(LinearModel(([1], [0]), ([1], [1]), (0, 0)), u, U + errors, lags=10)
    np.testing.assert_allclose(check.autocorrelation[10:], sm.tsa.acf(errors, nlags=10), atol=1e-12)
    expected = sm.tsa.ccf(errors, OTHER, adjusted=False, nlags=11)
    np.testing.assert_allclose(check.cross_correlation[10:, 1], expected, atol=1e-12)
    assert check.whiteness_p == pytest.approx(sm.stats.acorr_ljungbox(errors, 10).lb_pvalue[10])
    assert check.lags[check.cross_correlation[:, 1].argmax()] == 4
    assert check.independence_p[0] > 0.01 > check.independence_p[1]


@pytest.mark.filterwarnings("error")
def test_a_sinusoidal_input_can_be_checked():
    u, model = np.sin(0.3 * np.arange(len(U))), LinearModel(([1],), ([1],), (0,))
    y = np.r_[np.full(30, np.nan), (u + NOISE)[30:]]
    assert check_residuals(model, u, y).independent
    assert not check_residuals(model, u, y + 0.5 * u).independent


def test_with_white_errors_standard_errors_are_those_of_least_squares():
    u, y = 1000 * U, U + NOISE
    table = parameter_uncertainty(FIR(nb=2).fit(u, y), u, y).table
    expected = sm.OLS(y[1:], sm.add_constant(np.column_stack([u[1:], u[:-1]]))).fit()
    assert list(table.index) == ["b[0][0]", "b[0][1]"]
    np.testing.assert_allclose(table.standard_error, expected.bse[1:], rtol=0.05)


@pytest.mark.parametrize(("family", "colour"), [(OE(), [1, -0.9]), (ARX(), F)], ids=["OE", "ARX"])
def test_standard_errors_match_the_scatter_under_coloured_noise(family, colour):
    values, errors = [], []
    for seed in range(60):
        noise = np.random.default_rng(100 + seed).standard_normal(len(U))
        y = Y + lfilter([0.2], colour, noise)
        result = parameter_uncertainty(family.fit(U, y), U, y)
        values.append(result.values)
        errors.append(result.standard_errors)
    np.testing.assert_allclose(np.mean(errors, axis=0), np.std(values, axis=0), rtol=0.25)


def test_a_dead_inputs_coefficient_is_undetermined():
    u, y = np.column_stack([U, 0 * U]), U + NOISE
    errors = parameter_uncertainty(FIR(nb=1, emg_priors=True).fit(u, y), u, y).standard_errors
    assert errors == pytest.approx([1500**-0.5, np.inf], rel=0.1)


def test_refusals_name_the_cause():
    with pytest.raises(InvalidValueError, match="not for Spectral"):
        parameter_uncertainty(Spectral().fit(U, Y), U, Y)
    with pytest.raises(InvalidValueError, match="takes 1 input"):
        check_residuals(OE().fit(U, Y), np.column_stack([U, U]), Y)
    with pytest.raises(InvalidValueError, match="too few for lags=25"):
        check_residuals(OE().fit(U, Y), U[:50], Y[:50])
