import itertools

import numpy as np
import pytest
from sklearn import svm
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from statsmodels.nonparametric.kernel_regression import KernelReg

from myofuse.signals import MyofuseError
from myofuse.sysid.learned.binned import FisherDiscriminant, FuzzyMinMax
from myofuse.sysid.learned.radial import GRNN, SVR
from tests.support import assert_close, assert_sound_block

FAMILIES = pytest.mark.parametrize(
    "family", [GRNN(), SVR(), FisherDiscriminant(), FuzzyMinMax()], ids=lambda f: type(f).__name__
)


def samples(seed, count=400):
    u = np.random.default_rng(seed).uniform(-1, 1, (count, 2))
    return u, np.tanh(2 * u[:, 0]) + 0.5 * u[:, 1]


U, Y = samples(0)
NEW, TRUTH = samples(1, 300)


@FAMILIES
def test_each_learns_a_curve_and_is_a_sound_block(family):
    model = family.fit([U[:150], U[150:]], [Y[:150], np.where(U[150:, 0] > 0.95, np.nan, Y[150:])])
    assert np.std(model.simulate(NEW) - TRUTH) < 0.3 * TRUTH.std()
    assert_sound_block(model, NEW)
    assert np.isfinite(model.simulate(1e6 * NEW)).all()
    assert np.isnan(model.simulate(np.array([[np.nan, 0]]))).all()


@FAMILIES
def test_units_offsets_and_dead_channels_change_nothing(family):
    def converted(u):
        return np.c_[u * [1e-6, 1e3] + [1e-4, 2048], np.full(len(u), 0.1)]

    other = family.fit(converted(U), 1e3 * Y + 5).simulate(converted(NEW))
    assert_close((other - 5) / 1e3, family.fit(U, Y).simulate(NEW), 1e-4)


def test_grnn_is_the_nadaraya_watson_estimator():
    peer = KernelReg(Y, U, "cc", "lc", bw=0.2 * np.sqrt(2) * U.std(axis=0), rng=0)
    assert_close(GRNN(width=0.2).fit(U, Y).simulate(NEW), peer.fit(NEW)[0])


def test_the_stored_svr_is_scikit_learns():
    peer = svm.SVR(gamma=1, C=2, tol=1e-6).fit(U / U.std(axis=0), Y / Y.std())
    expected = Y.std() * peer.predict(NEW / U.std(axis=0))
    assert_close(SVR(width=0.5, cost=2).fit(U, Y).simulate(NEW), expected, 1e-4)


@pytest.mark.parametrize("bins", [2, 5])
def test_the_stored_discriminant_is_scikit_learns(bins):
    labels = np.minimum((Y - Y.min()) / np.ptp(Y) * bins, bins - 1).astype(int)
    levels = np.array([Y[labels == label].mean() for label in range(bins)])
    expected = levels[LinearDiscriminantAnalysis(solver="lsqr").fit(U, labels).predict(NEW)]
    assert_close(FisherDiscriminant(bins=bins, shrinkage=0).fit(U, Y).simulate(NEW), expected)


def test_boxes_expand_and_contract_as_worked_by_hand():
    u = np.array([[0.2, 0.2], [0.6, 0.6], [0.5, 0.5], [0.4, 0.3], [0, 0], [1, 1]])
    model = FuzzyMinMax(bins=2, size=0.3).fit(u, [0, 1, 0, 1, 0, 1])
    assert_close(model.lows[:2], np.array([[0.2, 0.2], [0.45, 0.3]]))
    assert_close(model.highs[:2], np.array([[0.45, 0.5], [0.6, 0.6]]))


def test_boxes_stay_small_and_those_of_different_bins_do_not_overlap():
    model = FuzzyMinMax(bins=4, size=0.25).fit(U, Y + np.random.default_rng(2).normal(0, 0.3, 400))
    assert 0.2 < (model.highs - model.lows).mean(axis=1).max() <= 0.25
    for i, j in itertools.combinations(range(len(model.levels)), 2):
        depth = np.minimum(model.highs[i] - model.lows[j], model.highs[j] - model.lows[i])
        assert model.levels[i] == model.levels[j] or depth.min() < 1e-8


def test_too_few_samples_a_bin_are_explained():
    with pytest.raises(MyofuseError, match="fewer bins"):
        FisherDiscriminant().fit([0.0, 1, 2], [0.0, 1, 2])
