"""One call that identifies a plant. Start at `identification`.

`survey` finds the delays and any feedback, `candidates` lists the models to try, `contest` judges
them on held-out data, `choice` weighs them, and `model` is the result.
"""
