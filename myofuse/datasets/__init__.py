"""File readers and writers, public data, simulators and faults.

`public` loads published recordings, `simulators` makes synthetic ones, and `faults` spoils either.
`read`, `write` and `diagnose` live in `myofuse.io`. Nothing here imports SciPy until it is needed,
since every command that reads a file waits for this package.
"""

from myofuse.datasets.faults import FAULT_KINDS, inject_fault
from myofuse.datasets.public import (
    Dataset,
    load_ankle,
    load_arm,
    load_grip,
    load_knee,
    load_wiener_hammerstein,
)
from myofuse.datasets.simulators.arm import simulate_arm
from myofuse.datasets.simulators.gait import simulate_gait
from myofuse.datasets.simulators.grip import simulate_grip
from myofuse.io.diagnosis import diagnose
from myofuse.io.reading import read
from myofuse.io.writing import write

__all__ = [
    "FAULT_KINDS",
    "Dataset",
    "diagnose",
    "inject_fault",
    "load_ankle",
    "load_arm",
    "load_grip",
    "load_knee",
    "load_wiener_hammerstein",
    "read",
    "simulate_arm",
    "simulate_gait",
    "simulate_grip",
    "write",
]
