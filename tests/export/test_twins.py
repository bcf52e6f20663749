"""Each block of the C runtime gives what its Python twin gives."""

import dataclasses
import pkgutil
from dataclasses import replace
from functools import cache
from importlib import import_module

import numpy as np
import pytest
from scipy.signal import butter, lfilter

import myofuse as mf
from benchmarks.device.host import Library
from myofuse import features, filters, fusion, sysid
from myofuse.export.design import Design
from myofuse.export.folder import write_folder
from myofuse.export.refusals import REFUSALS, tag_of
from myofuse.export.sources import sources
from myofuse.export.writers import write
from myofuse.export.writers.registry import WRITERS
from myofuse.model.frontend import Branch, Channel, Frontend, Intake
from myofuse.model.monitor.correction import Correction
from myofuse.recipes.auto.imputation import Imputation
from myofuse.signals import run
from myofuse.signals.rates import Hold
from myofuse.signals.storable import CLASSES
from myofuse.sysid.automatic.model import IdentifiedModel, Member
from tests.export.support import assert_near, needs, released
from tests.export.test_models import EXPORTABLE

pytestmark = [needs("cc"), pytest.mark.filterwarnings("ignore::myofuse.MyofuseWarning")]
RATE = 2000.0


def in_c(block, x, folder, *, rate=None):
    """A block's output in C. With the `rate` of x, it is a filter, and may change that rate."""
    width = run(block, x[:100])[0].size
    channels = tuple(Channel(f"x{i}", rate or 1.0, "", 0.0) for i in range(x.shape[1]))
    front, front_width = (block, width) if rate else (Hold(1.0, 1.0), len(channels))
    design = Design(
        title="a block",
        targets={f"y{i}": "" for i in range(width)},
        frontend=Frontend((Branch(Intake(channels, False), front, front_width),), front.rate),
        correction=Correction.none(channels, width),
        finish=lambda code, f: {"estimate": f.values if rate else write(code, block, f.values)},
        reference=lambda chunks: np.zeros((1, width)),
        sizes=np.ones(len(channels)),
        spreads=np.ones(width),
        frames=2,
    )
    write_folder(folder, "model", sources(design, "model"))
    return Library(folder).run({f"x{i}": own for i, own in enumerate(x.T)}, 100)["estimate"]


def single(x):
    return np.asarray(x, "f4").astype(float)


@cache
def emg(seed):
    """In volts, with an offset and hum."""
    t = np.arange(8000)[:, None] / RATE
    noise = lfilter([1], [1, -0.8], np.random.default_rng(seed).normal(size=(len(t), 2)), axis=0)
    hum = 2 * np.sin(2 * np.pi * 50.2 * t)
    return single(1e-4 * (noise * (1.2 + np.sin(t * [5, 3])) + hum + [3, -20]))


def raw(*specs):
    return filters.Cascade(filters.BandPass(), *specs)


FILTERS = {
    "band-pass": filters.BandPass(),
    "slow and steep": raw(filters.Rectify(), filters.Butterworth(cutoff=0.5, order=12)),
    "Chebyshev": raw(filters.Rectify(), filters.ChebyshevII(cutoff=3, order=5)),
    "odd rate": filters.Downsample(rate=47.3),
    "whiten": raw(filters.Whiten()),
    "scale and gate": raw(filters.NormaliseMVC(), filters.DeadZone()),
    "moving average": filters.MovingAverage(window=0.0333),
    "recursive mean": features.RecursiveMAV(window=0.2, hop=0.01),
    "notch": filters.MainsNotch(mains=50),
    "Bayesian": raw(filters.Bayesian()),
    "Bayesian mode": raw(filters.Bayesian(likelihood="half-gaussian", estimate="map")),
    "bands": filters.BandAmplitudes(),
    "frames faster than samples": filters.Cascade(filters.Downsample(rate=30), filters.FrameMean()),
}


@cache
def fitted_filter(name):
    return FILTERS[name].fit(emg(0), rate=RATE)


@pytest.mark.parametrize("name", FILTERS)
def test_a_filter(name, tmp_path):
    block = fitted_filter(name)
    ours = in_c(block, emg(1), tmp_path, rate=RATE)
    python = run(block, emg(1))
    assert_near(ours, python, 2e-3 if name == "Bayesian mode" else 2e-4)


@cache
def health_check():
    return filters.SensorHealth().fit(emg(0), rate=RATE)


def test_the_health_check_gives_every_verdict_at_the_same_frame(tmp_path):
    x = np.tile(emg(1), (2, 1))
    t = np.arange(1600)
    noise = 0.01 * np.random.default_rng(0).normal(size=len(t))
    for i, fault in enumerate([3e-4, 1.0, noise, 0.01 * np.sin(t * np.pi / 20), np.nan]):
        x[500 + 3000 * i :][: len(t), 0] = single(fault)
    python = run(health_check(), x)
    assert set(python[:, 0]) == set(filters.Fault)
    np.testing.assert_array_equal(in_c(health_check(), x, tmp_path, rate=RATE), python)


def test_the_clock_keeps_every_frame_on_its_sample_for_an_hour(tmp_path):
    x = np.arange(3600 * 2148.1481)[:, None] % 4096
    hold = Hold(2148.1481, 7.0)
    np.testing.assert_array_equal(in_c(hold, x, tmp_path, rate=hold.input_rate), run(hold, x))


@cache
def plant(seed, inputs=2):
    """Two outputs, from inputs that are never negative."""
    rng = np.random.default_rng(seed)
    u = single(np.abs(lfilter([0.3], [1, -0.9], rng.normal(size=(400, inputs)), axis=0)))
    y = lfilter([0, 0.2], [1, -0.8], np.sqrt(u[:, [0, -1]]), axis=0) @ [[1, 0.3], [-0.5, 1]]
    return u, 5 + y + 0.01 * rng.normal(size=y.shape)


def fit(family, *, inputs=2, outputs=1):
    u, y = plant(0, inputs)
    return family.fit(u, y if outputs > 1 else y[:, 0], rate=50)


def curves(before, after):
    options = {"nb": 1, "nf": 1, "max_iterations": 3}
    return sysid.HammersteinWiener(input_nonlinearity=before, output_nonlinearity=after, **options)


def fused(rule):
    return fit(fusion.Ensemble(model=sysid.ARX(na=1, nb=1, nk=1), fusion=rule), inputs=3)


def identified():
    """The first output's only member runs away at times, and so does one of the second's two."""
    linear = Member("ARX", model("ARX"), (0, 1), np.array([0, 0.3]), True)
    members = (
        Member("NARX", model("NARX"), (0,), np.ones(1), False),
        Member("Laguerre", model("Laguerre"), (0, 1), np.array([0, 0.7]), False),
        linear,
    )
    middles = np.median(plant(1)[1], axis=0)
    return IdentifiedModel(
        members,
        (replace(linear, weights=np.array([1.0, 0])), replace(linear, weights=np.array([0, 1.0]))),
        errors=np.ones(2),
        reasons=("", ""),
        predicts=False,
        notes=(),
        scores=(),
        input_range=np.array([[0, 2.0], [0, 2.0]]),
        output_range=middles[:, None] + [-0.03, 0.03],
        rate=50,
    )


ORDERS = {"na": 2, "nb": 2, "nk": 1}
MODELS = {
    "ARX": lambda: fit(sysid.ARX(**ORDERS), outputs=2),
    "FIR": lambda: fit(sysid.FIR(nb=30, nk=2)),
    "spectral": lambda: fit(sysid.Spectral(nb=1, nf=1), inputs=1),
    "transfer function": lambda: fit(sysid.TransferFunction(poles=1, zeros=0), inputs=1),
    "recursive ARX": lambda: fit(sysid.RecursiveARX(na=1, nb=1, nk=1)),
    "state space": lambda: fit(sysid.N4SID(order=2, nk=3), outputs=2),
    "pieces and polynomial": lambda: fit(curves(sysid.PiecewiseLinear(), sysid.Polynomial())),
    "sigmoid and spline": lambda: fit(curves(sysid.Sigmoid(), sysid.Spline())),
    "dead zone and saturation": lambda: fit(curves(sysid.DeadZone(), sysid.Saturation())),
    "Wiener-Hammerstein": lambda: released("wiener-hammerstein").estimator.model.models[0],
    "NARX": lambda: fit(sysid.NARX(**ORDERS)),
    "NARX from its first input": lambda: replace(model("NARX"), rest=np.full(2, np.nan)),
    "Laguerre": lambda: fit(sysid.Laguerre(exponent=0.3), outputs=2),
    "Laguerre on components": lambda: fit(sysid.Laguerre(), inputs=50),
    "kernel": lambda: fit(sysid.Kernel(exponent=0)),
    "lagged polynomial": lambda: fit(sysid.LaggedPolynomial(degree=3, memory=0.1)),
    "trajectory": lambda: fit(sysid.Trajectory(moments=310)),
    "networks": lambda: fit(sysid.Recurrent(units=16, networks=2, steps=10), outputs=2),
    "neural": lambda: fit(sysid.NeuralStateSpace(order=2, units=3, nk=(0, 2), max_iterations=3)),
    "identified": identified,
    "PAFA": lambda: fused(fusion.PAFA()),
    "OLMFA": lambda: fused(fusion.OLMFA(generations=2)),
    "VWA": lambda: fused(fusion.VWA()),
    "DKF": lambda: fused(fusion.DKF()),
    "joint command": lambda: fusion.JointCommand(gains=(9, 7), limits=(-4, 5), rule="stronger"),
}


@cache
def model(name):
    return MODELS[name]()


@pytest.mark.parametrize("name", MODELS)
def test_a_model_within_and_beyond_its_training_range(name, tmp_path):
    u = plant(1, model(name).n_inputs)[0].copy()
    u[300:330, 0] = single(2 * u[300:330, 0] + 1)
    tolerance = 1e-3 if name == "trajectory" else 2e-4  # its patterns are rounded to 13 bits
    assert_near(in_c(model(name), u, tmp_path), run(model(name), u), tolerance)


@pytest.mark.parametrize("name", ["identified", "DKF", "sigmoid and spline", "networks"])
def test_a_model_exports_alone_with_its_rate_and_passes_its_self_test(name, tmp_path):
    assert Library(model(name).export(tmp_path)).self_test() == 0
    rate = "1.0" if name == "networks" else "50.0"
    assert f"MODEL_RATE {rate} " in (tmp_path / "model.h").read_text()


@pytest.mark.parametrize(
    ("b", "f"),
    [
        ([1e-5], [1, -(1 - 1e-5)]),
        ([1e-3, 1e-3], np.poly([1, 0.99])),
        butter(4, 0.004),
        (np.poly([0.9995, 0.999, -0.5]), np.poly([0.9999, 0.998, 0.9])),
    ],
    ids=["slow", "integrator", "crowded poles", "zeros among the poles"],
)
def test_a_linear_model_that_direct_form_would_ruin_in_single_precision(b, f, tmp_path):
    linear = sysid.LinearModel(b=(b,), f=(f,), nk=(3,))
    u = single(np.repeat(np.random.default_rng(0).normal(size=(3, 1)), 10_000, axis=0))
    assert_near(in_c(linear, u, tmp_path), run(linear, u), 1e-4)


@pytest.mark.parametrize("columns", [9, 52], ids=["whole", "factored"])
def test_imputation_for_any_number_of_failed_channels(columns, tmp_path):
    mixing = np.random.default_rng(0).random((12, columns)) ** 3
    block = Imputation.fit([plant(0, 12)[0] @ mixing], 50)
    assert block.factored == (columns > 50)
    x = single(plant(1, 12)[0] @ mixing)
    for i, share in enumerate([0.15, 0.4, 0.5, 0.7, 0.9, 1, 0.15]):
        x[20 + 50 * i :][:30, np.random.default_rng(i).permutation(columns) < share * columns] = (
            np.nan
        )
    assert_near(in_c(block, x, tmp_path), run(block, x), 5e-4)


def test_the_gyroscopes_kalman_filter_with_its_gate_and_gaps(tmp_path):
    gate = {"warm_up": 5, "gate_length": 3, "gate_limit": 12.0, "patience": 10}
    kalman = fusion.GyroKalmanModel(50, 0.1, 2, 1, 3, 10, **gate)
    t = np.arange(400) / 50
    x = np.column_stack([30 * np.sin(3 * t), 90 * np.cos(3 * t)])
    x[50:55, 0] += 40  # for the gate to shut out
    x[100:140, 0] += 40  # for it to give way to
    x[200:220, 0] = x[210:240, 1] = np.nan
    assert_near(in_c(kalman, single(x), tmp_path), run(kalman, single(x)), 1e-5)


def tags_within(part):
    if isinstance(part, tuple):
        return {tag for item in part for tag in tags_within(item)}
    if not dataclasses.is_dataclass(part):
        return set()
    inner = tuple(getattr(part, field.name) for field in dataclasses.fields(part))
    return {tag_of(part)} | tags_within(inner)


def test_every_writer_is_compared_with_python():
    blocks = (
        health_check(),
        *map(fitted_filter, FILTERS),
        *map(model, MODELS),
        *map(released, EXPORTABLE),
    )
    assert not set(WRITERS) - tags_within(blocks)


def test_every_block_has_a_writer_or_a_stated_refusal():
    for module in pkgutil.walk_packages(mf.__path__, "myofuse."):
        if not module.name.endswith("__main__"):
            import_module(module.name)
    ours = {tag: cls for tag, cls in CLASSES.items() if cls.__module__.startswith("myofuse.")}
    blocks = {tag for tag, cls in ours.items() if hasattr(cls, "step")}
    blocks |= {t for t, cls in ours.items() if issubclass(cls, sysid.UnitGain.__base__)}
    written_by_their_holders = {
        *("recipes.Frontend", "recipes.Branch", "recipes.Intake"),
        *("recipes.Seat", "recipes.GyroStage", "recipes.FatigueCorrection", "fusion.FlatGuard"),
    }
    assert blocks == set(WRITERS) | set(REFUSALS) | written_by_their_holders
    assert not set(WRITERS) & set(REFUSALS)
