import tracemalloc
import zipfile

import numpy as np
import pytest

import myofuse as mf
from myofuse.io.formats import contents
from myofuse.signals import FileFormatError
from tests.io.exports import PLAIN
from tests.io.oversized import OVERSIZED
from tests.io.samples import X

MEGABYTES = 24


@pytest.mark.parametrize("kind", OVERSIZED)
def test_a_limit_holds_before_the_memory_is_taken(tmp_path, monkeypatch, kind):
    cause = OVERSIZED[kind](tmp_path / "a", MEGABYTES)
    with pytest.raises(mf.MyofuseError):  # so that what is imported is not counted
        mf.read(__file__)
    monkeypatch.setattr(contents, "_ALWAYS_UNPACKED", 2**20)
    tracemalloc.start()
    try:
        with pytest.raises(FileFormatError, match=cause):
            mf.read(tmp_path / "a")
        assert tracemalloc.get_traced_memory()[1] < MEGABYTES * 2**20 * 0.75
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_sound_zip_of_any_method_is_read(tmp_path, method):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", method) as archive:
        archive.writestr("a.csv", PLAIN)
    assert "emg" in mf.read(tmp_path / "a.zip")


def test_the_text_of_a_parquet_file_is_never_loaded(tmp_path):
    arrow = pytest.importorskip("pyarrow")
    if not hasattr(arrow.MemoryPool, "total_bytes_allocated"):
        pytest.skip("this PyArrow does not count what it has allocated")
    text = arrow.DictionaryArray.from_arrays(np.zeros(40, "i4"), ["x" * 2**20])
    table = arrow.table({"time": X / 200, "emg": X, "note": text})
    parquet = pytest.importorskip("pyarrow.parquet")
    parquet.write_table(table, tmp_path / "a", store_schema=False, compression="gzip")
    before = arrow.default_memory_pool().total_bytes_allocated()
    assert list(mf.read(tmp_path / "a")) == ["emg"]
    assert arrow.default_memory_pool().total_bytes_allocated() - before < 2**23
