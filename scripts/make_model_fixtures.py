"""Write the model files that every later release must open, with the estimates that they give.

python scripts/make_model_fixtures.py

Only missing files are written: one that exists is the record of a release. For a new storable
class, add a recipe that uses it.
"""

import warnings
from pathlib import Path

import numpy as np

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
    "wiener-hammerstein": Pipeline(
        model=sysid.WienerHammerstein(order=2), fusion=fusion.HeldOutWeights()
    ),
}


def main() -> None:
    warnings.simplefilter("ignore", mf.MyofuseWarning)
    FOLDER.mkdir(exist_ok=True)
    if not (FOLDER / "trial.mat").exists():
        trial = simulate_gait(seed=1, duration=1.5)
        mf.write(FOLDER / "trial.mat", {name: trial[name] for name in EMG + GYRO})
    training, trial = simulate_gait(seed=0, duration=4), mf.read(FOLDER / "trial.mat")
    for name, recipe in RECIPES.items():
        path = FOLDER / f"{name}.myofuse"
        if not path.exists():
            model = mf.fit(training, target="knee", emg=EMG, gyro=GYRO, recipe=recipe)
            model.save(path)
            signals = model.predict(trial), *model.predict_interval(trial)
            np.save(path.with_suffix(".npy"), [signal.values for signal in signals])
    if not (path := FOLDER / "kalman.part").exists():  # only a user's own part holds one
        noise = {"process_noise": 0, "measurement_noise": 1}
        write_archive(fusion.KalmanFilter(transition=1, observation=1, **noise), path)


if __name__ == "__main__":
    main()
