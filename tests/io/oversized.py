"""Small files that claim, or unpack to, far more than a recording does. Each returns its cause."""

import io
import struct
import zipfile
import zlib
from contextlib import contextmanager
from functools import partial

import h5py
import numpy as np
import pytest
from scipy.io import savemat

MEGABYTE = bytes(2**20)
MAT_HEADER = b"MATLAB 5.0 MAT-file".ljust(124)


def far_cell(file, megabytes, cell="XFD1048576"):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [["time", "emg"], *([i / 100, i] for i in range(50))]:
        book.active.append(row)
    book.active[cell] = "x"
    book.save(file)
    return "stray cell"


def false_size(file, megabytes, method=zipfile.ZIP_BZIP2, name="a.csv"):
    with zipfile.ZipFile(file, "w", method) as archive:
        with archive.open(name, "w") as member:
            for _ in range(megabytes):
                member.write(MEGABYTE)
        archive.getinfo(name).file_size = 1000
    return "more than its 1,000 bytes"


def packed_npz(file, megabytes):
    with file.open("wb") as stream:
        np.savez_compressed(stream, emg=np.broadcast_to(0.0, megabytes * 2**17))
    return "unpacks to over"


def packed_mat(file, megabytes, stated=None):
    packer = zlib.compressobj()
    pieces = [struct.pack("<2I", 14, stated or megabytes * 2**20), *[MEGABYTE] * megabytes]
    packed = b"".join(map(packer.compress, pieces)) + packer.flush()
    file.write_bytes(MAT_HEADER + b"\0\1IM" + struct.pack("<2I", 15, len(packed)) + packed)
    return "more than it states" if stated else "unpacks to over"


def false_cells(file, megabytes):
    cells = np.empty((1, 3), object)
    cells.fill(1.0)
    savemat(file, {"trial": {"cells": cells}}, appendmat=False)
    shape = struct.pack("<2i", megabytes, 2**17)
    file.write_bytes(file.read_bytes().replace(struct.pack("<2i", 1, 3), shape))
    return "no room for them"


@contextmanager
def mat_7_3(file):
    with h5py.File(file, "w", userblock_size=512) as content:
        yield content
    with file.open("r+b") as stream:
        stream.write(MAT_HEADER.replace(b"5.0", b"7.3") + b"\0\2IM")


def stated_size(file, megabytes):
    with mat_7_3(file) as content:
        content.create_dataset("emg", (megabytes * 2**17,), "f8", chunks=True)
    return "unpacks to over"


def one_cell_many_times(file, megabytes):
    with mat_7_3(file) as content:
        cell = content.create_dataset("#refs#/a", (2**17,), "f8", chunks=True)
        content["trials"] = np.array([cell.ref] * megabytes, h5py.ref_dtype)
    return "unpacks to over"


def many_vectors(file, megabytes):
    np.save(vector := io.BytesIO(), np.arange(20))
    with zipfile.ZipFile(file, "w") as archive:
        for number in range(10_001):
            archive.writestr(f"c{number}.npy", vector.getvalue())
    return "limit is 10,000"


OVERSIZED = {
    "far cell": far_cell,
    "nearer cell": partial(far_cell, cell="CV30000"),
    "bzip2 zip": false_size,
    "lzma npz": partial(false_size, method=zipfile.ZIP_LZMA, name="a.npy"),
    "workbook": partial(false_size, method=zipfile.ZIP_DEFLATED, name="xl/workbook.xml"),
    "npz": packed_npz,
    "mat 7": packed_mat,
    "mat 7 false size": partial(packed_mat, stated=100),
    "mat 5 cells": false_cells,
    "mat 7.3": stated_size,
    "mat 7.3 cells": one_cell_many_times,
    "vectors": many_vectors,
}
