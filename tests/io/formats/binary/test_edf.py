import numpy as np
import pytest

import myofuse as mf
from myofuse import MyofuseWarning, Signal
from tests.io.samples import X, Y


@pytest.fixture
def edf(tmp_path):
    import edfio

    signals = [
        edfio.EdfSignal(
            x, rate, label=name, physical_dimension="uV", physical_range=(-32768, 32767)
        )
        for name, x, rate in [("EMG", X, 10), ("Force", Y[:8], 2)]
    ]
    edfio.Edf(signals, annotations=[]).write(tmp_path / "night.rec")
    return tmp_path / "night.rec"


def test_edf_channels_keep_their_rates(edf):
    assert dict(mf.read(edf)) == {"EMG": Signal(X, 10, "uV"), "Force": Signal(Y[:8], 2, "uV")}


def test_a_pause_in_an_edf_file_is_a_gap(edf):
    paused = edf.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+3\x14", b"+5\x14")
    edf.write_bytes(paused)
    with pytest.warns(MyofuseWarning, match=r"1 gap.*2 s in all"):
        assert mf.read(edf)["EMG"] == Signal(np.r_[X[:30], [np.nan] * 20, X[30:]], 10, "uV")


def test_a_short_edf_file_is_reported(edf):
    edf.write_bytes(edf.read_bytes()[:-10])
    with pytest.warns(MyofuseWarning, match="3 of its 4 records"):
        assert len(mf.read(edf)["EMG"]) == 30


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
@pytest.mark.parametrize(
    ("onset", "lost", "moved"), [(b"5.0", 20, False), (b"5.03", 20, True), (b"5.07", 21, True)]
)
def test_a_pause_leaves_the_rate_as_the_header_gives_it(tmp_path, kind, onset, lost, moved):
    import edfio

    signal = getattr(edfio, f"{kind}Signal")(X, 10, label="EMG")
    room = [edfio.EdfAnnotation(3.5, None, "room")]
    raw = getattr(edfio, kind)([signal], annotations=room).to_bytes().replace(b"DF+C", b"DF+D")
    last = b"+3\x14\x14\0+3.5\x14room\x14"
    (file := tmp_path / "a").write_bytes(
        raw.replace(last, (b"+%b\x14\x14" % onset).ljust(len(last), b"\0"))
    )
    with pytest.warns(MyofuseWarning, match="1 gap"):
        recording = mf.read(file)
    assert recording["EMG"].rate == 10
    np.testing.assert_allclose(recording["EMG"], np.r_[X[:30], [np.nan] * lost, X[30:]], atol=1e-3)
    assert any("moved by up to 30 ms" in note for note in recording.notes) == moved


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_a_unit_beyond_ascii_is_kept(edf, encoding):
    edf.write_bytes(edf.read_bytes().replace(b"uV ", "µV".encode(encoding).ljust(3)))
    assert mf.read(edf)["EMG"].unit == "µV"
