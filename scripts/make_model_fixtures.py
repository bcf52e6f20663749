"""Write the model files that every later release must open, with the estimates that they give.

python scripts/make_model_fixtures.py

Only missing files are written: one that exists is the record of a release. For a new storable
class, add a recipe that uses it.
"""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import myofuse as mf
from myofuse import features, filters, fusion, sysid
from myofuse.datasets import simulate_gait
from myofuse.recipes import Auto, Candidate, Pipeline, Xi2020, recipe_names
from myofuse.signals.archive import FORMAT_VERSION, write_archive

FOLDER = Path(__file__).parents[1] / "tests" / "recipes" / f"models_v{FORMAT_VERSION}"
EMG, GYRO = ["emg1", "emg3"], ["gyro_thigh_y", "gyro_shank_z"]
ORDERS = {"nb": 1, "nf": 1, "nk": 0}
CURVES = (
    (sysid.DeadZone(), sysid.Saturation()),
    (sysid.PiecewiseLinear(), sysid.UnitGain()),
    (sysid.Sigmoid(), sysid.Spline()),
)

RECIPES = {name: name for name in recipe_names()} | {
    "auto-polynomial": Auto(candidates=[Candidate("Clancy", sysid.LaggedPolynomial())]),
    "xi2020-unscented": Xi2020(filter=fusion.UnscentedKalmanFilter()),
    "bayesian-vwa": Pipeline(
        conditioning=filters.Cascade(filters.BandPass(), filters.Whiten(), filters.Rectify()),
        filter=filters.Bayesian(),
        model=sysid.OE(**ORDERS),
        fusion=fusion.VWA(),
    ),
    "features": Pipeline(
        conditioning=filters.BandPass(),
        filter=features.Stack(features.MAV(), features.RMS(), features.ZeroCrossings()),
        model=sysid.ARX(na=1, nb=1, nk=0),
    ),
    "curves": Pipeline(
        model=fusion.Hybrid(
            models=[
                sysid.HammersteinWiener(input_nonlinearity=f, output_nonlinearity=h, **ORDERS)
                for f, h in CURVES
            ],
            fusion=fusion.DKF(),
        )
    ),
    "auto-with-fatigue": "auto",
    "frequencies": Pipeline(
        conditioning=filters.BandPass(),
        filter=features.Stack(features.RMS(), features.MedianFrequency()),
        model=sysid.ARX(na=1, nb=1, nk=0),
    ),
    "wiener-hammerstein": Pipeline(
        model=sysid.WienerHammerstein(order=2), fusion=fusion.HeldOutWeights()
    ),
}


SEVERAL = Auto(
    candidates=[
        Candidate("Laguerre", sysid.Laguerre(), extrapolates=True),
        Candidate("kernel", sysid.Kernel(centres=20)),
        Candidate("trajectory", sysid.Trajectory(), bands=False),
        Candidate("polynomial", sysid.LaggedPolynomial(memory=0.04), bands=False),
        Candidate("networks", sysid.Recurrent(units=16, steps=60), bands=False),
        Candidate("ARX", sysid.ARX(na=0, nb=1, nk=0), bands=False),
    ],
    fusion=fusion.HeldOutWeights(least=0),
)


def two_targets(recipe) -> mf.Model:
    """The knee, and an angle that wraps, adapted to EMG in another unit."""

    def walk(seed: int, gain: float) -> mf.Recording:
        trial = simulate_gait(seed=seed, duration=6)
        changed = {name: replace(trial[name], values=gain * trial[name].values) for name in EMG}
        wrapped = replace(trial["knee"], values=(trial["knee"].values + 320) % 360 - 180)
        return mf.Recording({**trial, **changed, "wrapped": wrapped})

    model = mf.fit(walk(0, 1e-3), target=["knee", "wrapped"], emg=EMG, gyro=GYRO, recipe=recipe)
    return model.adapt(walk(2, 1))


def lag(x, u, p):
    """The equation of the grey box, which its file does not hold."""
    return np.array([(p.gain * u[0] - x[0]) * p.speed])


GREY_BOX = sysid.GreyBox(lag, states=1, parameters={"gain": 1.0, "speed": 1.0})


def parts() -> dict[str, object]:
    """What is saved alone, or only inside a user's own part."""
    u = np.random.default_rng(0).normal(size=300)
    y = np.column_stack([lfilter([0, 1], [1, -0.5], u), lfilter([0, 2], [1, -0.5], u)])
    noise = {"process_noise": 0, "measurement_noise": 1}
    return {
        "kalman": fusion.KalmanFilter(transition=1, observation=1, **noise),
        "plant-narx": sysid.NARX(na=1, nb=1, nk=1).fit(u, y),
        "plant-oe": sysid.OE(nb=1, nf=1, nk=1).fit(u, y),
        "plant-n4sid": sysid.N4SID(order=1).fit(u, y),
        "plant-state-space": sysid.StateSpace(order=1, nk=1).fit(u, y),
        "plant-identified": sysid.identify(u, y),
        "plant-neural": sysid.NeuralStateSpace(order=1, units=2).fit(u, y),
        "plant-recursive": sysid.RecursiveARX(na=1, nb=1, nk=1, forgetting=0.99).fit(u, y[:, 0]),
        "plant-transfer": sysid.TransferFunction(poles=1).fit(u, y[:, 0], rate=1),
        "plant-grey-box": GREY_BOX.fit(u, y[:, 0], rate=1),
    }


def main() -> None:
    warnings.simplefilter("ignore", mf.MyofuseWarning)
    FOLDER.mkdir(exist_ok=True)
    if not (FOLDER / "trial.mat").exists():
        trial = simulate_gait(seed=1, duration=1.5)
        mf.write(FOLDER / "trial.mat", {name: trial[name] for name in EMG + GYRO})
    training, trial = simulate_gait(seed=0, duration=4), mf.read(FOLDER / "trial.mat")
    fit = partial(mf.fit, training, target="knee", emg=EMG, gyro=GYRO)
    makers = {name: partial(fit, recipe=recipe) for name, recipe in RECIPES.items()}
    makers["adapted-auto"] = partial(two_targets, SEVERAL)
    makers["adapted-auto-small"] = partial(two_targets, "auto-small")
    makers["adapted-envelope"] = partial(two_targets, "envelope")
    for name, make in makers.items():
        if not (path := FOLDER / f"{name}.myofuse").exists():
            model = make()
            model.save(path)
            np.save(path.with_suffix(".npy"), estimate_and_bounds(model, trial))
    for name, part in parts().items():
        if not (path := FOLDER / f"{name}.part").exists():
            write_archive(part, path)


def estimate_and_bounds(model: mf.Model, trial: mf.Recording) -> np.ndarray:
    """Shape (3, n) for one target, and (3, targets, n) for several."""
    each = model.predict(trial), *model.predict_interval(trial)
    return np.array([list(e.values()) if model.roles.several else e for e in each])


if __name__ == "__main__":
    main()
