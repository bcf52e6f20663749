"""Accuracy of myofuse.sysid on public benchmarks.

Run ``python -m benchmarks.sysid_accuracy``, with MYOFUSE_DATA set for the public data.
"""

import os
import time
from pathlib import Path

import numpy as np

from benchmarks.sysid_random_systems import rmse
from myofuse.sysid import (
    OE,
    HammersteinWiener,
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


def dryer(folder: Path) -> float:
    """Fit, in %, of OE [2 2 3] on the second half of the DaISy hair dryer."""
    first, second = (
        half - half.mean(axis=0) for half in np.split(np.loadtxt(folder / "dryer.dat"), 2)
    )
    errors = second[:, 1] - OE(nb=2, nf=2, nk=3).fit(*first.T).simulate(second[:, 0])
    return 100 * (1 - rmse(errors[30:]) / second[30:, 1].std())


def tanks(folder: Path) -> tuple[object, float]:
    """The structure that does best on held-out estimation data, and its test RMSE in V."""
    u, y = two_columns(folder / "dataBenchmark.csv", (0, 2))
    # The tanks start part full, and from the same state in both records.
    common = {"nk": 1, "initial_state": "estimate"}
    families = [OE(nb=n, nf=n, **common) for n in (2, 3)]
    families += [WienerHammerstein(order=n, **common) for n in (2, 3)]
    families += [
        HammersteinWiener(nb=n, nf=n, input_nonlinearity=f, output_nonlinearity=h, **common)
        for n in (2, 3)
        for f in (UnitGain(), Spline())
        for h in (Saturation(), Spline())
    ]

    def held_out(family) -> float:
        errors = []
        for block in np.array_split(np.arange(len(y)), 6)[1:]:  # the first fixes the start
            hidden = y.copy()
            hidden[block] = np.nan
            errors.append((y - family.fit(u, hidden).simulate(u))[block])
        return rmse(np.concatenate(errors))

    best = min(families, key=held_out)
    test_u, test_y = two_columns(folder / "dataBenchmark.csv", (1, 3))
    return best, rmse(test_y - best.fit(u, y).simulate(test_u))


def main() -> None:
    if not os.environ.get("MYOFUSE_DATA"):
        raise SystemExit("Set MYOFUSE_DATA to the folder of public data.")
    folder = Path(os.environ["MYOFUSE_DATA"]) / "sysid"
    print(f"Hair dryer, OE [2 2 3]: fit {dryer(folder):.1f} %")
    print("Wiener–Hammerstein circuit (published: 43.4 mV linear, 0.28 this structure, 0.241 best)")
    for name, family in ("OE", OE(nb=7, nf=6)), ("WienerHammerstein", WienerHammerstein(order=6)):
        start = time.process_time()
        error = circuit(folder, family)
        print(f"  {name}, 6 poles: {error:.3f} mV, {time.process_time() - start:.1f} s of CPU")
    family, error = tanks(folder)
    print(f"Cascaded tanks (published: 0.588 V linear, 0.306 best): {error:.3f} V\n  {family}")


if __name__ == "__main__":
    main()
