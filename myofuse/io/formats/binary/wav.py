"""EMG that was recorded as sound (.wav), through SciPy."""

import io
import struct
from pathlib import Path

import numpy as np

from myofuse.io.formats.contents import Block, Channel, damaged, limit_channels
from myofuse.signals.errors import FileFormatError

_UNKNOWN_SIZE = 2**31 - 1  # or more: that of a stream, or of a file that states it elsewhere


def read_wav(file: Path) -> list[Block]:
    """Read each channel as it is stored: whole numbers stay the converter's counts."""
    from scipy.io import wavfile

    raw = file.read_bytes()
    width = _sample_bytes(raw)
    try:
        rate, stored = wavfile.read(io.BytesIO(raw))
    except ValueError as error:
        if "Unknown wave file format" not in str(error):
            raise
        raise FileFormatError("its sound is compressed. Save it as PCM") from error
    padding = 256.0 ** (stored.itemsize - width)  # SciPy pads 24 bits to 32 at their low end
    unit = "" if stored.dtype.kind == "f" else "ADC counts"
    channels = [
        Channel(f"ch{number}", values.astype(np.float64) / padding, unit, float(rate))
        for number, values in enumerate(np.atleast_2d(stored.T), 1)
    ]
    return [Block(channels)]


def _sample_bytes(raw: bytes) -> int:
    """Return the size of a sample, once it is sure that all are there. SciPy does not check."""
    order = ">" if raw.startswith(b"RIFX") else "<"
    at = 12
    width = 0
    while True:
        name, size = struct.unpack_from(f"{order}4sI", raw, at)
        if name == b"fmt ":
            channels, frame = struct.unpack_from(f"{order}2xH8xH", raw, at + 8)
            limit_channels(channels)
            width = frame // channels
        if name == b"data":
            if len(raw) - at - 8 < size < _UNKNOWN_SIZE:
                raise damaged(f"it holds {len(raw) - at - 8:,} of its {size:,} bytes of samples")
            return width
        at += 8 + size + size % 2
