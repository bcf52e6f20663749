"""Linear families: OE, ARX, FIR, spectral, state-space, and SIPPY's ARMAX and Box–Jenkins.

They return the `LinearModel` of `model`, or the `StateSpaceModel` of `state_space`. Start at `oe`,
which fits standardised trials (`stacked_trials`) by the methods in `search`. `evidence` and
`feedback` judge the experiment; `responses`, `continuous` and `diagnostics` examine a fitted model.
"""
