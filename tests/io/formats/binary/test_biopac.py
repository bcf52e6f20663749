from pathlib import Path
from types import SimpleNamespace

import pytest

from myofuse.io.formats.binary.biopac import read_biopac
from tests.io.samples import X


def test_a_marker_outside_the_recording_begins_no_segment(monkeypatch):
    """No library writes the format, so this stands in for what bioread returns."""
    channel = SimpleNamespace(name="EMG", data=X, units="mV", samples_per_second=10.0)
    marks = [SimpleNamespace(type_code="apnd", text="", time_index=t) for t in (4e8, -1, 1.5)]
    content = SimpleNamespace(channels=[channel], event_markers=marks)
    monkeypatch.setattr(pytest.importorskip("bioread"), "read", lambda _: content)
    (block,) = read_biopac(Path("a.acq"))
    assert [len(part.channels[0].values) for part in block.parts] == [15, 25]
