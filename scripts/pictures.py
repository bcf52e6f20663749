"""Draw the pictures in docs/images, from recordings whose licences allow it.

python -m scripts.pictures, with MYOFUSE_DATA set
"""

import io
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import myofuse as mf
from benchmarks.accuracy.sets import SAME_DAY
from benchmarks.accuracy.tasks import inputs
from myofuse import report
from myofuse.datasets import inject_fault
from myofuse.live import Shaping

FOLDER = Path(__file__).parents[1] / "docs/images"


def estimate() -> Figure:
    """The first task of the set "elbow", from its EMG alone: trials 1 and 3 train, and 2 tests."""
    task = next(SAME_DAY["elbow"]())
    *train, test = (mf.Recording(trial) for trial in [*task.train, *task.test])
    model = mf.fit(train, target="y0", emg="emg*")
    figure, (above, below) = _panels()
    muscles = {"emg0": "biceps", "emg1": "brachioradialis", "emg2": "triceps"}
    for row, name in enumerate(muscles):
        emg = test[name]
        above.plot(emg.time, 0.6 * emg.values / abs(emg.values).max() - row, "0.35", linewidth=0.3)
    above.set_yticks([0, -1, -2], muscles.values())
    above.set_title("Raw EMG in", loc="left")
    report.plot_estimate(
        test["y0"], model.predict(test), interval=model.predict_interval(test), ax=below
    )
    rmse = model.score(test)["rmse"].item()
    below.set_title(f"Elbow angle out, on a trial never seen: RMSE {rmse:.1f}°", loc="left", pad=24)
    below.set_ylabel("Flexion [deg]")
    return figure


def live() -> Figure:
    """The first task of the set "pinch", with one channel withheld for five seconds."""
    task = next(SAME_DAY["pinch"]())
    train, test = mf.Recording(task.train[0]), mf.Recording(task.test[0]).between(0, 20)
    model = mf.fit(train, target="y0", emg="emg*", recipe="auto-fast")
    silent = inject_fault(inputs(test), "emg2", "dropout", start=8, stop=13)
    with warnings.catch_warnings(action="ignore", category=mf.MyofuseWarning):
        force, interval = model.predict(silent), model.predict_interval(silent)
    rest, top = np.quantile(train["y0"].values, [0.05, 0.95])
    span = top - rest
    shaping = Shaping(rest=rest, dead_band=0.1 * span, limits=(rest, top), max_rate=2 * span)
    command = shaping.apply(force)

    figure, (above, below) = _panels()
    above.plot(silent["emg2"].time, silent["emg2"].values, "0.35", linewidth=0.4)
    above.set(ylabel="One of 8\nEMG channels", yticks=[])
    above.text(10.5, 0, "silent", ha="center", va="center")
    report.plot_estimate(test["y0"], force, interval=interval, ax=below)
    below.plot(command.time, command.values, color="#D55E00", linewidth=1.2, label="command")
    below.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)
    below.set_ylabel("Pinch force")
    return figure


def shrink(image: Image.Image) -> bytes:
    """A PNG with a palette, which is a third of the size and does for a plot."""
    few = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    few.save(png := io.BytesIO(), "png", optimize=True)
    return png.getvalue()


def _panels() -> tuple[Figure, np.ndarray]:
    figure, axes = plt.subplots(
        2, sharex=True, height_ratios=(1, 2), figsize=(9, 4.4), layout="constrained"
    )
    axes[0].spines[:].set_visible(False)
    axes[0].tick_params(length=0)
    return figure, axes


if __name__ == "__main__":
    for draw in (estimate, live):
        draw().savefig(png := io.BytesIO(), dpi=160)
        (FOLDER / f"{draw.__name__}.png").write_bytes(shrink(Image.open(png)))
