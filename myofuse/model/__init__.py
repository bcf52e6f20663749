"""What every recipe shares, from the training data to the fitted `Model`.

Start at `model`, which users hold. `training` and `frontend` bring channels to the model's rate,
and `protocol` says what a recipe must offer. `stream` runs a model live, and `monitor` watches it.
The public names are exported by `myofuse.recipes`.
"""
