"""How a C3D file's frames are laid out. Its header and its parameters both say, and may differ."""

import math
from itertools import product
from typing import NamedTuple

from myofuse.io.formats.binary.c3d_parameters import BLOCK, Parameters
from myofuse.io.formats.contents import Alert, cut_short, damaged
from myofuse.signals.errors import FileFormatError

_MOST = 2**16 - 1
# The words of the header
_POINTS, _ANALOGS, _FIRST, _LAST, _SAMPLES_AT, _PER_FRAME = 1, 2, 3, 4, 8, 9


class Layout(NamedTuple):
    """What a frame holds, and where the first one lies.

    Attributes
    ----------
    points, analogs, per_frame : int
        The markers, the analog channels, and the samples of each channel in a frame.
    are_floats : bool
        If not, the numbers are integers of 16 bits.
    block : int
        Counted from 1.
    """

    points: int
    analogs: int
    per_frame: int
    are_floats: bool
    block: int

    @property
    def width(self) -> int:
        """The numbers in a frame."""
        return 4 * self.points + self.analogs * self.per_frame

    @property
    def size(self) -> int:
        """The bytes of a frame."""
        return self.width * (4 if self.are_floats else 2)


def find_frames(raw: bytes, stated: Parameters, notes: list[str]) -> tuple[Layout, int, memoryview]:
    """Return the layout, the number of the first frame, and the bytes of all frames."""
    votes = _votes(stated)
    if not votes and stated.count("ROTATION:USED", 0):
        raise FileFormatError(
            "it holds only the rotations of segments, which myofuse does not read. "
            "Export the joint angles instead"
        )
    if not votes:
        raise damaged("it states no channels, or not where their samples start")
    layout = _best_fit(raw, stated, votes) if len(votes) > 1 else next(iter(votes))
    if layout != _undisputed(stated):
        notes.append(
            f"The header and the parameters disagree. The file's size shows {layout.points} "
            f"points, and {layout.analogs} analog channels of {layout.per_frame} samples a frame."
        )
    if stated.count("ROTATION:USED", 0):
        notes.append("The rotations of segments are left out.")
    samples = _sample_bytes(raw, stated, layout)
    first, frames = _frames(stated, samples, layout.size, notes)
    return layout, first, samples[: frames * layout.size]


def _votes(stated: Parameters) -> dict[Layout, int]:
    """Return each layout that the file's statements allow, and how many of them it meets."""
    header = stated.header.astype(int).tolist()
    total = header[_ANALOGS]
    points = [header[_POINTS], stated.count("POINT:USED", header[_POINTS])]
    analogs = stated.count("ANALOG:USED", total // max(header[_PER_FRAME], 1))
    ratio = stated.number("ANALOG:RATE", 0) / stated.frame_rate
    per_frame = [header[_PER_FRAME], round(ratio) if 0 < ratio < _MOST else 0]
    are_floats = [scale < 0 for scale in stated.scales]  # floats need no scale
    # Of the two starts, the header's is more often right, so it counts twice.
    blocks = [header[_SAMPLES_AT], header[_SAMPLES_AT], stated.count("POINT:DATA_START", 0)]
    shapes = {(analogs, count) for count in [*per_frame, total // max(analogs, 1)]}
    shapes |= {(total // count, count) for count in per_frame if count and not total % count}
    shapes = {(n, count) if n and count else (0, 0) for n, count in shapes if count or not n}
    votes = {}
    for markers, (n, count), floats, block in product(points, shapes, are_floats, blocks):
        layout = Layout(markers, n, count, floats, block)
        met = [
            points.count(markers),
            n == analogs,
            per_frame.count(count) if n else 0,
            n * count % 2**16 == total,  # the total may overflow
            are_floats.count(floats),
            blocks.count(block),
        ]
        if layout.width and block > 1:
            votes[layout] = sum(met)
    return votes


def _undisputed(stated: Parameters) -> Layout | None:
    """Return the header's layout, if the parameters count the same channels."""
    header = stated.header.astype(int).tolist()
    analogs = stated.count("ANALOG:USED", header[_ANALOGS] // max(header[_PER_FRAME], 1))
    per_frame = header[_PER_FRAME] if analogs else 0
    block = header[_SAMPLES_AT] or stated.count("POINT:DATA_START", 0)
    layout = Layout(header[_POINTS], analogs, per_frame, stated.scales[0] < 0, block)
    is_agreed = (
        stated.count("POINT:USED", layout.points) == layout.points
        and analogs * per_frame % 2**16 == header[_ANALOGS]
        and (stated.scales[1] < 0) == layout.are_floats
    )
    return layout if is_agreed else None


def _best_fit(raw: bytes, stated: Parameters, votes: dict[Layout, int]) -> Layout:
    """Return the layout whose frames fill the file, and of several the best attested."""
    merits = {}
    for layout, count in votes.items():
        samples = _sample_bytes(raw, stated, layout)
        misfits: list[str] = []
        _, frames = _frames(stated, samples, layout.size, misfits)
        if not misfits:
            merits[layout] = (not any(samples[frames * layout.size :][: 2 * BLOCK]), count)
    best = [layout for layout, merit in merits.items() if merit == max(merits.values())]
    if len(best) == 1:
        return best[0]
    undisputed = _undisputed(stated)
    if undisputed is not None and undisputed in votes:  # a file that is cut short fits none
        return undisputed
    raise FileFormatError(
        "its header and parameters disagree on what a frame holds, and its size does not settle "
        "that. Export it again"
    )


def _sample_bytes(raw: bytes, stated: Parameters, layout: Layout) -> memoryview:
    """Return what may be frames. Rotations, which markerless systems write, may follow them."""
    rotations = stated.count("ROTATION:DATA_START", 0) * bool(stated.count("ROTATION:USED", 0))
    end = (rotations - 1) * BLOCK if rotations > layout.block else len(raw)
    return memoryview(raw)[(layout.block - 1) * BLOCK : end]


def _frames(
    stated: Parameters, samples: memoryview, size: int, notes: list[str]
) -> tuple[int, int]:
    """Return the number of the first frame, and how many frames of `size` bytes there are."""
    first = int(stated.header[_FIRST])
    last = int(stated.header[_LAST])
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
