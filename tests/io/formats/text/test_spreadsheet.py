from datetime import datetime, timedelta

import pytest

import myofuse as mf
from myofuse import MyofuseWarning, Signal
from myofuse.signals import FileFormatError, UnknownNameError
from tests.io.samples import X, Y


def test_sheets_are_blocks_and_a_fault_in_one_spares_the_others(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Age", 31])
    stamps = [datetime(2025, 1, 1) + timedelta(milliseconds=5 * x) for x in X]
    for name, values in {"left": X, "right": Y, "spoilt": [*X[:-1], "oops"]}.items():
        sheet = book.create_sheet(name)
        for row in [["Grip trial"], [], ["time", "emg\n(mV)"], *zip(stamps, values, strict=True)]:
            sheet.append(row)
    book.save(file := tmp_path / "book.xlsx")
    with pytest.warns(MyofuseWarning, match=r"3 blocks.*'left'"):
        assert dict(mf.read(file)) == {"emg (mV)": Signal(X, 200, "mV")}
    assert mf.read(file, block="right")["emg (mV)"] == Signal(Y, 200, "mV")
    with pytest.raises(FileFormatError, match="sheet 'spoilt', line 43, column 2"):
        mf.read(file, block="3")
    with pytest.raises(UnknownNameError, match="Did you mean 'right'"):
        mf.read(file, block="rihgt")
