import bz2
import gzip
import lzma
import zipfile

import pytest

import myofuse as mf
from myofuse import MyofuseWarning, Signal
from myofuse.io.formats import contents
from myofuse.signals import FileFormatError
from tests.io.exports import EVERY_DIALECT, PLAIN, read_text
from tests.io.samples import assert_cuts_are_refused, assert_damage_is_contained


def zipped(folder, members):
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return folder / "a.zip"


@pytest.mark.parametrize("dialect", EVERY_DIALECT)
def test_any_text_format_reads_the_same_when_packed(tmp_path, dialect):
    text = EVERY_DIALECT[dialect]
    expected = dict(read_text(tmp_path, text))
    for packer in (gzip, bz2, lzma):
        assert dict(read_text(tmp_path, packer.compress(text.encode("utf-16")))) == expected
    members = {"day 1/a.csv": text, "__MACOSX/day 1/._a.csv": b"\0"}
    assert dict(mf.read(zipped(tmp_path, members))) == expected


def test_several_files_are_blocks_and_a_fault_in_one_spares_the_others(tmp_path):
    members = {"README": "Two trials", "a.csv": PLAIN, "b/a.csv": "time,x\n0,1\n0.1,2\n"}
    file = zipped(tmp_path, members)
    with pytest.warns(MyofuseWarning, match=r"3 blocks \('a.csv', 'b/a.csv', 'README'"):
        assert "emg" in mf.read(file)
    with pytest.raises(FileFormatError, match="block 2 differs"):
        mf.read(file, block="all")
    assert mf.read(file, block="b/a.csv")["x"] == Signal([1, 2], 10)
    with pytest.raises(FileFormatError, match="'README', it has no rows"):
        mf.read(file, block="README")


def test_nothing_is_unpacked_outside_the_temporary_folder_or_left_in_it(tmp_path, monkeypatch):
    (scratch := tmp_path / "deep" / "scratch").mkdir(parents=True)
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    for name in ("../../out.csv", str(tmp_path / "out.csv"), "..\\..\\out.csv", "C:aux?.csv"):
        assert "emg" in mf.read(zipped(tmp_path, {name: PLAIN}))
    assert [file.name for file in tmp_path.rglob("*") if file.is_file()] == ["a.zip"]


def test_what_unpacks_to_too_much_or_to_another_archive_is_refused(tmp_path, monkeypatch):
    with pytest.raises(FileFormatError, match="another archive"):
        read_text(tmp_path, gzip.compress(gzip.compress(PLAIN.encode())))
    monkeypatch.setattr(contents, "_ALWAYS_UNPACKED", 1000)
    with pytest.raises(FileFormatError, match="unpacks to over"):
        read_text(tmp_path, gzip.compress(b"0\n" * 10**6))
    with pytest.raises(FileFormatError, match="unpacks to over"):
        mf.read(zipped(tmp_path, {"a.csv": b"0\n" * 10**6}))


def test_a_cut_or_damaged_file(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(PLAIN.encode(), mtime=0))
    for file in (tmp_path / "a.gz", zipped(tmp_path, {zipfile.ZipInfo("a.csv"): PLAIN})):
        assert_cuts_are_refused(file)
        assert_damage_is_contained(file)
