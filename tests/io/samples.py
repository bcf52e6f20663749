"""Samples to put in files, and the checks that every binary reader must pass."""

import struct
import tracemalloc
import warnings

import numpy as np
import pytest

import myofuse as mf

X = np.arange(40.0)
Y = X**2
BOTH = np.column_stack([X, Y])


def assert_cuts_are_refused(file, *, but=(), tries=30):
    """Cut `file` at seeded places. Those in `but` leave a file that looks whole."""
    whole = file.read_bytes()
    for length in set(np.random.default_rng(0).integers(len(whole), size=tries).tolist()) - set(
        but
    ):
        file.write_bytes(whole[:length])
        with pytest.raises(mf.MyofuseError):
            mf.read(file)
    file.write_bytes(whole)


def assert_damage_is_contained(file, *, tries=80, seed=0):
    """Overwrite seeded bytes. Damage to a sample cannot show, so some files are still read."""
    whole, rng, outcomes = file.read_bytes(), np.random.default_rng(seed), set()
    used = np.flatnonzero(np.convolve(np.frombuffer(whole, np.uint8), np.ones(5), "same"))
    splinters = [b"\0\0\0\0", b"\xff\xff\xff\x7f", b"\xff\xff", b"9999", b"-"]
    with warnings.catch_warnings(action="ignore", category=mf.MyofuseWarning):
        mf.read(file)  # so that what is imported is not counted
        tracemalloc.start()
        try:
            for _ in range(tries):
                content = bytearray(whole)
                for at in rng.choice(used, rng.integers(1, 4)):
                    splinter = [*splinters, rng.bytes(1), rng.bytes(4)][rng.integers(7)]
                    content[at : at + len(splinter)] = splinter
                file.write_bytes(content)
                try:
                    outcomes.add(type(mf.read(file)))
                except mf.signals.FileFormatError as error:
                    outcomes.add(type(error))
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    file.write_bytes(whole)
    assert mf.signals.FileFormatError in outcomes
    assert peak < 2**29  # the limit on filling gaps allows nearly this much


def xdf_chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content
