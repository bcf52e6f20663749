"""Block-oriented families: linear dynamics in series with static curves.

Start at `hammerstein_wiener`. Both families share `block_search`, and take their curves from
`nonlinearities`.
"""
