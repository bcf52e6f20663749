import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myofuse.model.sample_clock import SampleClock

RATE, PACKET = 1000, 20


def slots(times, sizes=PACKET):
    """Each sample's slot, when the stamps come in chunks of these sizes, over and over."""
    clock, skipped, done = SampleClock.start(times, RATE, 0.2), np.zeros(len(times) + 1, int), 0
    for size in np.resize(sizes, len(times)):
        if len(chunk := times[done : done + size]):
            skips, clock = clock.step(chunk)
            for index, count in skips.items():
                skipped[done + index] += count
        done += size
    return np.arange(len(times)) + skipped.cumsum()[:-1]


def arrivals(true_slots, delays, *, back_dated=True, drift=0.0):
    """Stamps given to each packet as it arrives, none of which overtakes another."""
    last = true_slots[PACKET - 1 :: PACKET] * (1 + drift) / RATE
    arrived = np.maximum.accumulate(last + delays[: len(last)])
    return (arrived[:, None] - back_dated * np.arange(PACKET)[::-1] / RATE).ravel()


@given(st.integers(0, 999), st.sampled_from([0, 1.7e9]))
def test_exact_stamps_place_every_sample_however_they_are_cut(seed, start):
    rng = np.random.default_rng(seed)
    kept = np.r_[0, np.flatnonzero(rng.random(1500) > 0.05) + 1, 4000:4100]
    assert slots(start + kept / RATE, rng.integers(1, 90, 50)).tolist() == kept.tolist()


@given(st.integers(0, 999), st.sampled_from([3e-4, 0.003, 0.01]), st.booleans())
def test_jitter_stalls_and_drift_are_no_loss(seed, jitter, back_dated):
    rng, every = np.random.default_rng(seed), np.arange(10_000)
    delays = rng.exponential(jitter, 500) + 0.12 * (np.arange(500) % 100 == seed % 100)
    times = arrivals(every, delays, back_dated=back_dated, drift=rng.uniform(-0.005, 0.005))
    # The first late packet may happen to look like a loss among exact stamps; no other does.
    assert (np.diff(slots(times, 500)[2 * PACKET :]) == 1).all()


@pytest.mark.parametrize("back_dated", [True, False])
@pytest.mark.parametrize(("jitter", "lost"), [(0.001, 20), (0.003, 20), (0.01, 100), (0.01, 3000)])
def test_a_loss_among_jitter_is_found_within_half_a_second(jitter, lost, back_dated):
    kept = np.r_[0:3000, 3000 + lost : 6000 + lost]
    delays = np.random.default_rng(0).exponential(jitter, 300)
    errors = slots(arrivals(kept, delays, back_dated=back_dated)) - kept
    assert not errors[:3000].any()
    assert np.abs(errors[3500:]).max() <= 1 + 4 * jitter * RATE
