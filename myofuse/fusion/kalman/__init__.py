"""State estimators.

Start at `linear`, the plain Kalman filter. `unscented` has the nonlinear filters. `gyroscope` and
`hill` apply them to a joint's angle.
"""
