import warnings
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

import myofuse as mf
from myofuse.evaluation import nrmse
from myofuse.evaluation.plan import make_plan
from myofuse.recipes import Envelope
from myofuse.report import run_study
from tests.evaluation.cases import ROLES, trial, two_targets


def next_day(recording):
    """Simulated: the electrodes pick up three times as much."""
    louder = {n: replace(s, values=3 * s.values) for n, s in recording.select("emg*").items()}
    return mf.Recording({**recording, **louder}, name=recording.name)


OLD = trial(0, seconds=20)
NEW = [next_day(trial(seed)) for seed in (1, 2)]


def scored_seconds(**options):
    """For each test trial, when its first scored sample is and how many seconds are scored."""
    fold = make_plan(OLD, **ROLES, test=NEW, recipes=[], **options).batches[0].fold
    times = [t["force"].time[np.isfinite(t["force"].values)] for t in fold.test]
    return [(time[0], len(time) / 200) for time in times]


def test_both_sides_are_scored_on_the_same_samples_after_the_calibration():
    result = mf.compare(OLD, **ROLES, test=NEW, adapt=6, recipes=[])
    stale = mf.fit(OLD, **ROLES, recipe="envelope")
    models = {"envelope": stale, "envelope (adapted)": stale.adapt(NEW[0].between(0, 6))}
    measured = [NEW[0]["force"].between(7), NEW[1]["force"]]
    errors = result.ranking().set_index("recipe")["nrmse"]
    for label, model in models.items():
        with warnings.catch_warnings(action="ignore", category=mf.MyofuseWarning):
            assert errors[label] == pytest.approx(nrmse(measured, list(map(model.predict, NEW))))
    assert errors["envelope (adapted)"] < 0.5 * errors["envelope"]
    assert "1 recipe for force" in str(result)
    assert "first 6 s of the test" in str(result)


def test_a_long_calibration_goes_on_into_the_next_trial():
    assert scored_seconds(adapt=14) == [(5, 5)]
    with pytest.raises(mf.MyofuseError, match="nothing to score"):
        scored_seconds(adapt=19.5)


@pytest.mark.parametrize(
    ("calibration", "expected"),
    [
        (next_day(trial(3)), [(0, 10), (0, 10)]),
        (NEW[0], [(0, 10)]),
        (NEW[1].between(3, 6), [(0, 10), (0, 5)]),
        (NEW[1].between(3, 6).shift("*", -3), [(0, 10), (0, 5)]),
        (NEW[0].between(0, 6).select("emg*"), [(7, 3), (0, 10)]),
    ],
)
def test_a_calibration_cut_from_the_test_is_found_there(calibration, expected):
    assert scored_seconds(adapt=calibration) == expected


def test_a_model_is_fitted_once_for_both_sides():
    @dataclass(frozen=True)
    class Counted:
        calls: list = field(default_factory=list, compare=False)

        def fit(self, data):
            self.calls.append(1)
            return Envelope().fit(data)

    result = mf.compare(OLD, **ROLES, test=NEW, adapt=6, recipes={"own": (recipe := Counted())})
    assert (len(recipe.calls), result.table["error"].any()) == (1, False)


def test_a_new_subject_can_be_adapted_to_for_several_targets():
    subjects = {"a": two_targets(0, 20), "b": next_day(two_targets(1, 20))}
    options = {"target": ["force", "angle"], "emg": "emg*", "recipes": [], "split": "subject"}
    errors = mf.compare(subjects, **options, adapt=8).table.set_index(["recipe", "target"])["nrmse"]
    assert (errors["envelope (adapted)"] < 0.6 * errors["envelope"]).all()


def test_a_study_adapts_on_seconds_or_files_and_never_reuses_the_wrong_cell(tmp_path):
    for name, recording in {"old": OLD, "new": NEW[0], "blind": NEW[1].select("emg*")}.items():
        mf.write(tmp_path / f"{name}.mat", recording)
    head = 'target = "force"\nemg = "emg*"\nrecipes = []\nsubjects = "old.mat"\ntest = "new.mat"\n'
    for written, adapt in (("5", 5), ("'blind.mat'", NEW[1].select("emg*"))):
        (tmp_path / "s.toml").write_text(f"{head}adapt = {written}")
        direct = mf.compare(OLD, **ROLES, test=NEW[0], adapt=adapt, recipes=[])
        np.testing.assert_allclose(run_study(tmp_path / "s.toml").table["r2"], direct.table["r2"])


@pytest.mark.parametrize(
    ("adapt", "message"),
    [(True, "seconds, such as 10"), (0, "adapt must be"), ({"s1": NEW[0]}, "Name the same")],
)
def test_mistakes_are_named(adapt, message):
    with pytest.raises(mf.MyofuseError, match=message):
        scored_seconds(adapt=adapt)
