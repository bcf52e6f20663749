"""How often OE reaches the true parameters' cost on simulated random systems, kind by kind.

Run ``python -m benchmarks.sysid_random_systems``. Each system gets its true orders, noise at
20 dB, and a white or a low-pass input in turn. The cost is that of `simulate` on the training data.
"""

import time
from dataclasses import dataclass

import numpy as np
from scipy import signal

from myofuse.sysid import OE, identify, parameter_uncertainty

Parts = list[tuple[np.ndarray, np.ndarray]]
"""A plant as a sum of numerators over denominators, which keeps its simulation exact."""


def rmse(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def ordinary(rng: np.random.Generator, seed: int, samples: int) -> Parts:
    """Orders 1–6, with poles of magnitude up to 0.95."""
    order, poles = 1 + seed % 6, []
    while len(poles) < order:
        if order - len(poles) > 1 and rng.random() < 0.6:
            pole = rng.uniform(0.3, 0.95) * np.exp(1j * rng.uniform(0.02, 3.1))
            poles += [pole, pole.conjugate()]
        else:
            poles.append(rng.uniform(-0.95, 0.95))
    return [(rng.standard_normal(order), np.poly(poles).real)]


def resonant(rng: np.random.Generator, seed: int, samples: int) -> Parts:
    """2–4 modes with 0.5–5 % damping at 0.02–1 rad a sample, both log-uniform."""
    parts = []
    for _ in range(2 + seed % 3):
        angle, damping = np.exp(rng.uniform(np.log([0.02, 0.005]), np.log([1, 0.05])))
        pole = np.exp(angle * (1j * np.sqrt(1 - damping**2) - damping))
        size = rng.choice([-1, 1]) * rng.uniform(0.3, 1) * angle**1.5 * np.sqrt(damping)
        parts.append(
            (size * np.array([1, rng.uniform(-0.5, 1)]), np.poly([pole, pole.conj()]).real)
        )
    return parts


def _behind_lags(rng: np.random.Generator, seed: int, pole: float) -> Parts:
    lags = rng.uniform(0.3, 0.98, seed % 3)
    return [(rng.standard_normal(1 + len(lags)), np.poly([pole, *lags]))]


def integrating(rng: np.random.Generator, seed: int, samples: int) -> Parts:
    """An integrator behind 0–2 lags."""
    return _behind_lags(rng, seed, 1.0)


def slow(rng: np.random.Generator, seed: int, samples: int) -> Parts:
    """A time constant from a fifteenth of the record to all of it, behind 0–2 lags."""
    return _behind_lags(rng, seed, np.exp(-(15 ** rng.random()) / samples))


KINDS = (ordinary, resonant, integrating, slow)


def relative_information(b: np.ndarray, f: np.ndarray, u: np.ndarray) -> float:
    """The inverse condition number of the true system's column-scaled sensitivities."""
    by_b = signal.lfilter([1], f, u)
    by_f = signal.lfilter(np.r_[0, b], f, by_b)
    columns = [np.roll(x, lag + 1) / x.std() for x in (by_b, by_f) for lag in range(len(b))]
    return 1 / np.linalg.cond(np.column_stack(columns)[len(b) :])


@dataclass(frozen=True)
class Study:
    reached: float
    """Share of systems on which `simulate` errs no more than the true parameters do."""
    coverage: float
    """Share of the well-conditioned systems' coefficients that their 95 % intervals hold."""
    well_conditioned: int


def experiment(kind, seed: int, samples: int) -> tuple[Parts, np.ndarray, np.ndarray, np.ndarray]:
    """A plant, its input from rest, and its output without and with noise."""
    rng = np.random.default_rng([2009, seed])
    parts, u = kind(rng, seed, samples), rng.standard_normal(samples)
    if seed // 6 % 2:
        u = signal.lfilter(*signal.butter(1, 0.1), u)
    clean = sum(signal.lfilter(np.r_[0, b], f, u) for b, f in parts)
    return parts, u, clean, clean + clean.std() / 10 * rng.standard_normal(samples)


def random_systems(kind=ordinary, count: int = 200, samples: int = 2000) -> Study:
    reached, covered = [], []
    for seed in range(count):
        parts, u, clean, y = experiment(kind, seed, samples)
        order = sum(len(f) - 1 for _, f in parts)
        model = OE(nb=order, nf=order, nk=1).fit(u, y)
        reached.append(rmse(y - model.simulate(u)) <= rmse(y - clean))
        if kind is ordinary and relative_information(*parts[0], u) > 0.01:
            low, high = parameter_uncertainty(model, u, y).intervals.T
            truth = np.r_[parts[0][0], parts[0][1][1:]]
            covered.append((low <= truth) & (truth <= high))
    coverage = np.concatenate(covered).mean() if covered else np.nan
    return Study(np.mean(reached), coverage, len(covered))


def linear_choices(count: int = 100, samples: int = 2000) -> float:
    """The share of the ordinary systems for which `identify` returns a linear model."""
    found = []
    for seed in range(count):
        _, u, _, y = experiment(ordinary, seed, samples)
        found.append(identify(u, y).is_linear)
    return float(np.mean(found))


def main() -> None:
    print(f"identify returns a linear model for {linear_choices():.0%} of 100 ordinary systems")
    for kind in KINDS:
        start, study = time.process_time(), random_systems(kind)
        print(f"{kind.__doc__}\n  Cost no higher than the truth's in {study.reached:.1%} of 200")
        if study.well_conditioned:
            print(
                f"  95 % intervals cover {study.coverage:.1%} on {study.well_conditioned} systems"
            )
        print(f"  {time.process_time() - start:.0f} s of CPU")


if __name__ == "__main__":
    main()
