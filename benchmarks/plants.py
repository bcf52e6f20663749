"""Public plants that are not muscles, from the folder that MYOFUSE_DATA names."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Plant:
    """Training data, and a record to run on freely, which is scored from `first` on."""

    name: str
    u: np.ndarray
    y: np.ndarray
    u_test: np.ndarray
    y_test: np.ndarray
    first: int

    @classmethod
    def cut(cls, name: str, u: np.ndarray, y: np.ndarray, at: int) -> "Plant":
        """Train on the start of one record, and score the rest."""
        return cls(name, u[:at], y[:at], u, y, at)

    def error(self, simulate) -> float:
        """The geometric mean, over the outputs, of the RMSE over the standard deviation."""
        errors = np.reshape(simulate(self.u_test), self.y_test.shape) - self.y_test
        rmse = np.sqrt(np.mean(errors[self.first :] ** 2, axis=0))
        return float(np.exp(np.mean(np.log(rmse / self.y_test.std(axis=0)))))


def plants() -> Iterator[Plant]:
    if "MYOFUSE_DATA" not in os.environ:
        return
    root = Path(os.environ["MYOFUSE_DATA"])
    for name in ("heaters", "reactor", "steam"):
        with np.load(root / "plants" / f"{name}.npz") as file:
            yield Plant.cut(name, file["u"], file["y"], int(file["split"]))
    dryer = np.loadtxt(root / "sysid" / "dryer.dat")
    yield Plant.cut("dryer", dryer[:, :1], dryer[:, 1:], 500)
    tanks = pd.read_csv(root / "sysid" / "dataBenchmark.csv")
    signals = [tanks[[column]].to_numpy() for column in ("uEst", "yEst", "uVal", "yVal")]
    yield Plant("tanks", *signals, 50)
    circuits = {"silverbox": ("SNLS80mV", 49_400), "circuit": ("WienerHammerBenchmark", 5200)}
    for name, (file, start) in circuits.items():
        table = pd.read_csv(root / "sysid" / f"{file}.csv").to_numpy()[start : start + 12_000]
        yield Plant.cut(name, table[:, :1], table[:, 1:2], 8000)
