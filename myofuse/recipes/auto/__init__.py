"""The ``auto`` recipe.

Start at `recipe`, which runs the steps: `sensing` measures and watches the channels, `imputation`
stands in for failed ones, and `selection` fits the candidates. The result is the `pool`.
"""
