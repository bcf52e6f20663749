"""All plants here are simulated, and small, so that the tests are quick."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.sysid_random_systems import KINDS, experiment
from myofuse import MyofuseError, MyofuseWarning, sysid
from myofuse.signals.progress import on_progress
from myofuse.sysid import identify
from myofuse.sysid.automatic.survey import Survey
from tests.support import assert_sound_block

B, F = [0, 0, 0, 0, 0.5, 0.3], [1, -1.5, 0.7]


def white(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape)


def two_outputs(u):
    """A stiffening spring, and a plain lag."""
    spring = np.zeros(len(u))
    for t in range(2, len(u)):
        last = spring[t - 1]
        spring[t] = 1.2 * last - 0.6 * spring[t - 2] - 0.15 * last**3 + 0.25 * u[t - 1]
    return np.column_stack([spring, 100 + lfilter([0, 20], [1, -0.5], u)])


@pytest.fixture(scope="module")
def mixed():
    u = white(0, 3000)
    y = two_outputs(u) + [0.01, 1] * white(1, 3000, 2)
    y[500:600, 0] = np.nan
    return identify(u, y, rate=10)


def test_a_linear_plant_gets_its_own_orders_and_delay():
    u = white(0, 4500)
    tasks = set()
    with on_progress(lambda task, *_: tasks.add(task)):
        model = identify(u, 3 + lfilter(B, F, u) + 0.2 * white(1, 4500), rate=50)
    [member] = model.members
    assert model.is_linear
    assert member.model.nk == (4,)
    assert member.model.b[0] == pytest.approx(B[4:], abs=0.02)
    assert member.model.f[0] == pytest.approx(F, abs=0.01)
    assert member.model.rate == 50
    assert "Trying nonlinear models" in tasks


def test_each_output_gets_the_kind_of_model_that_it_needs(mixed):
    u = white(2, 500)
    errors = np.std((mixed.simulate(u) - two_outputs(u))[20:], axis=0)
    assert np.all(errors < [0.003, 0.3])
    kinds = {(m.outputs[i], m.linear) for m in mixed.members for i in np.flatnonzero(m.weights)}
    assert kinds == {(0, False), (1, True)}
    assert mixed.linear[1].model.poles == pytest.approx([0.5], abs=0.01)


def test_the_table_and_the_summary_say_what_was_chosen(mixed):
    table = mixed.table
    assert table.groupby("output").weight.sum().tolist() == pytest.approx([1, 1])
    tried = {name.partition("(")[0] for name in table.model}
    assert tried >= {"OE", "StateSpace", "HammersteinWiener", "NARX", "Recurrent"}
    chosen = table[table.weight > 0]
    assert all(name in str(mixed) for name in chosen.model)
    assert chosen.error.iloc[-1] == pytest.approx(1 / 23.1, rel=0.1)  # the noise over the spread


def test_it_streams_and_saves(mixed, tmp_path):
    assert_sound_block(mixed, white(2, 200, 1))
    mixed.save(tmp_path / "plant")
    assert str(sysid.load(tmp_path / "plant")) == str(mixed)


def test_the_first_outputs_set_the_state(mixed):
    u = white(3, 200)
    u[95:100] = 2
    y = two_outputs(u)[100:]
    assert np.all(np.abs(mixed.simulate(u[100:]) - y)[3:].max(axis=0) > [0.1, 3])
    assert np.all(np.abs(mixed.simulate(u[100:], initial=y[:10]) - y)[3:].max(axis=0) < [0.05, 1])
    assert np.all(np.abs(mixed.predict(u[100:], y) - y)[20:].max(axis=0) < [0.05, 1])


def test_the_linear_model_stands_in_where_a_member_runs_away(mixed):
    u = white(0, 3000)
    narx = sysid.NARX(nk=1, degree=3).fit(u, two_outputs(u)[:, 0])
    member = replace(mixed.members[0], name="NARX", model=narx, outputs=(0,), weights=np.ones(1))
    model = replace(mixed, members=(replace(member, linear=False), mixed.linear[1]))
    strong = np.r_[u[:100], 30 * u[:100]]
    with pytest.warns(MyofuseWarning) as told:
        estimate = model.simulate(strong)[:, 0]
    assert any("NARX runs away" in str(each.message) for each in told)
    assert estimate[:100] == pytest.approx(narx.simulate(u[:100]))
    linear = mixed.linear[0].model.step(strong[:, None], None)[0].reshape(200, -1)[:, 0]
    assert estimate[150:] == pytest.approx(linear[150:])


def test_noise_is_explained_by_nothing():
    y = 5 + white(1, 4500)
    with pytest.warns(MyofuseWarning, match="explain nothing"):
        model = identify(white(0, 4500), y)
    assert model.simulate(white(2, 10)) == pytest.approx(np.full(10, y.mean()))


def controlled(pole, gain, samples=1500):
    wanted = np.where(np.cumsum(np.random.default_rng(0).random(samples) < 0.05) % 2, 0.5, -0.5)
    noise = 0.1 * white(1, samples)
    u, y = np.zeros((2, samples))
    for t in range(1, samples):
        y[t] = pole * y[t - 1] + 0.5 * u[t - 1] + noise[t]
        u[t] = gain * (wanted[t] - y[t])
    return u, y


@pytest.mark.parametrize(("pole", "gain", "finding"), [(0.9, 0.5, "loop"), (1.1, 1, "unstable")])
def test_a_controlled_plant_is_judged_by_prediction(pole, gain, finding):
    u, y = controlled(pole, gain)
    model = identify(u, y)
    assert model.predicts
    assert finding in str(model)
    assert model.members[0].model.poles == pytest.approx([pole], abs=0.02)
    assert np.std(model.predict(u, y) - y) == pytest.approx(0.1, rel=0.1)


def test_trials_of_an_integrator_start_where_they_are_seen_to():
    u = list(white(0, 4, 1100))
    y = [
        40 * i + lfilter([0, 0.1], [1, -1], x) + 0.05 * white(i + 1, 1100) for i, x in enumerate(u)
    ]
    model = identify(u, y)
    assert "initial=" in model.notes[0]
    new = white(9, 300)
    truth = 70 + lfilter([0, 0.1], [1, -1], new)
    assert model.simulate(new, initial=truth[:20]) == pytest.approx(truth, abs=0.05)


def test_a_spent_budget_leaves_a_model_and_says_so():
    u = white(0, 500)
    with pytest.warns(MyofuseWarning, match="time budget"):
        model = identify(u, lfilter([0, 1], [1, -0.5], u) + 0.1 * white(1, 500), time_budget=1e-6)
    assert len(model.table) == 2
    assert model.members[0].model.gains == pytest.approx([2], rel=0.05)


@pytest.mark.parametrize("seed", range(5))
def test_the_survey_finds_each_delay_and_an_idle_input(seed):
    delays = np.random.default_rng(seed).integers(0, 80, 2).tolist()
    u = white(seed, 1500, 3)
    y = sum(lfilter([0] * nk + [1], F, x) for nk, x in zip(delays, u.T, strict=False))
    survey = Survey.of([u], [y + 0.3 * white(seed + 10, 1500)])
    assert list(survey.delays[:2]) == delays
    assert survey.acting == (True, True, False)
    assert not survey.fed_back
    assert not survey.unstable_pole


@pytest.mark.parametrize("kind", KINDS)
def test_the_survey_takes_no_exact_plant_for_an_unstable_one(kind):
    for seed in range(12):
        _, u, clean, _ = experiment(kind, seed, 300)
        assert not Survey.of([u[:, None]], [clean]).unstable_pole


@pytest.mark.parametrize(
    ("u", "y", "options", "message"),
    [
        (white(0, 30), white(1, 30), {}, "only 30 measured samples"),
        (np.ones(100), white(1, 100), {}, "Every input is constant"),
        (white(0, 100), white(1, 99), {}, "same length"),
        (white(0, 100), white(1, 100), {"time_budget": -1}, "time_budget"),
    ],
)
def test_bad_input_is_refused(u, y, options, message):
    with pytest.raises(MyofuseError, match=message):
        identify(u, y, **options)
