"""Whether a model still fits its inputs, and how it is made to fit again.

Start at `run`, a recording's way through a `monitor`ed estimator. A run and a stream gather the
same `evidence`, which `judge` compares with the training `reference`. `alignment` searches for the
change that explains a difference, and `adaptation` undoes it. `clocks` times the target.
"""
