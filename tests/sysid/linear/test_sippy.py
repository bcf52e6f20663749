import sys

import numpy as np
import pytest
from scipy import optimize
from scipy.signal import lfilter

from myofuse.signals.errors import InvalidValueError, MissingExtraError
from myofuse.sysid import ARMAX, N4SID, BoxJenkins
from myofuse.sysid.linear import sippy
from myofuse.sysid.linear.search.fit import LinearFit
from myofuse.sysid.linear.search.prediction_error import PredictionSearch
from myofuse.sysid.linear.stacked_trials import Orders, StackedTrials
from tests.support import assert_close

B, F = [0.5, 0.3], [1, -1.5, 0.7]
U, OTHER, NOISE = np.random.default_rng(0).standard_normal((3, 1500))


@pytest.mark.parametrize("nk", [0, 1, 5])
def test_sippy_itself_sees_the_delay_and_the_axes_as_we_mean_them(nk):
    y = lfilter([0] * nk + B, F, U) + lfilter([0, 0, 2], F, OTHER)
    structure = (Orders(2, 2, nk), Orders(1, 2, 2))
    stack = StackedTrials.of([np.column_stack([U, OTHER])], [y], structure)
    u, y = sippy.excerpt(stack, structure, 10, 1000)
    a, b, *_ = sippy.call_sippy("armaxMIMO", "ARMAX_MISO_id", y, u, 2, [2, 1], 1, [0, 0], 5)
    np.testing.assert_allclose(a[0], F, atol=1e-3)
    gains = b * stack.y_scale / stack.u_scale[:, None]
    np.testing.assert_allclose(gains, [B, [2, 0]], atol=1e-3)


@pytest.mark.parametrize("nk", [0, 1, 5])
def test_n4sid_recovers_a_system(nk):
    model = N4SID(nk=nk).fit(U, 2 + lfilter([0] * nk + B, F, U) + 0.01 * NOISE)
    b = [*B, 0] if nk == 0 else B
    np.testing.assert_allclose([*model.b[0], *model.f[0], model.offset], [*b, *F, 2], atol=3e-3)


@pytest.mark.parametrize(
    ("family", "d"), [(ARMAX(nc=1, nk=3), F), (BoxJenkins(nk=3), [1, -0.9])], ids=["ARMAX", "BJ"]
)
def test_recovers_the_system_and_its_noise_from_two_trials(family, d):
    y = 2 + lfilter([0, 0, 0, *B], F, U) + lfilter([1, 0.5], d, 0.05 * NOISE)
    model = family.fit([U[1300:], U[:1200]], [y[1300:], y[:1200]])
    np.testing.assert_allclose([*model.b[0], *model.f[0]], [*B, *F], atol=0.01)
    np.testing.assert_allclose([*model.c, *model.d], [1, 0.5, *d], atol=0.06)


@pytest.mark.parametrize("tied", [True, False])
def test_prediction_derivatives_match_finite_differences(tied):
    u, f = np.column_stack([U, OTHER])[:400], np.array([1, -0.6, 0.2])
    y = lfilter(B, f, u[:, 0]) + lfilter([0, 1], f, u[:, 1]) + 0.3 * NOISE[:400]
    y[:1] = y[200:210] = np.nan
    stack = StackedTrials.of([u], [y], [Orders(2, 2, 0), Orders(1, 2, 1)])
    fit = LinearFit.of(stack, [np.array(B), np.ones(1)], [f, f], [0, 1], 0.1)
    fit = LinearFit(**vars(fit) | {"noise": (np.array([1, 0.4]), np.array([1, -0.5]))})
    search = PredictionSearch(stack, fit, tied=tied)
    slopes = optimize.approx_fprime(search.start, search.cost, 1e-7)
    search.cost(search.start)
    # The derivatives leave out how the initial states move with the poles, a term of order 1 / n.
    assert_close(-2 * search.normal_equations(search.start)[1], slopes, 5e-3)


def test_sippys_exit_becomes_an_error(capfd):
    with pytest.raises(InvalidValueError, match=r"SIPPY could not fit.*nb must be"):
        sippy.call_sippy("armaxMIMO", "ARMAX_MISO_id", U, U, 2, [2, 1], 1, [0], 5)
    assert capfd.readouterr() == ("", "")


def test_says_how_to_install_sippy(monkeypatch):
    monkeypatch.setitem(sys.modules, "sippy_unipi.armaxMIMO", None)
    with pytest.raises(MissingExtraError, match=r"\[sippy\]"):
        ARMAX().fit(U, NOISE)
