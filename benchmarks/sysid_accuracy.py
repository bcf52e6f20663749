"""Accuracy of myofuse.sysid on public benchmarks.

Run ``python -m benchmarks.sysid_accuracy``, with MYOFUSE_DATA set for the public data.
"""

import os
import time
import warnings
from pathlib import Path

import numpy as np

from benchmarks.sysid_random_systems import rmse
from myofuse import MyofuseWarning
from myofuse.recipes.describe import describe
from myofuse.sysid import (
    NARX,
    OE,
    HammersteinWiener,
    Recurrent,
    Saturation,
    Spline,
    UnitGain,
    WienerHammerstein,
)


def two_columns(path: Path, columns: tuple[int, int]) -> np.ndarray:
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=columns, unpack=True)


def circuit(folder: Path, family, train: slice = slice(5200, 105200)) -> float:
    """Test RMSE, in mV, on the Wiener–Hammerstein benchmark (Schoukens et al., SYSID 2009)."""
    u, y = two_columns(folder / "WienerHammerBenchmark.csv", (0, 1))
    test = slice(105200, 184000)
    model = family.fit(u[train], y[train], rate=51200)
    return 1000 * rmse((y[test] - model.simulate(u[test]))[50:])


SILVERBOX_TRAINING = slice(40650, 105712)
SILVERBOX_TESTS = slice(105712, 127400), slice(100, 40575)


def silverbox(folder: Path, family) -> list[float]:
    """Test RMSE, in mV, on the Silverbox's multisine and arrow (Wigren and Schoukens, ECC 2013)."""
    u, y = two_columns(folder / "SNLS80mV.csv", (0, 1))
    model = family.fit(u[SILVERBOX_TRAINING], y[SILVERBOX_TRAINING], rate=610.35)
    errors = (y[test] - model.simulate(u[test], initial=y[test][:50]) for test in SILVERBOX_TESTS)
    return [1000 * rmse(each[50:]) for each in errors]


def dryer(folder: Path, *, demeaned: bool = True) -> float:
    """Fit, in %, of OE [2 2 3] on the second half of the DaISy hair dryer, which drifts."""
    halves = np.split(np.loadtxt(folder / "dryer.dat"), 2)
    first, second = (half - demeaned * half.mean(axis=0) for half in halves)
    errors = second[:, 1] - OE(nb=2, nf=2, nk=3).fit(*first.T).simulate(second[:, 0])
    return 100 * (1 - rmse(errors[30:]) / second[30:, 1].std())


def tank_candidates() -> dict[str, list]:
    """The settings of each kind of model among which the estimation record is to choose."""
    common = {"nk": 1, "initial_state": "estimate"}
    blocks = [OE(nb=n, nf=n, **common) for n in (2, 3)]
    blocks += [WienerHammerstein(order=n, **common) for n in (2, 3)]
    blocks += [
        HammersteinWiener(nb=n, nf=n, input_nonlinearity=f, output_nonlinearity=h, **common)
        for n in (2, 3)
        for f in (UnitGain(), Spline())
        for h in (Saturation(), Spline())
    ]
    polynomials = [
        NARX(na=na, nb=nb, nk=1, degree=degree)
        for na in (2, 3, 5)
        for nb in (2, 3, 5)
        for degree in (2, 3)
    ]
    networks = [
        Recurrent(units=16, networks=4, steps=600, span=span, warm_up=span // 3, **penalties)
        for span in (256, 512)
        for penalties in (
            {},
            {"noise": 0.1},
            {"weight_decay": 0.3},
            {"noise": 0.1, "weight_decay": 0.3},
        )
    ]
    return {"Linear and block-oriented": blocks, "NARX": polynomials, "Recurrent": networks}


def tanks(folder: Path, families: list) -> tuple[object, float, float]:
    """The family that does best on held-out estimation data, that RMSE and its test RMSE, in V."""
    u, y = two_columns(folder / "dataBenchmark.csv", (0, 2))

    def simulated(family, known: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        # The tanks start part full, and from the same state in both records. The other families
        # learn that state, and NARX gets it from the estimation record's first outputs.
        initial = y[: family.na] if isinstance(family, NARX) else None
        return family.fit(u, known).simulate(inputs, initial=initial)

    def held_out(family) -> float:
        errors = []
        for block in np.array_split(np.arange(len(y)), 6)[1:]:  # the first fixes the start
            hidden = y.copy()
            hidden[block] = np.nan
            errors.append((y - simulated(family, hidden, u))[block])
        return float(np.nan_to_num(rmse(np.concatenate(errors)), nan=np.inf))

    with warnings.catch_warnings(action="ignore", category=MyofuseWarning):  # some do diverge
        scores = [held_out(family) for family in families]
    best = families[int(np.argmin(scores))]
    test_u, test_y = two_columns(folder / "dataBenchmark.csv", (1, 3))
    return best, min(scores), rmse(test_y - simulated(best, y, test_u))


def main() -> None:
    if not os.environ.get("MYOFUSE_DATA"):
        raise SystemExit("Set MYOFUSE_DATA to the folder of public data.")
    folder = Path(os.environ["MYOFUSE_DATA"]) / "sysid"
    print(f"Hair dryer, OE [2 2 3]: fit {dryer(folder):.1f} % with each half demeaned,", end=" ")
    print(f"{dryer(folder, demeaned=False):.1f} % without")
    print("Wiener–Hammerstein circuit (published: 43.4 mV linear, 0.28 this structure, 0.241 best)")
    for name, family in ("OE", OE(nb=7, nf=6)), ("WienerHammerstein", WienerHammerstein(order=6)):
        start = time.process_time()
        error = circuit(folder, family)
        print(f"  {name}, 6 poles: {error:.3f} mV, {time.process_time() - start:.1f} s of CPU")
    multisine, arrow = silverbox(folder, NARX(na=5, nb=5, nk=0, degree=3))
    print(
        f"Silverbox, NARX [5 5 0] of degree 3: multisine {multisine:.3f} mV, arrow {arrow:.3f} mV"
    )
    print("Cascaded tanks (published: 0.588 V linear, 0.306 best)")
    for kind, families in tank_candidates().items():
        family, held_out, error = tanks(folder, families)
        print(f"  {kind}: {error:.3f} V ({held_out:.3f} V held out)\n    {describe(family)}")


if __name__ == "__main__":
    main()
