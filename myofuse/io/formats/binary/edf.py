"""EDF and BDF files, through edfio."""

from pathlib import Path

import numpy as np

from myofuse.io.decoding import as_label
from myofuse.io.formats.contents import Block, Channel, Clock, cut_short
from myofuse.signals.arrays import Array


def read_edf(file: Path) -> list[Block]:
    """Read the signals of an EDF or BDF file, with the pauses of a discontinuous one as gaps."""
    import edfio

    raw = file.read_bytes()  # given a path, edfio maps the file, which locks it on Windows
    reader = edfio.read_bdf if raw[0] == 0xFF else edfio.read_edf
    edf = reader(raw, header_encoding="latin-1")
    block = Block([], notes=cut_short(edf.num_data_records, int(raw[236:244]), "records"))
    onsets = _record_onsets(raw, edf.bytes_in_header_record)
    is_paused = not np.allclose(np.diff(onsets), edf.data_record_duration, rtol=0, atol=1e-6)
    for signal in edf.signals:
        rate = signal.sampling_frequency
        clock = None
        if is_paused:
            within = np.arange(signal.samples_per_data_record) / rate
            clock = Clock("the records", (onsets[:, None] + within).ravel(), rate=rate)
        values = np.array(signal.data, dtype=np.float64)
        # The standard asks for ASCII, but µV is written in both Latin-1 and UTF-8.
        name, unit = (
            as_label(s.encode("latin-1")) for s in (signal.label, signal.physical_dimension)
        )
        block.channels.append(Channel(name, values, unit, rate, clock=clock))
    return [block]


def _record_onsets(raw: bytes, header_size: int) -> Array:
    """Return the time that opens the annotations of each record, which edfio keeps to itself."""
    signals = header_size // 256 - 1
    width = 3 if raw[0] == 0xFF else 2
    labels = [raw[256 + 16 * i : 272 + 16 * i] for i in range(signals)]
    first = next((i for i, label in enumerate(labels) if b"DF Annotations" in label), None)
    if first is None:
        return np.empty(0)
    counts = raw[256 + 216 * signals : 256 + 224 * signals]
    sizes = [width * int(counts[8 * i : 8 * i + 8]) for i in range(signals)]
    records = range(header_size, len(raw) - sum(sizes) + 1, sum(sizes))
    starts = [record + sum(sizes[:first]) for record in records]
    return np.array([float(raw[at : raw.index(b"\x14", at)]) for at in starts])
