"""Fitting a recipe to recordings."""

from myofuse.model.calibration import Calibration
from myofuse.model.frontend import Frames
from myofuse.model.model import Model
from myofuse.model.monitor.clocks import Timing
from myofuse.model.monitor.fitting import fit_reference
from myofuse.model.per_target import fit_estimator
from myofuse.model.protocol import Hooks, Recipe
from myofuse.model.roles import Names, Roles
from myofuse.model.training import Recordings, TrainingData, as_recordings
from myofuse.model.trial_agreement import check_agreement
from myofuse.recipes.catalogue import get_recipe
from myofuse.recipes.describe import describe
from myofuse.recipes.look_ahead import refuse_look_ahead
from myofuse.signals.threads import one_blas_thread
from myofuse.signals.version import VERSION
from myofuse.sysid.priors import inside_recipe

_TIMED_SECONDS = 30.0


def fit(
    recordings: Recordings,
    *,
    target: Names,
    emg: Names,
    gyro: Names = (),
    mmg: Names = (),
    other: Names = (),
    recipe: str | Recipe = "auto",
) -> Model:
    """Fit a model that estimates one channel, or several, from others.

    Parameters
    ----------
    recordings : Recording or list of Recording
        The training trials. No state crosses from one to the next.
    target : str or list of str
        The channel to estimate: a force, a torque or an angle. NaN means "not measured". With a
        list of names or globs, the model estimates them all, and `Model.predict` gives a
        `Recording`. Each target has its own unit, rate and gaps.
    emg : str or list of str
        Raw EMG channels, by name or by glob such as ``"emg*"``. Any unit and offset will do.
    gyro, mmg : str or list of str, optional
        Gyroscope axes and mechanomyogram channels.
    other : str or list of str, optional
        Inputs that are taken as they are, such as a joint angle, an accelerometer or a speed.
    recipe : str or Recipe
        A name from `myofuse.recipes.recipe_names`, or an object such as a `Pipeline`.

    Returns
    -------
    Model
    """
    trials = as_recordings(recordings)
    roles = Roles.resolve(trials[0], target=target, emg=emg, gyro=gyro, mmg=mmg, other=other)
    data = TrainingData(trials, roles)
    check_agreement(data, [target, emg, gyro, mmg, other])
    return fit_recipe(recipe, data)


@one_blas_thread()
def fit_recipe(recipe: str | Recipe, data: TrainingData) -> Model:
    """Fit one recipe. Recipes fitted to the same `data` share its filtering."""
    with inside_recipe():
        estimator = fit_estimator(get_recipe(recipe), data)
    refuse_look_ahead(estimator, data)
    trials = data.frames(estimator.frontend)
    calibration = Hooks.of(estimator).calibration
    # An estimator that has validated itself need only be run for long enough to time it.
    frames = _opening(trials.frames, estimator.frontend.rate) if calibration else trials.frames
    estimates = [estimator.step(trial, None)[0] for trial in frames]
    calibration = calibration or Calibration.measure(estimates, trials.targets, held_out=False)
    return Model(
        recipe if isinstance(recipe, str) else describe(recipe),
        data.roles,
        data.unit,
        estimator,
        calibration,
        experience=fit_reference(estimator, data, calibration),
        timing=Timing.measure([e.values for e in estimates], estimator.frontend, data),
        turns=data.turns,
        release=VERSION,
    )


def _opening(trials: list[Frames], rate: float) -> list[Frames]:
    """Return as many of the first frames as it takes to time an estimate."""
    left = round(_TIMED_SECONDS * rate)
    kept = []
    for frames in trials:
        if left > 0:
            kept.append(Frames(frames.values[:left], frames.missing[:left]))
        left -= len(frames.values)
    return kept
