import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from myofuse.filters.designs import name_designs

orders = st.integers(1, 12)
edges = st.integers(1, 90)
rates = st.sampled_from([200, 1000, 1744.25, 4000])


@given(orders, orders, edges, edges, rates)
def test_butterworth_filters_in_series_are_told_apart(first, second, low, high, rate):
    parts = [(first, low, "high"), (second, high, "low")]
    sos = np.vstack([signal.butter(*part, fs=rate, output="sos") for part in parts])
    assert name_designs(sos, rate) == tuple(
        f"Butterworth {kind}-pass filter of order {order} at {edge} Hz"
        for order, edge, kind in parts
    )


@given(st.integers(2, 10), st.integers(20, 80), edges, rates)
def test_chebyshev(order, loss, edge, rate):
    sos = signal.cheby2(order, loss, edge, fs=rate, output="sos")
    assert name_designs(sos, rate) == (
        f"Chebyshev type II low-pass filter of order {order}, {loss} dB down from {edge} Hz",
    )


@given(st.integers(2, 4), st.integers(5, 40), st.integers(45, 95), rates)
def test_band_pass(order, low, high, rate):
    sos = signal.butter(order, (low, high), "bandpass", fs=rate, output="sos")
    assert name_designs(sos, rate) == (
        f"Butterworth band-pass filter from {low} to {high} Hz, of order {order} at each edge",
    )


def test_an_unknown_design_is_given_by_its_coefficients():
    sos = np.array([[1, 0.5, 0, 1, -0.25, 0.125], [1, -1, 0, 1, 0, 0]])
    assert name_designs(sos, 100) == (
        "filter with b = [1, 0.5, 0] and a = [1, -0.25, 0.125]",
        "first difference",
    )
