from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from myofuse.signals import run
from myofuse.signals.rates import Hold, outputs_due
from tests.support import run_in_chunks

rates = st.sampled_from([30, 50, 100, 148, 200, 993, 2000])


@given(rates, rates, st.integers(0, 99), st.sampled_from([3, 400]))
def test_hold_gives_the_latest_sample_however_the_input_is_cut(before, after, seed, largest):
    ratio = Fraction(before, after)
    expected = [int(k * ratio) for k in range(int(600 / ratio) + 1) if k * ratio < 600]
    assert run(Hold(before, after), np.arange(600))[:, 0].tolist() == expected
    assert outputs_due(600, before, after) == len(expected)
    chunked = run_in_chunks(Hold(before, after), np.arange(600), seed, largest)
    assert chunked[:, 0].tolist() == expected
