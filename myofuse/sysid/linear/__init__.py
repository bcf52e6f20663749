"""Linear families: OE, ARX, FIR, spectral, N4SID, and SIPPY's ARMAX and Box–Jenkins.

All return the `LinearModel` of `model`, but for N4SID with several outputs (`state_space`). Start
at `oe`, which fits standardised trials (`stacked_trials`) by the methods in `search`. `evidence`
warns of a poor experiment; `responses`, `continuous` and `diagnostics` examine a fitted model.
"""
