"""The model file: a zip of one JSON document and ``.npy`` arrays. Loading runs no code."""

import hashlib
import io
import json
import math
import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.errors import FileAccessError, FileFormatError
from myofuse.signals.files import PathLike, atomic_write, existing_file
from myofuse.signals.storable import decode, encode
from myofuse.signals.version import VERSION

FORMAT_VERSION = 1
MAX_UNPACKED_BYTES = 2**30
MAX_MANIFEST_BYTES = 2**26
MAX_ENTRIES = 100_000
_MANIFEST = "model.json"


def write_archive(model: object, path: PathLike) -> None:
    """Write a storable object atomically. The same object always gives the same bytes."""
    arrays: list[NDArray[Any]] = []
    tree = encode(model, arrays)
    blobs = [_to_npy(array) for array in arrays]
    manifest = {
        "format": "myofuse model",
        "format_version": FORMAT_VERSION,
        "written_by": VERSION,
        "arrays": len(blobs),
        "sha256": _digest(tree, blobs),
        "model": tree,
    }
    entries = {_MANIFEST: json.dumps(manifest, indent=1, allow_nan=False).encode()}
    entries |= {_array_name(i): blob for i, blob in enumerate(blobs)}
    with atomic_write(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, content in entries.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def read_archive(path: PathLike) -> object:
    """Return the object in a model file, or say what is wrong with the file."""
    file = existing_file(path)
    try:
        with zipfile.ZipFile(file) as archive:
            return _unpack(archive)
    except FileFormatError as error:
        raise FileFormatError(f"Cannot load {file}: {error}.") from error
    except PermissionError as error:
        raise FileAccessError(f"Cannot read {file}: {error.strerror}.") from error
    except Exception as error:  # zipfile, zlib, json and NumPy each fail in ways of their own
        raise FileFormatError(
            f"Cannot load {file}: it is damaged or not a myofuse model ({error}). "
            "Copy it again, or fit the model anew."
        ) from error


def _unpack(archive: zipfile.ZipFile) -> object:
    entries = archive.infolist()
    size = sum(entry.file_size for entry in entries)
    if size > MAX_UNPACKED_BYTES or len(entries) > MAX_ENTRIES:
        raise FileFormatError(
            f"it unpacks to {size:,} bytes in {len(entries):,} entries, and the limits are "
            f"{MAX_UNPACKED_BYTES:,} and {MAX_ENTRIES:,}"
        )
    if (size := archive.getinfo(_MANIFEST).file_size) > MAX_MANIFEST_BYTES:
        raise FileFormatError(
            f"its description takes {size:,} bytes, and the limit is {MAX_MANIFEST_BYTES:,}"
        )
    manifest = json.loads(_read_entry(archive, _MANIFEST))
    if manifest["format_version"] != FORMAT_VERSION:
        raise FileFormatError(
            f"it has format version {manifest['format_version']!r}, and this release reads "
            f"version {FORMAT_VERSION}. Upgrade myofuse"
        )
    blobs = [_read_entry(archive, _array_name(i)) for i in range(manifest["arrays"])]
    if _digest(manifest["model"], blobs) != manifest["sha256"]:
        raise FileFormatError("it is damaged: its contents do not match their checksum")
    return decode(manifest["model"], [_from_npy(blob) for blob in blobs])


def _read_entry(archive: zipfile.ZipFile, name: str) -> bytes:
    """Unpack no more than the entry's stated size, so that the limits hold if that is wrong."""
    entry = archive.getinfo(name)
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise FileFormatError("it is damaged, or was packed anew by a method other than deflate")
    with archive.open(entry) as stream:
        return stream.read(entry.file_size)


def _array_name(index: int) -> str:
    return f"arrays/{index}.npy"


def _digest(tree: object, blobs: Sequence[bytes]) -> str:
    digest = hashlib.sha256(json.dumps(tree).encode())
    for blob in blobs:
        digest.update(blob)
    return digest.hexdigest()


def _to_npy(array: NDArray[Any]) -> bytes:
    buffer = io.BytesIO()
    np.lib.format.write_array(buffer, array, version=(1, 0), allow_pickle=False)
    return buffer.getvalue()


def _from_npy(blob: bytes) -> NDArray[Any]:
    buffer = io.BytesIO(blob)
    np.lib.format.read_magic(buffer)
    shape, _, dtype = np.lib.format.read_array_header_1_0(buffer)
    if dtype.kind not in "biufc":
        raise FileFormatError(f"it holds an array of {dtype}, and a model holds only numbers")
    if math.prod(shape) * dtype.itemsize > len(blob):  # NumPy would allocate before it noticed
        raise FileFormatError(f"it is damaged: an array of shape {shape} is cut short")
    return np.lib.format.read_array(io.BytesIO(blob), allow_pickle=False)
