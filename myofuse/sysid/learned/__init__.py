"""Flexible families whose settings are learned from held-out data.

Start at `laguerre`: a `filter_bank`, then `ridge` regression. `perceptron`, `radial` and `binned`
have no memory, and serve the papers' recipes.
"""
