import numpy as np
import pytest

from myofuse import MyofuseError, Signal


def test_a_signal_keeps_its_own_read_only_copy():
    source = np.arange(4)
    signal = Signal(source, 2, start=1)
    source[0] = 9
    assert signal.values.tolist() == [0, 1, 2, 3]
    assert signal.time.tolist() == [1, 1.5, 2, 2.5]
    assert source.flags.writeable
    with pytest.raises(ValueError, match="read-only"):
        signal.values[0] = 1


@pytest.mark.parametrize("shape", [(3,), (3, 1), (1, 3)])
def test_rows_and_columns_are_one_channel(shape):
    assert Signal(np.ones(shape), 1).values.shape == (3,)


def test_masked_samples_are_not_measured():
    assert np.isnan(Signal(np.ma.array([1, 2], mask=[0, 1]), 1).values).tolist() == [False, True]


@pytest.mark.parametrize(
    ("values", "rate", "cause"),
    [
        (np.ones((3, 2)), 1, r"one channel.*\(3, 2\)"),
        ([1j], 1, "real numbers"),
        (["a"], 1, "real numbers"),
        ([1], 0, "rate.*not 0"),
        ([1], None, "rate.*not None"),
        ([1], np.nan, "rate.*not nan"),
    ],
)
def test_bad_signals_are_refused(values, rate, cause):
    with pytest.raises(MyofuseError, match=cause):
        Signal(values, rate)


def test_slices_meet_without_overlap_despite_rounding():
    signal = Signal(np.arange(100), 10, start=0.1)
    for cut in signal.time:
        before, after = signal.between(stop=cut), signal.between(cut)
        assert np.array_equal(np.r_[before.values, after.values], signal.values)
        assert after.start == pytest.approx(cut)


def test_interpolation_does_not_reach_across_gaps_or_ends():
    values = Signal([0, 2, np.nan, 6], 10).at([-0.1, 0.05, 0.1, 0.15, 0.3, 0.31])
    np.testing.assert_allclose(values, [np.nan, 1, 2, np.nan, 6, np.nan])


@pytest.mark.parametrize("rate", [100, 148.148, 3000])
def test_resampling_keeps_a_slow_sine_and_its_gaps(rate):
    time = np.arange(4000) / 1000
    x = 50 + np.sin(2 * np.pi * 3 * time) + (rate < 1000) * np.sin(2 * np.pi * 310 * time)
    x[3500:3600] = np.nan
    result = Signal(x, 1000).resample(rate)
    middle = result.between(0.5, 3)
    np.testing.assert_allclose(middle.values, 50 + np.sin(2 * np.pi * 3 * middle.time), atol=0.01)
    assert np.isnan(result.between(3.51, 3.59).values).all()


def test_an_index_says_what_to_write_instead():
    with pytest.raises(TypeError, match=r"signal.values\[0:10\].*signal.between\(0, 10\)"):
        Signal([1, 2], 2)[0:10]
    assert not np.iterable(Signal([1, 2], 2))


def test_arithmetic_with_a_number_keeps_the_clock_and_the_unit():
    values = np.array([1.0, np.nan, -4.0])
    signal = Signal(values, 2, "N", start=3)
    for formula in (
        lambda x: -x,
        abs,
        lambda x: 90 - x,
        lambda x: 1 + x - 0.5,
        lambda x: 2 * x * np.float32(3) / np.int64(4),
    ):
        assert formula(signal) == Signal(formula(values), 2, "N", start=3)


def test_arithmetic_with_an_array_gives_an_array():
    signal = Signal([1, 2], 2)
    assert (signal - np.ones(2)).tolist() == [0, 1]
    assert (np.ones(2) - signal).tolist() == [0, -1]


@pytest.mark.parametrize(
    ("formula", "message"),
    [(lambda x: x - x, "clocks"), (lambda x: x / 0, "by 0"), (lambda x: x * np.nan, "number")],
)
def test_arithmetic_without_a_meaning_is_refused(formula, message):
    with pytest.raises((TypeError, ValueError), match=message):
        formula(Signal([1, 2], 2))
