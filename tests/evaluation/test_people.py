from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import myofuse as mf
from myofuse.filters import BandPass, Cascade, NormaliseMVC, Rectify
from myofuse.recipes import Pipeline
from myofuse.report import load_study, run_study
from myofuse.sysid import ARX
from tests.evaluation.cases import ROLES, assert_same_scores, trial, two_targets, write_study

GAINS = {"anna": 0.2, "ben": 1, "cleo": 5}


def changed(recording, **factors):
    scaled = {name: factor * recording[name] for name, factor in factors.items()}
    return mf.Recording({**recording, **scaled}, name=recording.name)


def people(first_seed=0, gains=GAINS):
    return {
        name: changed(trial(seed), emg1=gain, emg2=2 * gain)
        for seed, (name, gain) in enumerate(gains.items(), first_seed)
    }


def across(subjects, recipes=(), **options):
    return mf.compare(subjects, **ROLES, recipes=recipes, split="subject", **options)


def errors(result):
    return result.by_subject()["envelope"].to_numpy()


def test_normalising_undoes_each_persons_gain():
    alike = across(people(gains=dict.fromkeys(GAINS, 1)), normalise="peak")
    np.testing.assert_allclose(errors(across(people(), normalise="peak")), errors(alike))
    unlike = across(people())
    assert errors(alike).mean() < errors(unlike).mean() / 2
    assert 'try normalise="peak"' in unlike.verdict


def test_mvc_trials_do_what_normalise_does_by_hand_and_leave_the_target():
    mvc = people(first_seed=10)
    by_hand = {n: mf.normalise(own, "emg*", reference=mvc[n]) for n, own in people().items()}
    result = across(people(), normalise=mvc)
    assert_same_scores(result, across(by_hand))
    assert "maximal voluntary contractions" in result.methods()


def test_a_test_target_has_no_part_in_its_estimate():
    def estimate(subjects):
        return across(subjects, normalise="peak").estimates("envelope", subject="ben")[1]

    assert estimate(people()) == estimate(people() | {"ben": changed(people()["ben"], force=3)})


def test_a_test_set_aside_has_its_own_peak_and_its_calibration_is_still_not_scored():
    def scored(gain):
        test = changed(trial(1, 20), emg1=gain)
        options = {"test": test, "adapt": test.between(0, 8), "normalise": "peak"}
        return mf.compare(trial(0), **ROLES, recipes=[], **options)

    np.testing.assert_allclose(errors(scored(8)), errors(scored(1)))
    (measured,), _ = scored(8).estimates("envelope")
    assert np.isnan(measured.between(0, 8.9).values).all()


def test_a_trial_on_both_sides_is_noticed_though_it_gets_two_scales():
    with pytest.warns(mf.MyofuseWarning, match="also trained on"):
        mf.compare([trial(0), trial(1)], **ROLES, recipes=[], test=trial(0), normalise="peak")


def test_normalise_mvc_in_a_pipeline_is_by_person_and_says_so():
    plain = Pipeline(model=ARX(na=0, nb=1))
    mvc = replace(plain, conditioning=Cascade(BandPass(), NormaliseMVC(), Rectify()))
    result = across(people(), {"plain": plain, "mvc": mvc})
    by_peak = across(people(), {"plain": plain}, normalise="peak")
    np.testing.assert_allclose(result.by_subject()["mvc"], by_peak.by_subject()["plain"], 1e-4)
    np.testing.assert_array_equal(errors(result), errors(across(people())))
    assert "For mvc, each subject's EMG was divided" in result.verdict
    assert "For mvc, each subject's EMG was divided" in result.methods()


def test_the_other_sign_is_named_and_negate_mends_it():
    mixed = people() | {"ben": changed(people()["ben"], force=-1)}
    with pytest.warns(mf.MyofuseWarning, match=r"opposite sign for ben,.*negate=\['ben'\]"):
        assert "opposite sign for ben," in across(mixed).verdict
    mended = across(mixed, negate="ben")
    assert_same_scores(mended, across(people()))
    assert "The sign of force was reversed for ben." in mended.methods()


def test_one_of_several_targets_can_be_negated():
    subjects = {name: two_targets(seed) for seed, name in enumerate(GAINS)}
    mixed = subjects | {"ben": changed(subjects["ben"], angle=-1)}
    options = {"target": ["force", "angle"], "emg": "emg*", "recipes": [], "split": "subject"}
    mended = mf.compare(mixed, **options, negate={"ben": "angle"})
    assert_same_scores(mended, mf.compare(subjects, **options))
    with pytest.raises(mf.MyofuseError, match="say which"):
        mf.compare(mixed, **options, negate=["ben"])


def test_a_few_seconds_win_back_a_persons_gain():
    long = {
        name: changed(trial(i, 20), emg1=g, emg2=g) for i, (name, g) in enumerate(GAINS.items())
    }
    means = across(long, adapt=8).by_subject().mean()
    assert means["envelope (adapted)"] < means["envelope"] / 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"normalise": "mvc"}, 'must be "peak" or'),
        ({"normalise": True}, 'must be "peak" or'),
        ({"normalise": {"anna": trial(0)}}, "Name the same"),
        ({"normalise": {n: trial(0).select("emg1") for n in GAINS}}, "'anna'.*'emg2'"),
        ({"negate": ["bem"]}, "'bem'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(mf.MyofuseError, match=message):
        across(people(), **options)


@pytest.mark.parametrize("normalise", ['"peak"', '"data/*.csv"'])
def test_a_study_file_normalises_and_negates(normalise, tmp_path, monkeypatch):
    monkeypatch.setattr(mf.report.Comparison, "to_html", lambda *_: None)
    settings = f'recipes = []\nsplit = "subject"\nnormalise = {normalise}\nnegate = ["t1"]'
    path = write_study(tmp_path, settings)
    subjects = {f"t{i}": mf.read(tmp_path / "data" / f"t{i}.csv") for i in range(2)}
    mf.write(tmp_path / "data" / "t1.csv", changed(subjects["t1"], force=-1))
    result = run_study(path)
    np.testing.assert_allclose(errors(result), errors(across(subjects, normalise="peak")), 1e-6)
    assert load_study(tmp_path / "study-results").methods() == result.methods()
    written = pd.read_csv(tmp_path / "study-results" / "by_subject.csv", index_col="subject")
    np.testing.assert_allclose(written, result.by_subject())


def test_a_code_for_not_measured_is_scored_as_by_the_model():
    values = trial(1)["emg1"].values.copy()
    values[900:905] = -9999
    test = mf.Recording({**trial(1), "emg1": mf.Signal(values, 200)})
    with pytest.warns(mf.MyofuseWarning, match="not measured"):
        direct = mf.fit(trial(0), **ROLES, recipe="envelope").score(test)["nrmse"].iloc[0]
    result = mf.compare(trial(0), **ROLES, test=test, recipes=[])
    assert errors(result) == pytest.approx([direct])
    assert "not measured" in result.scores["warnings"].iloc[0]
