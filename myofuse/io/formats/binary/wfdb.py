"""PhysioNet's records (.hea and .dat), through the package wfdb."""

import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from myofuse.io.decoding import as_utf8
from myofuse.io.formats.contents import Block, Channel, limit_bytes, limit_channels, listed
from myofuse.signals.errors import FileFormatError, import_extra


def read_wfdb(header: Path) -> list[Block]:
    """Read a record from its header, each signal at its own rate.

    The package drops every letter beyond ASCII, so that µV becomes V, and misreads the numbers
    after a unit such as N.m. So it is given a copy of the record with plain names and no units.
    """
    text = as_utf8(header.read_bytes())[0].decode()
    lines = [line.strip() for line in text.splitlines() if line.strip()[:1] not in ("", "#")]
    name, about = lines[0].split(maxsplit=1)
    if "/" in name:  # a record of segments, each of which has its own header
        return [Block(_channels(header, []))]
    signals = [line.split(maxsplit=8) for line in lines[1:]]
    copies = {fields[0]: f"samples{number}.dat" for number, fields in enumerate(signals)}
    if missing := [name for name in copies if not (header.parent / name).is_file()]:
        raise FileFormatError(f"its samples are in {listed(missing)}. Put that beside it")
    plain = [re.sub(r"/\S*", "", " ".join([copies[f[0]], *f[1:8]])) for f in signals]
    labels = [("".join(f[8:]), "".join(f[2:3]).partition("/")[2] or "mV") for f in signals]
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for original, copy in copies.items():
            limit_bytes((header.parent / original).stat().st_size)
            shutil.copyfile(header.parent / original, Path(folder, copy))
        Path(folder, "r.hea").write_text("\n".join([f"r {about}", *plain, ""]), encoding="utf-8")
        return [Block(_channels(Path(folder, "r.hea"), labels))]


def _channels(header: Path, labels: list[tuple[str, str]]) -> list[Channel]:
    wfdb = import_extra("wfdb", extra="wfdb", purpose="Reading a WFDB record")
    stem = str(header.absolute().with_suffix(""))
    limit_channels(wfdb.rdheader(stem).n_sig)
    record = wfdb.rdrecord(stem, smooth_frames=False)
    labels = labels or list(zip(record.sig_name, record.units, strict=True))
    signals = zip(labels, record.e_p_signal, record.samps_per_frame, strict=True)
    return [
        Channel(name or f"ch{number}", values, unit or "", float(record.fs * per_frame))
        for number, ((name, unit), values, per_frame) in enumerate(signals, 1)
    ]
