import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import myofuse as mf
from myofuse.live import Shaping


def shaped(values, rate=1, **options):
    return Shaping(**options).apply(mf.Signal(values, rate)).values.tolist()


def test_it_is_the_broken_line_through_the_dead_band_and_the_limits():
    x = np.linspace(-50, 150, 401)
    expected = np.interp(x, [0, 25, 35, 120], [0, 30, 30, 120])
    assert shaped(x, rest=30, dead_band=5, limits=(0, 120)) == pytest.approx(expected)
    assert shaped([-3, 0.5, 3], dead_band=1) == [-2, 0, 2]
    assert shaped([-3, 0.5, 3]) == [-3, 0.5, 3]


def test_it_leaves_rest_at_the_greatest_rate():
    assert shaped([9, 9, 9, 0], 10, rest=5, max_rate=15) == [6.5, 8, 9, 7.5]
    assert shaped([90, 90], limits=(20, 120), max_rate=1) == [21, 22]


def test_without_an_estimate_it_holds_or_returns_to_rest():
    values = [np.nan, 2, 4, np.nan, np.inf, 4]
    assert shaped(values, max_rate=3) == [0, 2, 4, 4, 4, 4]
    assert shaped(values, max_rate=3, when_lost="rest") == [0, 2, 4, 1, 0, 3]


@given(st.integers(0, 99))
def test_a_stream_gets_the_commands_of_a_recording_and_they_keep_their_bounds(seed):
    rng = np.random.default_rng(seed)
    y = np.where(rng.random((200, 2)) < 0.1, np.nan, rng.normal(0, 8, (200, 2)))
    shaping = Shaping(dead_band=1, limits=[(0, 5), (-9, 9)], max_rate=[50, 200])
    whole = shaping.apply(mf.Recording.from_array(y, 50, ["a", "b"], unit="N", start=3))
    shaper = shaping.start(50)
    live = np.concatenate([shaper(x) for x in np.split(y, np.sort(rng.integers(0, 200, 30)))])
    np.testing.assert_array_equal(live, np.column_stack(list(whole.values())))
    assert (whole["b"].unit, whole["b"].start) == ("N", 3)
    assert np.abs(np.diff(live, axis=0)).max(axis=0) == pytest.approx([1, 4])
    assert ((live >= [0, -9]) & (live <= [5, 9])).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dead_band": -1}, "dead_band"),
        ({"max_rate": 0}, "max_rate"),
        ({"rest": np.nan}, "rest"),
        ({"limits": (5, 0)}, "lowest, highest"),
        ({"limits": 5}, "lowest, highest"),
        ({"limits": (20, 90), "dead_band": 2}, "rest within the limits"),
        ({"rest": [0, 1], "max_rate": [1, 2, 3]}, "one a target"),
        ({"rest": []}, "one a target"),
        ({"rest": [0, 1]}, "2 targets, and there are 1"),
        ({"when_lost": "zero"}, "hold"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(mf.MyofuseError, match=cause):
        shaped([1, 2], **options)
