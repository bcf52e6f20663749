"""Scalar Kalman fusion of a rate and an angle, beside filterpy."""

import filterpy.kalman
import numpy as np

from benchmarks.harness import Row, require, seconds, speed
from myofuse.fusion.kalman.gyroscope import GyroKalman
from myofuse.fusion.kalman.linear import Belief, KalmanFilter

RATE, STEPS, STEP_VARIANCE, NOISE = 1000, 15_000, 1e-4, 25.0


def run() -> list[Row]:
    rng = np.random.default_rng(0)
    u = 200 * np.sin(np.arange(STEPS) / 180)
    angle = np.cumsum(u) / RATE
    z = rng.normal(angle, NOISE**0.5)

    def theirs():
        peer = filterpy.kalman.KalmanFilter(1, 1, 1)
        peer.x[:], peer.P[:], peer.Q[:], peer.R[:] = angle.mean(), angle.var(), STEP_VARIANCE, NOISE
        peer.H[:], peer.B = 1, np.array([[1 / RATE]])
        means = np.empty(STEPS)
        for k in range(STEPS):
            peer.predict(u[k])
            peer.update(z[k])
            means[k] = peer.x[0, 0]
        return means

    spec = GyroKalman(process_noise=STEP_VARIANCE * RATE, measurement_noise=NOISE, warm_up=0)
    fusion, start = spec.fit(z, u, angle, rate=RATE), Belief(angle.mean(), angle.var())
    general = KalmanFilter(
        transition=1,
        control=1 / RATE,
        observation=1,
        process_noise=STEP_VARIANCE,
        measurement_noise=NOISE,
    )
    ours = {
        "Scalar Kalman fusion (GyroKalman), a step": lambda: fusion.track(z, u).angle,
        "Scalar Kalman fusion (KalmanFilter), a step": lambda: general.run(start, z, u).mean,
    }
    expected, slow = theirs(), seconds(theirs, repeats=3, warm_up=False) / STEPS
    for work, compute in ours.items():
        require(np.allclose(compute().ravel(), expected, rtol=0, atol=1e-8), work)
    return [speed(w, "filterpy", seconds(f, repeats=50) / STEPS, slow) for w, f in ours.items()]
