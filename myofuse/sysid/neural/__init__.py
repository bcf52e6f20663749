"""A linear state-space model with a small network added. Start at `family`."""
