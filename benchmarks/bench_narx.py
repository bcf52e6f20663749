"""Polynomial NARX on the Silverbox beside SysIdentPy's FROLS, with the same candidate terms.

SysIdentPy runs twice: choosing its own number of terms, as ours does, and told how many ours chose.
"""

import os
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, require, speed
from benchmarks.sysid_accuracy import SILVERBOX_TESTS, SILVERBOX_TRAINING, rmse, two_columns
from myofuse.sysid import NARX

ORDER, DEGREE, GIVEN, MOST_TERMS = 5, 3, 50, 25
TESTS = "multisine", "arrow"
HOW_TO_INSTALL = (
    "SysIdentPy pins an older NumPy, so install it apart, with\n"
    "  pip install --no-deps --target peers sysidentpy==0.9.0\n"
    "and run PYTHONPATH=peers python -m benchmarks narx"
)


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def run() -> list[Row]:
    if not (os.environ.get("MYOFUSE_DATA") and find_spec("sysidentpy")):
        print(
            f"NARX is skipped: it needs MYOFUSE_DATA and a peer. {HOW_TO_INSTALL}", file=sys.stderr
        )
        return []
    from sysidentpy.basis_function import Polynomial
    from sysidentpy.model_structure_selection import FROLS
    from sysidentpy.parameter_estimation import LeastSquares

    u, y = two_columns(Path(os.environ["MYOFUSE_DATA"]) / "sysid" / "SNLS80mV.csv", (0, 1))
    early, column, train = np.roll(u, -1)[:, None], y[:, None], SILVERBOX_TRAINING  # their nk is 1
    family = NARX(na=ORDER, nb=ORDER, nk=0, degree=DEGREE)
    family.fit(u[train][:999], y[train][:999]).simulate(u[:9])  # loads the compiled loops
    ours, our_time = timed(lambda: family.fit(u[train], y[train]))
    simulations = [
        timed(lambda t=test: ours.simulate(u[t], initial=y[t][:GIVEN])) for test in SILVERBOX_TESTS
    ]
    rows, shared = [], {"ylag": ORDER, "xlag": ORDER, "estimator": LeastSquares()}
    for peer, size in (
        ("SysIdentPy, told the size", {"order_selection": False, "n_terms": len(ours.terms)}),
        (f"SysIdentPy, trying up to {MOST_TERMS} terms", {"n_info_values": MOST_TERMS}),
    ):
        theirs = FROLS(basis_function=Polynomial(degree=DEGREE), **shared, **size)
        _, their_time = timed(lambda m=theirs: m.fit(X=early[train], y=column[train]))
        rows.append(speed("NARX fit, Silverbox, 286 candidates", peer, our_time, their_time))
        for name, test, (mine, _) in zip(TESTS, SILVERBOX_TESTS, simulations, strict=True):
            late = slice(test.start + GIVEN - ORDER, test.stop)
            other, their_time = timed(
                lambda m=theirs, t=late: m.predict(X=early[t], y=column[t][:ORDER])
            )
            errors = [1000 * rmse(y[test][GIVEN:] - e) for e in (mine[GIVEN:], other[ORDER:, 0])]
            require(
                not errors[0] > errors[1], f"NARX errs by {errors[0]} mV, {peer} by {errors[1]}"
            )
            texts = (f"{error:.3f} mV" for error in errors)
            rows.append(Row(f"NARX error, {name}", peer, *texts, errors[1] / errors[0], "× less"))
    work = "NARX free run, 40,000 samples"
    return [*rows, speed(work, "SysIdentPy", simulations[-1][1], their_time)]
