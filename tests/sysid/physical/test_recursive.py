import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.regression.recursive_ls import RecursiveLS

from myofuse.signals.errors import InvalidValueError
from myofuse.sysid import ARX, RecursiveARX
from tests.support import assert_close, assert_sound_block
from tests.sysid.physical.plants import noise

U = noise(600, 0) + 2
Y = lfilter([0, 0.5, 0.2], [1, -1.2, 0.4], U) + 0.1 * noise(600, 1) + 3
ROWS = np.column_stack([-Y[1:-1], -Y[:-2], U[1:-1], U[:-2], np.ones(598)])


def test_without_forgetting_it_is_arx():
    inputs = np.column_stack([U, 1e-6 * noise(600, 2)])
    y = Y.copy()
    y[100:105] = np.nan
    data = [inputs[:250], inputs[250:]], [y[:250], y[250:]]
    orders = {"na": 2, "nb": (2, 3), "nk": (1, 2)}
    model = RecursiveARX(**orders).fit(*data)
    batch = ARX(**orders).fit(*data)
    for ours, theirs in zip(model.b + model.f, batch.b + batch.f, strict=True):
        assert_close(ours, theirs)
    assert_close(model.simulate(inputs), batch.simulate(inputs))
    assert_close(model.predict(inputs, Y), batch.predict(inputs, Y))
    assert list(model.history)[1:5] == ["a2", "u1.b1", "u1.b2", "u2.b1"]
    assert_sound_block(model, inputs)


def test_the_history_is_that_of_statsmodels():
    history = RecursiveARX(nk=1).fit(U, Y).history
    assert list(history) == ["a1", "a2", "b1", "b2", "constant"]
    assert history[:6].isna().all(axis=None)
    theirs = RecursiveLS(Y[2:], ROWS).fit().recursive_coefficients.filtered.T
    assert_close(history.to_numpy()[12:], theirs[10:], 1e-6)


def test_forgetting_is_weighted_least_squares():
    weights = np.sqrt(0.97 ** np.arange(598)[::-1])
    expected = np.linalg.lstsq(ROWS * weights[:, None], Y[2:] * weights)[0]
    assert_close(RecursiveARX(nk=1, forgetting=0.97).fit(U, Y).estimates[-1], expected)


def test_a_stream_gives_the_history_sample_by_sample_or_in_chunks():
    family = RecursiveARX(nk=1, forgetting=0.97)
    stream = family.stream()
    rows = [stream.push(u, y) for u, y in zip(U[:50], Y[:50], strict=True)]
    rows += list(stream.push(U[50:], Y[50:]))
    assert_close(np.array(rows), family.fit(U, Y).estimates, 1e-12)
    with pytest.raises(InvalidValueError, match="must match"):
        stream.push(U[:3], Y[:4])


@pytest.mark.parametrize("jitter", [0, 0.01])
def test_a_long_rest_winds_nothing_up_and_tracking_resumes(jitter):
    u = noise(22_000, 0)
    u[1000:21_000] = 0.5
    gain = np.where(np.arange(len(u)) < 21_000, 1, 2)
    y = lfilter([1], [1, -0.8], gain * np.roll(u, 1) + 0.1 * noise(len(u), 1))
    measured = u + jitter * noise(len(u), 2)
    model = RecursiveARX(na=1, nb=1, nk=1, forgetting=0.98).fit(measured, y)
    assert model.resting[1100:21_000].all()
    assert not model.resting[21_010:].any()
    assert np.abs(model.history.b1[500:21_000] - 1).max() < 0.1
    assert np.abs(model.history.b1[21_600:] - 2).max() < 0.1


def test_one_input_is_tracked_while_the_other_rests():
    u = np.column_stack([noise(10_000, 0), noise(10_000, 1)])
    u[1000:, 1] = 0.5
    gain = np.linspace(1, 2, len(u))
    y = lfilter([1], [1, -0.8], gain * u[:, 0] - u[:, 1] + 0.1 * noise(len(u), 2))
    u[:, 1] += 0.001 * noise(len(u), 3)
    history = RecursiveARX(na=1, nb=1, forgetting=0.98).fit(u, y).history[500:]
    assert np.abs(history["u1.b1"] - gain[500:]).max() < 0.1
    assert np.abs(history["u2.b1"] + 1).max() < 0.1


def test_bad_options_and_data_are_named():
    with pytest.raises(InvalidValueError, match="forgetting must be"):
        RecursiveARX(forgetting=1.1)
    with pytest.raises(InvalidValueError, match="nb must be a whole number"):
        RecursiveARX(nb=range(1, 3))
    with pytest.raises(InvalidValueError, match="An input is constant"):
        RecursiveARX().fit(np.ones(600), Y)
