"""How right the physical models are: on simulated plants, and on the EMPS and the ankle set.

python -m benchmarks.sysid_physical [coverage] [muscle] [fir] [emps] [ankle] [--repeats N]
"""

import argparse
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import butter, filtfilt, lfilter, unit_impulse

import myofuse as mf
from benchmarks.bench_grey_box import stage
from myofuse.filters import Butterworth
from myofuse.recipes import Pipeline
from myofuse.sysid import FIR, GreyBox, TransferFunction, confidence_bands
from tests.sysid.physical.plants import noise, respond, steps

RATE = 10
SAMPLES = 600
NOISE = 0.05  # of the output's standard deviation
COLOURS = {"white": 0.0, "coloured": 0.95}  # the noise's pole
PLANTS = {
    "one lag": ([2], [0.8, 1], {"gain": 2, "time_constant": 0.8, "delay": 0.25}),
    "two lags": (
        [2],
        [0.6, 1.9, 1],
        {"gain": 2, "time_constant_1": 1.5, "time_constant_2": 0.4, "delay": 1.37},
    ),
}
JOINT = {"inertia": 0.5, "damping": 0.6, "stiffness": 8.0}
MUSCLE = Pipeline(filter=Butterworth(cutoff=20, zero_phase=True), model=TransferFunction())
EMPS = {"mass": 95.1, "viscous": 203.5, "coulomb": 20.4, "offset": -3.16}  # as published


def joint(x, u, p):
    return x[1], (u[0] - p.damping * x[1] - p.stiffness * x[0]) / p.inertia


def held(low, truth, high):
    return np.mean((np.ravel(low) <= truth) & (truth <= np.ravel(high)))


def repeat(family, numerator, denominator, truth, pole, seed):
    """Fit one noisy record. Return each parameter's error, and what the intervals held."""
    delay = truth.get("delay", 0)
    u = steps(SAMPLES, seed)
    y = respond(numerator, denominator, delay, u, RATE)
    model = family.fit(u, y + NOISE * y.std() * noise(SAMPLES, 10_000 + seed, pole), rate=RATE)
    table = model.uncertainty.table.loc[list(truth)]
    values = np.array(list(truth.values()))
    bands = confidence_bands(model)
    new = steps(200, 20_000 + seed)
    # Before the input moves, a band may have no width.
    pairs = {"simulation": (bands.simulate(new, initial="zero"), new)}
    if delay:
        pairs["step"] = bands.step_response(5), np.ones(51)
    inside = {"parameters": held(table.low, values, table.high)}
    for name, (band, x) in pairs.items():
        true = respond(numerator, denominator, delay, x, RATE)
        inside[name] = held(band.low[true != 0], true[true != 0], band.high[true != 0])
    if delay:
        s = 2j * np.pi * np.geomspace(0.01, 1, 20)
        gain = np.polyval(numerator, s) / np.polyval(denominator, s) * np.exp(-delay * s)
        magnitude, phase = bands.bode(s.imag / (2 * np.pi))
        inside["magnitude"] = held(magnitude.low, np.abs(gain), magnitude.high)
        inside["phase"] = held(phase.low, np.degrees(np.unwrap(np.angle(gain))), phase.high)
    return table.value - values, inside


def coverage(repeats):
    cases = {name: (TransferFunction(poles=len(p[1]) - 1), *p) for name, p in PLANTS.items()}
    box = GreyBox(joint, states=2, parameters=dict.fromkeys(JOINT, 1.0))
    cases["grey box"] = box, [1], list(JOINT.values()), JOINT
    for name, case in cases.items():
        for colour, pole in COLOURS.items():
            runs = [repeat(*case, pole, seed) for seed in range(repeats)]
            worst = np.quantile(np.abs([errors for errors, _ in runs]), 0.95, axis=0)
            sizes = [
                f"delay {error * RATE:.2f} samples"
                if key == "delay"
                else f"{key} {error / true:.1%}"
                for (key, true), error in zip(case[-1].items(), worst, strict=True)
            ]
            shares = [f"{key} {np.mean([run[key] for _, run in runs]):.1%}" for key in runs[0][1]]
            print(f"{name}, {colour} noise (simulated)")
            print(f"  95 % of errors are within: {', '.join(sizes)}")
            print(f"  95 % intervals hold the truth: {', '.join(shares)}", flush=True)


def muscle(repeats):
    """A simulated muscle with a time constant of 0.1 s and a delay of 0.06 s, for 17 s."""
    truth = np.array([0.1, 0.06])
    ramp = np.interp(np.arange(17_000) / 1000, [3, 5, 11, 13], [0, 1, 1, 0])
    brisk = filtfilt(*butter(2, 3, fs=1000), np.abs(steps(34, 1, hold=1)).repeat(500))
    for name, drive in (("one slow contraction", ramp), ("brisk contractions", brisk)):
        force = respond([1], [truth[0], 1], truth[1], drive, 1000)
        for noisy in (False, True):
            recipe = replace(MUSCLE, model=TransferFunction(noisy_inputs=noisy))
            tables = []
            for seed in range(repeats):
                carrier = lfilter(*butter(2, [30, 175], "band", fs=1000), noise(len(drive), seed))
                emg = (drive + 0.004) * carrier
                y = force + 0.01 * noise(len(drive), 10_000 + seed, pole=0.99)
                trial = mf.Recording({"emg": mf.Signal(emg, 1000), "force": mf.Signal(y, 1000)})
                model = mf.fit(trial, target="force", emg="emg", recipe=recipe).estimator.model
                tables.append(model.uncertainty.table.loc[["time_constant", "delay"]])
            mean = np.mean([table.value for table in tables], axis=0).round(3)
            inside = np.mean([held(table.low, truth, table.high) for table in tables])
            print(f"{name}, noisy_inputs={noisy}: mean {mean} s, held {inside:.0%}", flush=True)


def fir(repeats):
    taps = lfilter([0, 0.1, 0.05], [1, -1.5, 0.6], unit_impulse(50))
    ratios = []
    for seed in range(repeats):
        u = noise(500, seed, pole=0.9)
        y = lfilter(taps, 1, u)
        y += 0.1 * y.std() * noise(500, 10_000 + seed)
        plain, smooth = (FIR(nb=50, regularised=on).fit(u, y).b[0] - taps for on in (False, True))
        ratios.append(np.linalg.norm(smooth) / np.linalg.norm(plain))
    print(
        f"Regularised over plain FIR error: median {np.median(ratios):.2f}, worst {max(ratios):.2f}"
    )


def emps(repeats):
    data = np.load(Path(os.environ["MYOFUSE_DATA"], "plants", "emps.npz"))
    y = data["y_test"][:, 0]
    for factors in ([10] * 4, [0.1] * 4, [0.1, 10, 10, 0.1], [10, 0.1, 0.1, 10]):
        guess = dict(zip(EMPS, np.multiply(factors, list(EMPS.values())), strict=True))
        model = GreyBox(stage, states=2, parameters=guess).fit(data["u"], data["y"], rate=1000)
        errors = (model.simulate(data["u_test"], initial=y[:20]) - y)[20:]
        rmse = 1000 * np.sqrt(np.mean(errors**2))
        print(f"EMPS from {factors} times the published values: {rmse:.2f} mm", flush=True)
    print(model)


def ankle(repeats):
    data = mf.datasets.load_ankle("Ref_Long_01", "Ref_Long_02")
    for trials in ([data.recordings[0]], [data.recordings[1]], list(data.recordings)):
        model = mf.fit(trials, target="torque", emg=data.emg, recipe=MUSCLE)
        print(", ".join(trial.name for trial in trials), model.estimator.model, sep="\n")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (coverage, muscle, fir, emps, ankle)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}")
    parser.add_argument("--repeats", type=int, default=100)
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        parts[name](arguments.repeats)
