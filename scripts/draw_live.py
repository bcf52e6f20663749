"""Draw docs/images/live.png: a real recording, streamed with a channel that falls silent."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import myofuse as mf
from myofuse.live import Shaping

START, SECONDS, SILENT = 32.0, 12, (4.5, 9.5)

recording = mf.datasets.load_grip("v1").recordings[0]
model = mf.fit(recording.between(stop=START), target="force", emg="emg*", recipe="auto-fast")
trial = recording.between(START, START + SECONDS)
stream, updates = model.stream(wait=0.2), []
for time in np.arange(0, SECONDS, 0.02):
    packet = trial.between(START + time, START + time + 0.02)
    silent = "emg3" if SILENT[0] <= time < SILENT[1] else None
    stream.push({name: packet[name] for name in model.inputs if name != silent})
    updates.append(stream.latest)
times, values, low, high, faults = (
    np.concatenate([getattr(update, field) for update in updates])
    for field in ("times", "values", "low", "high", "faults")
)
times -= START
command = Shaping(dead_band=0.15, limits=(0, 0.8), max_rate=2).start(model.rate)(values)

figure, (emg, estimate, shaped) = plt.subplots(
    3, figsize=(8, 5.4), sharex=True, height_ratios=(1, 2.2, 1.6), layout="constrained"
)
taken = np.concatenate([update.inputs.get("emg3", []) for update in updates])
emg.plot(np.arange(len(taken)) / trial["emg3"].rate, taken, color="0.35", linewidth=0.5)
emg.text(np.mean(SILENT), 0, "emg3 sends nothing: a dropout", ha="center", va="center")
estimate.plot(trial["force"].time - START, trial["force"].values, "k", lw=1, label="measured")
estimate.plot(times, values, color="#0072b2", label="estimate")
estimate.fill_between(times, low, high, color="#0072b2", alpha=0.2, lw=0, label="90 % interval")
shaped.plot(times, values, color="#0072b2", alpha=0.35, linewidth=1, label="estimate")
shaped.plot(
    times, command, color="#d55e00", label="command: dead band 0.15, limits 0–0.8, max rate 2/s"
)
out = times[faults.any(axis=1)]
for axes, label in zip((emg, estimate, shaped), ("emg3", "Grip force", "Command"), strict=True):
    axes.axvspan(out[0], out[-1], color="0.93", zorder=0)
    axes.set(ylabel=label, xlim=(0, SECONDS))
    axes.spines[["top", "right"]].set_visible(False)
for axes in estimate, shaped:
    axes.legend(ncols=3, frameon=False, loc="lower left", bbox_to_anchor=(0, 0.97), borderpad=0)
shaped.set_xlabel("Time (s)")
figure.savefig(Path(__file__).parents[1] / "docs/images/live.png", dpi=110)
