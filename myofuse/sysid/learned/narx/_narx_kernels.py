"""Recursions of a polynomial in past outputs and inputs.

A row of `terms` lists its factors as places in ``[1, y(t − 1) … y(t − na), *inputs[t]]``. An array
of outputs begins with the `na` values from before the first row of `inputs`.
"""

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.signals.jit import kernel, subroutine

Terms = NDArray[np.intp]


@subroutine
def _evaluate(terms: Terms, weights: Array, values: Array) -> float:
    total = 0.0
    for term in range(len(terms)):
        product = weights[term]
        for factor in range(terms.shape[1]):
            product *= values[np.uintp(terms[term, factor])]
        total += product
    return total


@subroutine
def _gather(values: Array, outputs: Array, now: int, na: int, inputs: Array) -> None:
    for lag in range(1, na + 1):
        values[lag] = outputs[now - lag]
    for column in range(len(inputs)):
        values[1 + na + column] = inputs[column]


@kernel
def run(
    terms: Terms, weights: Array, inputs: Array, past: Array, measured: Array, limit: float
) -> Array:
    """Return the outputs, taking those of `measured` that are not NaN; NaN once beyond `limit`."""
    na, values = len(past), np.ones(1 + len(past) + inputs.shape[1])
    outputs = np.empty(na + len(inputs))
    for t in range(na):
        outputs[t] = past[t]
    for t in range(len(inputs)):
        if t < len(measured) and not np.isnan(measured[t]):
            outputs[na + t] = measured[t]
        else:
            _gather(values, outputs, na + t, na, inputs[t])
            total = _evaluate(terms, weights, values)
            outputs[na + t] = total if abs(total) <= limit else np.nan
    return outputs


@kernel
def ahead(
    terms: Terms, weights: Array, inputs: Array, outputs: Array, horizon: int, limit: float
) -> Array:
    """Return each output as it follows from the `outputs` up to `horizon` samples before it."""
    na = len(outputs) - len(inputs)
    values, predicted = np.ones(1 + na + inputs.shape[1]), np.empty(len(inputs))
    window = np.empty(na + horizon)
    for t in range(len(inputs)):
        first = max(t - horizon + 1, 0)
        for lag in range(na):
            window[lag] = outputs[first + lag]
        for step in range(t - first + 1):
            _gather(values, window, na + step, na, inputs[first + step])
            total = _evaluate(terms, weights, values)
            window[na + step] = predicted[t] = total if abs(total) <= limit else np.nan
    return predicted


@subroutine
def _differentiate(term: Terms, weight: float, values: Array, slopes: Array) -> None:
    """Add one term's derivatives by its factors to `slopes`."""
    for factor in range(len(term)):
        product = weight
        for other in range(len(term)):
            if other != factor:
                product *= values[np.uintp(term[other])]
        slopes[np.uintp(term[factor])] += product


@kernel
def sensitivities(
    terms: Terms, weights: Array, inputs: Array, outputs: Array, before: Array, feedback: bool
) -> Array:
    """Return `before` and then each output's derivatives, by the weights and the first outputs.

    Without `feedback` the past outputs count as given, and the rows are the terms' values.
    """
    na, count = len(before), len(terms)
    rows = np.concatenate((before, np.zeros((len(inputs), before.shape[1]))))
    values = np.ones(1 + na + inputs.shape[1])
    slopes = np.empty_like(values)
    for t in range(len(inputs)):
        _gather(values, outputs, na + t, na, inputs[t])
        row = rows[na + t]
        slopes.fill(0.0)
        for term in range(count):
            product = 1.0
            for factor in range(terms.shape[1]):
                product *= values[np.uintp(terms[term, factor])]
            row[term] = product
            if feedback and weights[term]:
                _differentiate(terms[term], weights[term], values, slopes)
        for lag in range(1, na + 1 if feedback else 0):
            earlier, slope = rows[na + t - lag], slopes[lag]
            for column in range(len(row)):
                row[column] += slope * earlier[column]
        for column in range(count, len(row)):  # subnormal numbers would be a hundred times slower
            if abs(row[column]) < 1e-100:
                row[column] = 0.0
    return rows
