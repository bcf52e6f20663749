"""The tables of docs/accuracy.md, measured again: ``python -m benchmarks.accuracy --help``.

Start at `tables`, which says what each table holds. `sets`, `changes` and `people` split the
recordings into tasks, `baselines` and `rivals` are what myofuse is held against, `measures` scores
one method on one task, and `runner` spreads that work over the cores and keeps its results.
"""
