"""A plain function as a filter, and blocks of a user's own that cannot run live."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.signal import butter, sosfilt, sosfiltfilt

import myofuse as mf
from myofuse.datasets import simulate_grip
from myofuse.filters import Butterworth, Cascade, Function
from myofuse.fusion import PAFA
from myofuse.recipes import Pipeline
from myofuse.signals import InvalidTypeError, InvalidValueError, NotCausalError
from myofuse.sysid import OE
from tests.support import assert_close, push_in_chunks

TRAIN, TEST = (simulate_grip(seed=seed, duration=5) for seed in (1, 2))


def fit(model=OE(nb=1, nf=1), **options):  # noqa: B008
    return mf.fit(TRAIN, target="force", emg="emg[12]", recipe=Pipeline(model=model, **options))


def low_pass(x, rate):
    return sosfilt(butter(2, 4, fs=rate, output="sos"), x)


def both_ways(x, rate):
    return sosfiltfilt(butter(2, 4, fs=rate, output="sos"), x)


def test_a_function_that_looks_back_equals_our_filter_and_streams():
    model = fit(filter=low_pass)
    estimate = model.predict(TEST).values
    assert_close(estimate, fit(filter=Butterworth()).predict(TEST).values, 1e-6)
    assert_close(push_in_chunks(model, TEST), estimate)
    assert "the function low_pass" in model.methods()
    assert model.recipe.startswith("Pipeline(filter=low_pass, ")


def test_a_function_of_one_sample_keeps_no_past():
    x = np.abs(TRAIN["emg1"].values[:, None])
    assert Function(np.sqrt).fit(x, rate=2000).step(x, None)[1] is None
    assert fit(filter=Cascade(np.sqrt, Butterworth())).causal


@pytest.mark.parametrize(
    "function",
    [both_ways, lambda x: x / x.max(), lambda x: x - x.mean(), lambda x: np.append(x[1:], 0)],
)
def test_a_function_that_looks_ahead_makes_the_model_offline(function):
    model = fit(filter=Cascade(function, Butterworth()))
    with pytest.raises(NotCausalError):
        model.stream()


def test_a_function_is_refused_where_it_cannot_serve(tmp_path):
    with pytest.raises(InvalidTypeError, match=r"must take \(x\) or \(x, rate\)"):
        Pipeline(filter=lambda x, cutoff: x)
    with pytest.raises(InvalidValueError, match="a value for each sample"):
        fit(filter=lambda x: x[::2])
    with pytest.raises(InvalidTypeError, match="the function low_pass, and a model file holds no"):
        fit(filter=low_pass).save(tmp_path / "model.myofuse")


@dataclass(frozen=True)
class Own:
    """A filter, a family and a rule in one, and the block that each returns."""

    change: object
    causal: bool = True
    rate: float = 2000
    n_parameters = 1

    def fit(self, *data, rate=None):
        return self

    def step(self, x, state):
        return self.change(x), None


def next_sample(x):
    return np.vstack([x[1:], x[-1:]])


@pytest.mark.parametrize(
    "options",
    [
        {"filter": Own(next_sample)},
        {"model": Own(lambda u: next_sample(u)[:, 0])},
        {"model": Own(lambda u: next_sample(u)[:, 0]), "fusion": PAFA()},
        {"fusion": Own(lambda estimates: next_sample(estimates).mean(axis=1))},
    ],
    ids=["filter", "family", "member", "rule"],
)
def test_a_block_that_looks_one_sample_ahead_is_refused(options):
    with pytest.raises(InvalidValueError, match=r"Own says that it is causal.*causal = False"):
        fit(**options)


def test_a_block_that_admits_it_is_offline():
    assert not fit(filter=Own(next_sample, causal=False)).causal


def test_a_block_that_forgets_its_state_draws_a_warning():
    with pytest.warns(mf.MyofuseWarning, match="Own gives another output .* in chunks"):
        fit(filter=Own(lambda x: np.maximum.accumulate(x, axis=0) + x))
