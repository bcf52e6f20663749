import numpy as np
import pytest

import myofuse as mf
from myofuse.model.polarity import opposite_signs
from tests.evaluation.cases import KNEES, trial


def named(*changes):
    groups = {}
    for seed, change in enumerate(changes):
        own = trial(seed)
        groups[f"s{seed}"] = [mf.Recording({**own, "force": change(own["force"])})]
    return opposite_signs(groups, ["emg1", "emg2"], "force")


def same(y):
    return y


def negated(y):
    return -y


def centred(y):
    return y - y.values.mean()


def test_the_minority_is_named_and_in_a_tie_the_later():
    assert named(negated, same, same) == ["s0"]
    assert named(negated, same, negated) == ["s1"]
    assert named(negated, same) == named(same, negated) == ["s1"]


def test_a_target_around_zero_is_judged_by_its_response():
    assert named(centred, lambda y: -centred(y), centred) == ["s1"]


def test_another_zero_or_scale_is_no_other_sign():
    assert named(same, lambda y: y - 10, lambda y: 50 * y, same) == []


def test_a_target_that_shows_no_sign_is_not_named():
    def noise(y):
        return mf.Signal(np.random.default_rng(int(1e6 * y.values[0])).normal(size=len(y)), y.rate)

    assert named(noise, noise, noise, lambda y: y * 0) == []


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("task", ["sen", "pie", "mar"])
def test_the_three_knees_whose_flexion_is_negative_are_found_in_each_task(task):
    knees = mf.datasets.load_knee(*(who + task for who in KNEES))
    people = {own.name[:2]: [own] for own in knees.recordings}
    assert opposite_signs(people, knees.emg, "knee") == ["1A", "3N", "4N"]
