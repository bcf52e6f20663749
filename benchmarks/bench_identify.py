"""`identify` beside a network of jax-sysid (Bemporad 2025), and how its time grows with the data.

Times are of the processor. The comparison needs MYOFUSE_DATA and the package jax-sysid.
"""

import io
import time
import warnings
from contextlib import redirect_stderr, redirect_stdout
from importlib.util import find_spec

import numpy as np
from scipy.signal import lfilter

from benchmarks.harness import Row, duration, speed
from benchmarks.plants import Plant, plants
from myofuse import MyofuseWarning
from myofuse.sysid import OE, identify

STATES = 6
UNITS = 16


def timed(work, *arguments):
    start = time.process_time()
    return work(*arguments), time.process_time() - start


def jax_network(u: np.ndarray, y: np.ndarray):
    """Fit a linear model by L-BFGS, add a hidden layer to both equations, and fit again."""
    import jax
    from jax_sysid.models import LinearModel, Model

    def standard(inputs: np.ndarray) -> np.ndarray:
        return (inputs - u.mean(axis=0)) / u.std(axis=0)

    def train(model, adam_epochs: int) -> None:
        model.loss(rho_x0=1e-4, rho_th=1e-4)
        model.optimization(adam_epochs=adam_epochs, lbfgs_epochs=500, iprint=-1)
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            model.fit((y - y.mean(axis=0)) / y.std(axis=0), standard(u))

    def layer(first: int):
        def apply(state, inputs, weights):
            direct, inner, biases, outer = weights[first : first + 4]
            both = jax.numpy.concatenate([state, inputs])
            return direct @ both + outer @ jax.numpy.tanh(inner @ both + biases)

        return jax.jit(apply)

    np.random.seed(0)  # noqa: NPY002  (jax-sysid draws its start from the global generator)
    rng = np.random.default_rng(0)
    sizes = STATES, y.shape[1], u.shape[1]
    linear = LinearModel(*sizes, feedthrough=True)
    train(linear, 100)
    a, b, c, d = linear.ssdata()
    weights = []
    for direct in (np.hstack([a, b]), np.hstack([c, d])):
        inner = rng.normal(0, 0.3, (UNITS, direct.shape[1]))
        weights += [direct, inner, rng.normal(0, 0.3, UNITS), np.zeros((len(direct), UNITS))]
    network = Model(*sizes, state_fcn=layer(0), output_fcn=layer(4))
    network.init(params=weights, x0=linear.x0)
    train(network, 0)
    return lambda new: (
        network.predict(network.x0, standard(new))[0] * y.std(axis=0) + y.mean(axis=0)
    )


def beside_jax(found: list[Plant]) -> list[Row]:
    rows = []
    times = np.zeros(2)
    for plant in found:
        model, our_time = timed(identify, plant.u, plant.y)
        simulate, their_time = timed(jax_network, plant.u, plant.y)
        times += our_time, their_time
        ours = plant.error(model.simulate)
        theirs = plant.error(simulate)
        texts = f"{ours:.3g} in {duration(our_time)}", f"{theirs:.3g} in {duration(their_time)}"
        rows.append(Row(f"identify: {plant.name}", "jax-sysid", *texts, theirs / ours, "× closer"))
    return [*rows, speed(f"identify: all {len(found)} plants", "jax-sysid", *times)]


def order_search(plant: Plant) -> Row:
    """Eight structures searched together, beside the same eight fitted one by one."""
    lengths = range(2, 6, 3)
    poles = range(2, 6)
    _, together = timed(OE(nb=lengths, nf=poles).fit, plant.u, plant.y)
    apart = sum(timed(OE(nb=b, nf=f).fit, plant.u, plant.y)[1] for b in lengths for f in poles)
    return speed(f"OE order search: {plant.name}", "each structure in full", together, apart)


def simulated(samples: int) -> tuple[np.ndarray, np.ndarray]:
    u, noise = np.random.default_rng(0).standard_normal((2, samples))
    return u, np.tanh(lfilter([0, 0.3, 0.2], [1, -1.5, 0.7], u + 0.2 * u**2) / 2) + 0.02 * noise


def growth() -> Row:
    small, large = (timed(identify, *simulated(samples))[1] for samples in (5000, 50_000))
    work = "identify: 50,000 simulated samples"
    return Row(
        work, "the same at 5,000", duration(large), duration(small), large / small, "× the time"
    )


def run() -> list[Row]:
    with warnings.catch_warnings(action="ignore", category=MyofuseWarning):
        identify(*simulated(500))  # compiles the loops, which is done once after installing
        found = list(plants())
        rows = beside_jax(found) if found and find_spec("jax_sysid") else []
        rows += [order_search(plant) for plant in found if plant.name == "steam"]
        return [*rows, growth()]
