"""C3D files, after the C3D User Guide (c3d.org).

Neither of the libraries will do. ezc3d misreads unsigned samples, negative offsets and long
trials, and a damaged file makes it crash Python. The package c3d refuses a file whose header and
parameters disagree, as many do. The tests compare this reader with both.
"""

import math
from pathlib import Path

import numpy as np

from myofuse.io.formats.binary.c3d_layout import find_frames
from myofuse.io.formats.binary.c3d_parameters import Parameters
from myofuse.io.formats.contents import Alert, Block, Channel, damaged, limit_channels
from myofuse.signals.arrays import Array

_KINDS = {"ANGLES": "ANGLE", "FORCES": "FORCE", "MOMENTS": "MOMENT", "POWERS": "POWER"}


def read_c3d(file: Path) -> list[Block]:
    """Read the analog channels, and each marker or model output as X, Y and Z."""
    raw = file.read_bytes()
    stated = Parameters(raw)
    block = Block([])
    if not 0 < stated.frame_rate < math.inf:
        raise damaged("it states no rate")
    frame_rate = _single(stated.frame_rate)
    layout, first, samples = find_frames(raw, stated, block.notes)
    limit_channels(3 * layout.points + layout.analogs)
    convert = stated.processor.floats if layout.are_floats else stated.processor.integers
    table = convert(samples).reshape(-1, layout.width)
    start = (first - 1) / frame_rate
    if layout.analogs:
        counts = table[:, 4 * layout.points :].reshape(-1, layout.analogs)
        values = _calibrated(counts, stated, layout.are_floats, block.notes)
        block.channels += _analogs(values, stated, frame_rate * layout.per_frame, start)
    markers = table[:, : 4 * layout.points].reshape(len(table), layout.points, 4)
    seen = markers[..., 3:] >= 0  # the fourth number is the residual
    scale = 1 if layout.are_floats else next(x for x in stated.scales[::-1] if x >= 0)
    places = np.where(seen, markers[..., :3] * scale, np.nan)
    block.channels += _points(places, stated, frame_rate, start)
    return [block]


def _calibrated(counts: Array, stated: Parameters, are_floats: bool, notes: list[str]) -> Array:
    """Return (counts − OFFSET) · SCALE · GEN_SCALE."""
    offsets = np.zeros(counts.shape[1])
    scales = np.ones(counts.shape[1])
    for key, target in (("ANALOG:OFFSET", offsets), ("ANALOG:SCALE", scales)):
        found = stated.numbers(key)[: len(target)]
        target[: len(found)] = found
        if len(found) < len(target) and not are_floats:
            notes.append(Alert(f"{key} has {len(found)} values for {len(target)} channels."))
    form = stated.texts("ANALOG:FORMAT").get(0, "").upper()
    if not form and (np.abs(offsets % 2**16 - 2**15) < 2**12).any():
        form = "UNSIGNED"
        notes.append("The analog samples are taken as unsigned, since their zero is near 32768.")
    if form == "UNSIGNED":
        offsets %= 2**16
        counts = counts if are_floats else counts % 2**16
    return (counts - offsets) * scales * stated.number("ANALOG:GEN_SCALE", 1)


def _analogs(values: Array, stated: Parameters, rate: float, start: float) -> list[Channel]:
    names, units, about = (stated.texts(f"ANALOG:{k}") for k in ("LABELS", "UNITS", "DESCRIPTIONS"))
    own = _single(stated.number("ANALOG:RATE", rate))
    is_same = math.isclose(own, rate, rel_tol=1e-4)
    doubt = "" if is_same else f"ANALOG:RATE says {own:g} Hz, but the frames say otherwise"
    return [
        Channel(
            names.get(i) or f"ch{i + 1}",
            column,
            units.get(i, ""),
            own if math.isclose(own, rate, rel_tol=1e-6) else _single(rate),
            start,
            group=about.get(i, ""),
            doubt=doubt,
        )
        for i, column in enumerate(values.T)
    ]


def _points(places: Array, stated: Parameters, rate: float, start: float) -> list[Channel]:
    unit_of = {
        name: stated.texts(f"POINT:{kind}_UNITS").get(0, "")
        for key, kind in _KINDS.items()
        for name in stated.texts(f"POINT:{key}").values()
    }
    names = stated.texts("POINT:LABELS")
    length = stated.texts("POINT:UNITS").get(0, "")
    channels = []
    for i, axes in enumerate(places.transpose(1, 2, 0)):
        label = names.get(i) or f"point{i + 1}"
        subject, _, name = label.rpartition(":")
        unit = unit_of.get(label, length)
        channels += [
            Channel(f"{name}.{axis}", values, unit, rate, start, group=subject)
            for axis, values in zip("XYZ", axes, strict=True)
        ]
    return channels


def _single(number: float) -> float:
    """Return the decimal that a 32-bit float stands for."""
    return float(f"{number:.7g}")
