"""Small recordings, recipes and studies for the tests of comparisons."""

import os
import signal
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

import myofuse as mf
from myofuse.recipes import get_recipe

ROLES = {"target": "force", "emg": "emg*"}
KNEES = ("1A", "1N", "2A", "3A", "3N", "4A", "4N", "5A", "5N")
AWKWARD = ("_a $\\nope$ 腕", "<b>R&D</b>", "{{ 1 + 1 }} </title><i>$x^$")


def smooth(rng, count, rate):
    """A random positive curve that changes over about half a second."""
    curve = gaussian_filter1d(rng.standard_normal(count), 0.2 * rate, mode="wrap")
    return np.exp(0.6 * curve / curve.std())


def trial(seed, seconds=10, rate=200):
    """Two channels of noise whose amplitude follows the force."""
    rng = np.random.default_rng(seed)
    force = smooth(rng, seconds * rate, rate)
    emg = {f"emg{i}": mf.Signal(force * rng.standard_normal(len(force)), rate) for i in (1, 2)}
    return mf.Recording({**emg, "force": mf.Signal(force, rate, "N")}, name=f"trial {seed}")


def two_targets(seed, seconds=10):
    """A trial with an angle too, in another unit, at another rate and with a gap, and a speed."""
    one, other = trial(seed, seconds), trial(seed + 100, seconds)
    angle = 30 * other["force"].values[::4]
    angle[100:130] = np.nan
    more = {"emg2": other["emg1"], "angle": mf.Signal(angle, 50, "deg"), "speed": other["force"]}
    return mf.Recording({**one, **more}, name=one.name)


def write_study(folder, settings, trials=2):
    """Write trials and a study of them, and return the study's path."""
    for seed in range(trials):
        mf.write(folder / "data" / f"t{seed}.csv", trial(seed))
    path = folder / "study.toml"
    path.write_text(f'subjects = "data/*.csv"\ntarget = "force"\nemg = "emg*"\n{settings}', "utf-8")
    return path


def assert_same_scores(first, second, exact=True):
    for name in ("table", "scores"):
        a, b = (getattr(result, name).drop(columns="fit_seconds") for result in (first, second))
        pd.testing.assert_frame_equal(a, b, check_exact=exact)


@dataclass(frozen=True)
class Broken:
    def fit(self, data):
        raise ZeroDivisionError("no luck")


@dataclass(frozen=True)
class Fatal:
    """Ends the worker that runs it: once, by leaving the file `mark`, or else every time."""

    parent: int
    mark: str = ""

    def fit(self, data):
        if os.getpid() != self.parent and not (self.mark and Path(self.mark).exists()):
            if self.mark:
                Path(self.mark).touch()
            os.kill(os.getpid(), signal.SIGTERM if os.name == "nt" else signal.SIGKILL)
        return get_recipe("envelope").fit(data)
