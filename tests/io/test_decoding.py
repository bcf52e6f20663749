import pytest

from myofuse import MyofuseWarning
from myofuse.io.decoding import read_text
from myofuse.signals import FileFormatError

TEXT = 'target = "Stärke"\nemg = "µ*"\n'


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_text_reads_the_same_from_any_editor(tmp_path, encoding, end):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", end).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


def test_a_western_byte_in_utf8_spoils_no_other_character(tmp_path):
    (tmp_path / "a").write_bytes(f"{TEXT}腕 →".encode() + " 20 °C".encode("cp1252"))
    assert read_text(tmp_path / "a") == f"{TEXT}腕 → 20 °C"


def test_another_code_page_is_flagged_and_binary_is_refused(tmp_path):
    (tmp_path / "a").write_bytes("сила".encode("cp1251"))
    with pytest.warns(MyofuseWarning, match="UTF-8"):
        read_text(tmp_path / "a")
    (tmp_path / "a").write_bytes(b"PK\3\4\0\0")
    with pytest.raises(FileFormatError, match="not text"):
        read_text(tmp_path / "a")
