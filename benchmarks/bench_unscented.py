"""The unscented Kalman filter beside filterpy, and the particle filter beside real time."""

import math
from dataclasses import replace

import numpy as np
from filterpy import kalman

import myofuse as mf
from benchmarks.harness import Row, require, seconds, speed
from myofuse.datasets import simulate_arm
from myofuse.fusion.kalman.state_space import StateSpace
from myofuse.fusion.kalman.unscented import UnscentedKalmanFilter

STEPS = 2000
DURATION = 20.0


def swing(x, u):
    return -9 * math.sin(x[2]) - 0.5 * x[1], x[1] + 0.01 * x[0], x[2] + 0.01 * x[1]


def observe(x, u):
    return x[2] + 0.2 * x[2] ** 2, x[1] + x[1] * x[2]


def kalman_row() -> Row:
    model = StateSpace(
        transition=swing,
        measurement=observe,
        process_noise=[0.1, 1e-3, 1e-4],
        measurement_noise=[0.01, 0.02],
        initial_mean=[0, 0, 0.5],
        initial_covariance=[1, 0.1, 0.1],
    )
    rng, x, y = np.random.default_rng(0), model.initial_mean, np.empty((STEPS, 2))
    for k in range(STEPS):
        x = rng.multivariate_normal(swing(x, None), model.process_noise)
        y[k] = rng.multivariate_normal(observe(x, None), model.measurement_noise)

    def ours():
        return UnscentedKalmanFilter().run(model, y).mean

    def theirs():
        points = kalman.MerweScaledSigmaPoints(3, alpha=1, beta=2, kappa=0)
        peer = kalman.UnscentedKalmanFilter(3, 2, None, lambda x: observe(x, None), swing, points)
        peer.x, peer.P = model.initial_mean, model.initial_covariance
        peer.Q, peer.R = model.process_noise, model.measurement_noise
        return peer.batch_filter(y)[0]

    require(np.allclose(ours(), theirs(), rtol=0, atol=1e-9), "the unscented filters' means")
    times = seconds(ours), seconds(theirs, repeats=2, warm_up=False)
    return speed("Unscented filter, 3 states, a step", "filterpy", *(t / STEPS for t in times))


def particle_row() -> Row:
    train, test = (simulate_arm(seed=seed, duration=DURATION) for seed in (0, 1))
    fitted = mf.fit(train, target="elbow", emg="emg*", mmg="mmg*", recipe="xi2020").estimator
    frames = fitted.frontend.run(test)[0]
    gaussian = replace(fitted, model=replace(fitted.model, filter=UnscentedKalmanFilter()))
    particles, reference = (e.step(frames, None)[0].values for e in (fitted, gaussian))
    require(np.std(particles - reference) < 0.2 * reference.std(), "particle and Kalman filter")
    ours = seconds(lambda: fitted.step(frames, None), repeats=3)
    work = f"Particle filter, 200 particles, 16 features, {DURATION:g} s at 100 Hz"
    return speed(work, "real time", ours, DURATION)


def run() -> list[Row]:
    return [kalman_row(), particle_row()]
