"""The ``auto`` recipe.

Start at `recipe`, which runs the steps: `sensing` measures and watches the channels, `fatigue`
corrects a slowed spectrum, `imputation` stands in for failed channels, and `selection` fits the
candidates. The result is the `pool`.
"""
