"""Linear families: OE, ARX, FIR, spectral, and SIPPY's.

All return the `LinearModel` of `model`. Start at `oe`, which searches poles (`pole_search`) on
standardised trials (`stacked_trials`). `responses` and `diagnostics` examine a fitted model.
"""
