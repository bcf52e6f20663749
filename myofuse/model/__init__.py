"""What every recipe shares, from the training data to the model file.

Start at `model`, which users hold. `training` and `frontend` bring channels to the model's rate,
and `protocol` says what a recipe must offer. The public names are exported by `myofuse.recipes`.
"""
