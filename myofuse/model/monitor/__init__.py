"""Whether a model still fits its inputs, and how it is made to fit again.

Start at `watch`, which wraps every estimator in use, and compares what the `gauge` reads with the
model's `experience`. `diagnosis` words a `verdict` on that, with the cause that `explanation`
finds; `inspection` does so for a whole recording. `adaptation` makes a `choice` of `correction`
for a new `sitting`, by `matching` it with the experience where the target was measured. `clocks`
and `timing` line up the target with the EMG.
"""
