"""How the linear families find their coefficients.

Every search returns the `LinearFit` of `fit`. Start at `pole_search`, the free-run cost, which
`starts` leads to its best basin. `equation_error` and `prediction_error` are the one-step costs.
`bounds` holds the EMG priors, and reports any bound that shaped a result.
"""
