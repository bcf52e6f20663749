import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import expit
from threadpoolctl import threadpool_limits

from myofuse import MyofuseError
from myofuse.sysid.learned._recurrent_kernels import gradient
from myofuse.sysid.learned.recurrent import Recurrent
from myofuse.sysid.validation import Examples, validate
from tests.support import assert_close, assert_sound_block

QUICK = {"units": 16, "steps": 300, "span": 60, "warm_up": 15}


def plain_run(x, w, u, v, offsets):
    """The network as the textbook has it, in double precision. `x` includes the constant."""
    h, outputs = np.zeros(u.shape[1]), []
    for row in x:
        (a, b, c), (d, e, f) = np.split(w @ row, 3), np.split(u @ h, 3)
        h = expit(a + d) * h + (1 - expit(a + d)) * np.tanh(c + expit(b + e) * f)
        outputs.append(v @ h + offsets.ravel())
    return np.array(outputs)


def plant(seed, n=1500):
    u = np.random.default_rng(seed).normal(size=(n, 2))
    slow, fast = lfilter([0.4], [1, -0.85], u[:, 0]), lfilter([0.6], [1, -0.4], u[:, 1])
    return u, np.c_[100 + 20 * np.tanh(slow), 1e-3 * (slow + fast)]


@pytest.fixture(scope="module")
def model():
    u, y = plant(0)
    y[100:400, 0] = y[300:700, 1] = np.nan
    return Recurrent(networks=2, **QUICK).fit([u[:900], u[900:]], [y[:900], y[900:]])


def test_the_gradient_matches_finite_differences():
    rng, span, units = np.random.default_rng(0), 7, 16

    def random(*shape):
        return rng.normal(0, 0.4, shape).astype("f4")

    weights = random(48, 16), random(48, 16), random(8, 16), random(1, 8)
    x, y, jitter, shifts = random(40, 16), random(40, 8), random(span, 16, 16), random(16, 16)
    y[rng.random(y.shape) < 0.3] = np.nan
    counts, starts = (rng.random((span, 16)) < 0.8).astype("f4"), rng.integers(0, 33, 16)

    def loss(weights):
        crops = [x[s : s + span] + jitter[:, i] + shifts[i] for i, s in enumerate(starts)]
        errors = [
            plain_run(c, *weights) - y[s : s + span] for c, s in zip(crops, starts, strict=True)
        ]
        return np.nansum(counts.T[..., None] * np.square(errors)) / 2

    slopes, tape = tuple(map(np.zeros_like, weights)), random(span + 1, 7 * units + 8, 16)
    ours = gradient(x, y, counts, starts, jitter, shifts, weights, slopes, tape)
    exact = [w.astype(float) for w in weights]
    assert ours == pytest.approx(loss(exact), rel=1e-4)
    for i, slope in enumerate(slopes):
        for _ in range(4):
            way = rng.normal(size=slope.shape)
            up, down = (
                loss([*exact[:i], exact[i] + h * way, *exact[i + 1 :]]) for h in (1e-6, -1e-6)
            )
            difference = (up - down) / 2e-6
            assert np.sum(slope * way) == pytest.approx(
                difference, abs=1e-3 * float(np.linalg.norm(slope))
            )


def test_it_learns_two_outputs_with_their_own_units_and_gaps(model):
    u, y = plant(1)
    assert (np.std(model.simulate(u) - y, axis=0) < 0.12 * y.std(axis=0)).all()


def test_it_runs_the_textbook_equations_streams_and_saves(model):
    u = plant(1, 200)[0]
    x = np.c_[model.compression(u), np.ones(len(u))]
    each = [plain_run(x, *(part[k].T for part in model.networks)) for k in range(2)]
    assert_close((model.simulate(u) - model.centre) / model.scale, np.mean(each, axis=0), 1e-3)
    assert_sound_block(model, u)


def test_the_seed_alone_decides_whatever_the_units_and_threads():
    (u, y), options = plant(0, 300), {**QUICK, "steps": 40, "networks": 3, "noise": 0.1}
    first = Recurrent(**options).fit(u, y[:, 0]).simulate(u)
    with threadpool_limits(2):
        again = Recurrent(**options).fit(1e4 * u + 7, y[:, 0] / 3).simulate(1e4 * u + 7)
    assert_close(3 * again, first)
    assert not np.allclose(Recurrent(seed=1, **options).fit(u, y[:, 0]).simulate(u), first)


def test_held_out_estimates_cannot_know_noise():
    u, y = np.random.default_rng(0).normal(size=(2, 200))
    fit = validate(Recurrent(**QUICK), Examples.check(u, y, 50, "the test"))
    assert np.corrcoef(fit.model.simulate(u), y)[0, 1] > 0.6
    assert abs(np.corrcoef(fit.held_out, y)[0, 1]) < 0.25


@pytest.mark.parametrize(
    ("options", "message"),
    [({"units": 20}, "16, 32"), ({"span": 30}, "at least 31"), ({"noise": -1}, "noise")],
)
def test_bad_options_name_the_cause(options, message):
    with pytest.raises(MyofuseError, match=message):
        Recurrent(**options)
