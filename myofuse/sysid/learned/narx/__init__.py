"""Polynomial NARX: the output as a polynomial of its own past and the inputs'.

Start at `family`. Its `search` chooses terms by the sweeps of `selection`, on the errors that
`free_run` measures, and it returns the `NARXModel` of `model`.
"""
