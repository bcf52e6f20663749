"""A grey box of the EMPS motor stage, beside SciPy's least_squares around solve_ivp.

It needs `plants/emps.npz` in MYOFUSE_DATA (Janot, Gautier and Brunot, 2019).
"""

import math
import os
import time
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from benchmarks.harness import Row, require, speed
from myofuse.sysid import GreyBox

RATE = 1000
GUESS = {"mass": 50.0, "viscous": 100.0, "coulomb": 10.0, "offset": -1.0}


def stage(x, u, p):
    friction = p.viscous * x[1] + p.coulomb * math.tanh(x[1] / 0.001)
    return x[1], (u[0] - friction - p.offset) / p.mass


def by_scipy(u, y, start):
    """At these tolerances solve_ivp errs by 0.03 mm; at its defaults, by more than the model."""
    times = np.arange(len(u)) / RATE

    def motion(t, x, mass, viscous, coulomb, offset):
        friction = viscous * x[1] + coulomb * math.tanh(x[1] / 0.001)
        return x[1], (np.interp(t, times, u) - friction - offset) / mass

    def errors(values):
        span = times[[0, -1]]
        run = solve_ivp(motion, span, start, t_eval=times, args=values, rtol=1e-6, atol=1e-9)
        return run.y[0] - y

    guess = list(GUESS.values())
    return least_squares(errors, guess, x_scale="jac", diff_step=1e-3, ftol=1e-4).fun


def run() -> list[Row]:
    path = Path(os.environ.get("MYOFUSE_DATA", ""), "plants", "emps.npz")
    if not path.exists():
        print("Skipped the grey box: MYOFUSE_DATA has no plants/emps.npz.")
        return []
    data = np.load(path)
    u = data["u"][:, 0]
    y = data["y"][:, 0]
    start = y[0], (y[1] - y[0]) * RATE
    box = GreyBox(stage, states=2, parameters=GUESS, initial_state=start, intersample="linear")

    began = time.process_time()
    ours = box.fit(u, y, rate=RATE).simulate(u) - y
    between = time.process_time()
    theirs = by_scipy(u, y, start)
    ended = time.process_time()
    require(ours @ ours < 1.02 * theirs @ theirs, "the grey box fits worse than SciPy's")
    work = "Grey box of the EMPS, 4 parameters, 24,841 samples, with compiling"
    worse = np.linalg.norm(theirs) / np.linalg.norm(ours)
    peer = f"least_squares around solve_ivp, which stops at {worse:.1f} times our error"
    return [speed(work, peer, between - began, ended - between)]
