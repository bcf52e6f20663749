"""C3D files, after the C3D User Guide (c3d.org).

Neither of the libraries will do. ezc3d misreads unsigned samples, negative offsets and long
trials, and a damaged file makes it crash Python. The package c3d refuses a file whose header and
parameters disagree, as many do. The tests compare this reader with both.
"""

import math
from pathlib import Path

import numpy as np

from myofuse.io.formats.binary.c3d_parameters import BLOCK, Parameters
from myofuse.io.formats.contents import Alert, Block, Channel, cut_short, damaged, limit_channels
from myofuse.signals.arrays import Array

_KINDS = {"ANGLES": "ANGLE", "FORCES": "FORCE", "MOMENTS": "MOMENT", "POWERS": "POWER"}
_MOST = 2**16 - 1
# The words of the header
_POINTS, _ANALOGS, _FIRST, _LAST, _SAMPLES_AT, _PER_FRAME = 1, 2, 3, 4, 8, 9


def read_c3d(file: Path) -> list[Block]:
    """Read the analog channels, and each marker or model output as X, Y and Z."""
    raw = file.read_bytes()
    stated, block = Parameters(raw), Block([])
    scale, frame_rate = stated.processor.floats(raw[12:16] + raw[20:24])
    scale = stated.number("POINT:SCALE", 0) or scale
    frame_rate = _single(stated.number("POINT:RATE", 0) or frame_rate)
    points = stated.count("POINT:USED", stated.header[_POINTS])
    analogs, per_frame = _analogs_in_frame(stated, frame_rate)
    limit_channels(3 * points + analogs)
    width = 4 * points + analogs * per_frame
    if not (width and 0 < frame_rate < math.inf):
        raise damaged("it states no channels or no rate")

    # A negative scale says that the samples are floats, which need none.
    size, convert = (4, stated.processor.floats) if scale < 0 else (2, stated.processor.integers)
    samples = _sample_bytes(raw, stated)
    first, frames = _frames(stated, samples, width * size, block.notes)
    table = convert(samples[: frames * width * size]).reshape(frames, width)
    start = (first - 1) / frame_rate
    if analogs:
        counts = table[:, 4 * points :].reshape(-1, analogs)
        values = _calibrated(counts, stated, scale < 0, block.notes)
        block.channels += _analogs(values, stated, frame_rate * per_frame, start)
    markers = table[:, : 4 * points].reshape(frames, points, 4)
    seen = markers[..., 3:] >= 0  # the fourth number is the residual
    places = np.where(seen, markers[..., :3] * (1 if scale < 0 else scale), np.nan)
    block.channels += _points(places, stated, frame_rate, start)
    return [block]


def _analogs_in_frame(stated: Parameters, frame_rate: float) -> tuple[int, int]:
    """Return the number of analog channels, and of samples that each has in a frame."""
    total, per_frame = int(stated.header[_ANALOGS]), int(stated.header[_PER_FRAME])
    channels = stated.count("ANALOG:USED", total // max(per_frame, 1))
    if not channels:
        return 0, 0
    ratio = stated.number("ANALOG:RATE", 0) / frame_rate if frame_rate > 0 else 0
    # Writers leave one or another of the three statements wrong, and the total may overflow.
    for count in (round(ratio), per_frame):
        if count > 0 and count * channels % 2**16 == total:
            return channels, count
    if total and total % channels == 0:
        return channels, total // channels
    if per_frame > 0 and round(ratio) == per_frame:
        return channels, per_frame
    raise damaged("its header and parameters disagree on the number of analog samples")


def _sample_bytes(raw: bytes, stated: Parameters) -> memoryview:
    """Return the frames. Rotations, which markerless systems write, may follow them."""
    first = int(stated.header[_SAMPLES_AT]) or stated.count("POINT:DATA_START", 0)
    if first < 2:
        raise damaged("it does not say where its samples start")
    rotations = stated.count("ROTATION:DATA_START", 0) * bool(stated.count("ROTATION:USED", 0))
    end = (rotations - 1) * BLOCK if rotations > first else len(raw)
    return memoryview(raw)[(first - 1) * BLOCK : end]


def _frames(
    stated: Parameters, samples: memoryview, size: int, notes: list[str]
) -> tuple[int, int]:
    """Return the number of the first frame, and how many frames of `size` bytes there are."""
    first, last = int(stated.header[_FIRST]), int(stated.header[_LAST])
    frames = stated.count("POINT:FRAMES", 0) or max(last - first + 1, 0)
    held = len(samples) // size
    # The header counts in 16 bits. A longer trial states its length in one of three other ways.
    ends = [stated.numbers(f"TRIAL:ACTUAL_{end}_FIELD") for end in ("START", "END")]
    begins, stops = (int(e % 2**16 @ [1, 2**16]) if len(e) == 2 else 0 for e in ends)
    longer = max(stated.count("POINT:LONG_FRAMES", 0), (stops - begins + 1) * (stops > _MOST))
    is_full = _MOST in (last, frames)
    if longer > frames and (is_full or longer <= held):
        frames = longer
    elif frames < last - first + 1 <= held and any(samples[frames * size :][:BLOCK]):
        frames = last - first + 1
    if begins > _MOST and first in (_MOST, begins % 2**16):
        first = begins
    filled = math.ceil(len(bytes(samples[frames * size :]).rstrip(b"\0")) / size) + frames
    if is_full and frames <= _MOST:
        frames = max(frames, min(filled, held))
    elif (min(filled, held) - frames) * size >= 2 * BLOCK:
        notes.append(Alert(f"The file goes on after its {frames} frames. The rest is left out."))
    notes += cut_short(held, frames, "frames")
    return first, min(frames, held)


def _calibrated(counts: Array, stated: Parameters, are_floats: bool, notes: list[str]) -> Array:
    """Return (counts − OFFSET) · SCALE · GEN_SCALE."""
    offsets, scales = np.zeros(counts.shape[1]), np.ones(counts.shape[1])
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
    names, length = stated.texts("POINT:LABELS"), stated.texts("POINT:UNITS").get(0, "")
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
