"""Draw docs/images/another-day.png: a model on a later day, before and after adapting."""

import os
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import myofuse as mf


def trial(name: str) -> mf.Recording:
    """Read one trial of the push set."""
    with np.load(Path(os.environ["MYOFUSE_DATA"]) / "push" / f"{name}.npz") as file:
        emg = {
            f"emg{i}": mf.Signal(x, float(file["emg_rate"])) for i, x in enumerate(file["emg"].T, 1)
        }
        return mf.Recording({**emg, "force": mf.Signal(file["y"][:, 0], float(file["y_rate"]))})


stale = mf.fit([trial(f"L_day1_{i}") for i in range(1, 7)], target="force", emg="emg*")
adapted, test = stale.adapt(trial("L_day6_1").between(0, 10)), trial("L_day6_2")
warnings.simplefilter("ignore", mf.MyofuseWarning)

figure, panels = plt.subplots(2, figsize=(8, 4.6), sharex=True, sharey=True, layout="constrained")
titles = "Fitted on the first day", "Adapted on 10 s of another trial"
for axes, model, title in zip(panels, (stale, adapted), titles, strict=True):
    estimate, (low, high) = model.predict(test), model.predict_interval(test)
    axes.plot(test["force"].time, test["force"].values, "k", lw=1, label="measured")
    axes.plot(estimate.time, estimate.values, color="#0072b2", label="estimate")
    axes.fill_between(
        low.time, low.values, high.values, color="#0072b2", alpha=0.2, lw=0, label="90 % interval"
    )
    verdict = "no objection" if model.check(test).ok else "objects"
    axes.set_title(f"{title}. check: {verdict}", loc="left", fontsize="medium")
    axes.set(ylabel="Force", xlim=(0, test.duration))
    axes.spines[["top", "right"]].set_visible(False)
figure.legend(
    *panels[0].get_legend_handles_labels(), ncols=3, frameon=False, loc="outside upper right"
)
panels[1].set_xlabel("Time (s)")
figure.savefig(Path(__file__).parents[1] / "docs/images/another-day.png", dpi=110)
