"""The hybrid and its baseline, `envelope`, from `fit` to `predict`."""

from functools import cache

import numpy as np
import pytest
from scipy import signal

import myofuse as mf
from myofuse.datasets import simulate_grip
from tests.support import assert_close, push_in_chunks

both = pytest.mark.parametrize("recipe", ["envelope", "potluri2013"])


@cache
def trial(seed):
    return simulate_grip(seed=seed, duration=10).select(["emg1", "emg2", "force"])


def fit(recording, recipe):
    return mf.fit(recording, target="force", emg="emg*", recipe=recipe)


@cache
def fitted(recipe):
    return fit(trial(0), recipe)


def error(model, recording):
    estimate = model.predict(recording)
    force = trial(1)["force"].at(estimate.time)
    return np.sqrt(np.mean((estimate.values - force) ** 2)) / force.std()


def with_channels(recording, **values):
    return {**recording, **{name: mf.Signal(x, 2000) for name, x in values.items()}}


def test_envelope_is_least_squares_on_scipys_envelopes():
    band = np.vstack(
        [signal.butter(4, f, k, fs=2000, output="sos") for f, k in [(20, "hp"), (500, "lp")]]
    )
    emg = np.column_stack([trial(0)[name].values for name in ("emg1", "emg2")])
    rectified = np.abs(signal.sosfilt(band, emg - emg[0], axis=0))
    envelopes = signal.sosfilt(signal.butter(2, 2, fs=2000, output="sos"), rectified, axis=0)
    design = np.column_stack([envelopes[::40], np.ones(500)])
    expected = design @ np.linalg.lstsq(design, trial(0)["force"].values[::40])[0]
    assert_close(fitted("envelope").predict(trial(0)).values, expected)
    assert_close(push_in_chunks(fitted("envelope"), trial(0)), expected)


def test_the_hybrid_fuses_three_families_and_is_offline():
    model = fitted("potluri2013")
    assert list(model.predict_members(trial(1))) == ["OE", "HammersteinWiener", "Spectral"]
    assert all(family.names == ("emg1", "emg2") for family in model.estimator.model.models)
    assert not model.causal
    with pytest.raises(mf.signals.NotCausalError):
        model.stream()


@both
def test_an_unseen_trial_is_estimated_alike_after_reloading(recipe, tmp_path):
    fitted(recipe).save(tmp_path / "m.myofuse")
    assert error(fitted(recipe), trial(1)) < 0.3
    assert mf.load(tmp_path / "m.myofuse").predict(trial(1)) == fitted(recipe).predict(trial(1))


@both
def test_units_and_offsets_do_not_matter(recipe):
    def moved(recording):
        emg1, emg2 = recording["emg1"].values, recording["emg2"].values
        return with_channels(recording, emg1=1e-3 * emg1, emg2=1e3 * emg2 + 2048)

    estimate = fit(moved(trial(0)), recipe).predict(moved(trial(1)))
    assert_close(estimate.values, fitted(recipe).predict(trial(1)).values, 1e-6)


@both
def test_counts_copies_dead_channels_and_target_gaps_just_work(recipe):
    def awkward(recording):
        counts = np.rint(1000 * recording["emg2"].values + 2048).astype(np.int16)
        counts.flags.writeable = False
        force = recording["force"].values.copy()
        force[:1000] = force[9000:11_000] = np.nan
        return with_channels(recording, emg1=counts, emg2=counts, emg3=0 * counts, force=force)

    assert error(fit(awkward(trial(0)), recipe), awkward(trial(1))) < 0.35


@both
def test_bad_data_are_named(recipe):
    with pytest.raises(mf.MyofuseError, match="'force' is constant"):
        fit(with_channels(trial(0), force=np.ones(20_000)), recipe)
    with pytest.raises(mf.MyofuseError, match="too few"):
        fit(trial(0).between(1, 1.05), recipe)
    with pytest.raises(mf.MyofuseError, match="no channel 'emg2'"):
        fitted(recipe).predict({"emg1": trial(1)["emg1"]})


def test_the_summary_gives_weights_then_each_sensors_fit_then_equations():
    summary, hybrid = (
        fitted("potluri2013").summary(full=True),
        fitted("potluri2013").estimator.model,
    )
    rows = [line.split() for line in summary.replace("%", "").splitlines()]
    family, sensor = (next(r for r in rows if r[:1] == [name]) for name in ("Spectral", "emg2"))
    assert float(family[2]) == pytest.approx(hybrid.weights["Spectral"], abs=1e-3)
    assert int(family[3]) == hybrid.models[2].n_parameters
    fits = [100 * (1 - member.errors[1]) for member in hybrid.models]
    assert [float(sensor[i]) for i in (1, 2, 4)] == pytest.approx(fits, abs=0.06)
    assert rows.index(family) < rows.index(sensor)
    equations = summary.partition("y(t) =")[2]
    for linear in (hybrid.models[0].rule.model, hybrid.models[1].models[1].linear):
        assert f"{abs(linear.f[-1][1]):.6g} q^-1)" in equations
    assert len(rows) < 50
