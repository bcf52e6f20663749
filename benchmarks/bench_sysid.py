"""The output-error fit beside SIPPY's, and how each fit's memory grows with the samples."""

import io
from contextlib import redirect_stdout

import numpy as np
from scipy import signal

from benchmarks.harness import Row, peak_bytes, require, seconds, speed
from myofuse.sysid import (
    ARMAX,
    ARX,
    FIR,
    N4SID,
    OE,
    BoxJenkins,
    HammersteinWiener,
    Spectral,
    WienerHammerstein,
)

SAMPLES = 18_000


def simulated(samples: int, decibels: float = 20) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    u = rng.standard_normal(samples)
    y = signal.lfilter([0, 0.5, 0.3], [1, -1.5, 0.7], u)
    return u, y + y.std() / 10 ** (decibels / 20) * rng.standard_normal(samples)


def output_error(decibels: float) -> Row:
    from sippy_unipi import system_identification

    u, y = simulated(SAMPLES, decibels)
    ours, found = OE(nb=2, nf=2, nk=1), []

    def theirs(count: int = SAMPLES) -> None:
        with redirect_stdout(io.StringIO()):  # SIPPY's delay is nk − 1
            found.append(system_identification(y[:count], u[:count], "OE", OE_orders=[2, 2, 0]))

    theirs(200)  # loads the solver
    their_time = seconds(theirs, repeats=1, warm_up=False)
    numerator, denominator = np.ravel(found[-1].NUMERATOR), np.ravel(found[-1].DENOMINATOR)
    their_cost = np.sum((y - signal.lfilter(np.r_[0, numerator], denominator, u)) ** 2)
    our_cost = np.sum((y - ours.fit(u, y).simulate(u)) ** 2)
    require(our_cost <= their_cost * (1 + 1e-4), f"OE cost {our_cost} against SIPPY's {their_cost}")
    our_time = seconds(lambda: ours.fit(u, y), repeats=20)
    return speed(f"OE [2 2 1], 18,000 samples at {decibels} dB", "SIPPY", our_time, their_time)


def memory(family) -> Row:
    usual, tenfold = simulated(SAMPLES), simulated(10 * SAMPLES)
    family.fit(*simulated(500))
    small, large = peak_bytes(lambda: family.fit(*usual)), peak_bytes(lambda: family.fit(*tenfold))
    work = f"{type(family).__name__} fit, memory at 180,000 samples"
    sizes = f"{large / 1e6:.1f} MB", f"{small / 1e6:.1f} MB"
    return Row(work, "the same at 18,000", *sizes, large / small, "× the memory")


def run() -> list[Row]:
    families = [family(nk=1) for family in (OE, ARX, FIR, Spectral, N4SID, ARMAX, BoxJenkins)]
    families += [HammersteinWiener(nk=1), WienerHammerstein(nk=1)]
    return [output_error(20), output_error(10), *map(memory, families)]
