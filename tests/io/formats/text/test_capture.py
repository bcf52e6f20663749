import numpy as np
import pytest

from myofuse import MyofuseWarning, Signal
from tests.io.exports import read_text
from tests.io.samples import X

MOTIVE = """Format Version,1.23,Capture Frame Rate,240.0,Export Frame Rate,120.0,Length Units,Meters

,Type,Rigid Body,Rigid Body,Rigid Body,Marker,Marker
,Name,hand,hand,hand,Ann:wrist,Ann:wrist
,ID,"1","1","1","A2","A2"
,,Rotation,Position,Mean Marker Error,Position,Position
Frame,Time (Seconds),X,X,,X,Y
"""
QUALISYS = "Walk 3\nNO_OF_FRAMES\t40\nFREQUENCY\t120\nMARKER_NAMES\telbow\tleft wrist\n"


def rows(*columns, delimiter="\t"):
    return "".join(
        delimiter.join(f"{x:.6g}" for x in row) + "\n" for row in np.column_stack(columns)
    )


def test_motive_names_each_column_by_the_rows_above_it(tmp_path):
    recording = read_text(
        tmp_path, MOTIVE + rows(X, X / 120, X, -X, 2 * X, 3 * X, 4 * X, delimiter=",")
    )
    assert dict(recording) == {
        "Frame": Signal(X, 120),
        "hand.Rotation.X": Signal(X, 120),
        "hand.X": Signal(-X, 120, "Meters"),
        "hand.Mean Marker Error": Signal(2 * X, 120),
        "wrist.X": Signal(3 * X, 120, "Meters"),
        "wrist.Y": Signal(4 * X, 120, "Meters"),
    }


@pytest.mark.parametrize("leading", [(), (X + 1, X / 120)], ids=["bare", "frame and time"])
@pytest.mark.parametrize("markers", [1, 2])
def test_qualisys_lists_its_markers_once(tmp_path, leading, markers):
    header = QUALISYS if markers == 2 else QUALISYS.replace("elbow\t", "")
    axes = [X + 100.125 + axis for axis in range(3 * markers)]
    recording = read_text(tmp_path, header + rows(*leading, *axes))
    assert recording["left wrist.Y"] == Signal(axes[-2], 120, "mm")


def test_qualisys_with_a_row_of_names_and_a_marker_that_is_unseen(tmp_path):
    names = "\t".join(f"{name} {axis}" for name in ("elbow", "left wrist") for axis in "XYZ")
    content = f"{QUALISYS}Frame\tTime\t{names}\n" + rows(X + 1, X / 120, X, X + 1, X, X, X, X)
    with pytest.warns(MyofuseWarning, match="unseen, as in 'left wrist X'"):
        recording = read_text(tmp_path, content)
    assert recording["elbow X"] == Signal(X, 120)
    assert recording["left wrist Z"] == Signal([np.nan, *X[1:]], 120)
