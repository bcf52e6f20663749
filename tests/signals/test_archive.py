import io
import json
import struct
import tracemalloc
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import myofuse as mf
from myofuse.signals import FileFormatError, MissingFileError, archive


@pytest.fixture(scope="module")
def recording():
    force = 1.5 + np.sin(np.arange(4000) / 150)
    emg = force * np.random.default_rng(0).standard_normal(len(force))
    return mf.Recording({"emg": mf.Signal(emg, 500), "force": mf.Signal(force, 500, "N")})


@pytest.fixture(scope="module")
def model(recording):
    return mf.fit(recording, target="force", emg="emg", recipe="envelope")


@pytest.fixture(scope="module")
def saved(model, tmp_path_factory):
    file = tmp_path_factory.mktemp("model") / "sound.myofuse"
    model.save(file)
    return file.read_bytes()


def load(folder, content):
    (folder / "m.myofuse").write_bytes(content)
    return mf.load(folder / "m.myofuse")


def unpacked(content):
    with zipfile.ZipFile(io.BytesIO(content)) as source:
        return {name: source.read(name) for name in source.namelist()}


def packed(entries, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as target:
        for name, content in entries.items():
            target.writestr(name, content)
    return buffer.getvalue()


def edited(content, *, arrays=None, **changes):
    """The file with other manifest fields or a first array, and a checksum that matches."""
    entries = unpacked(content) | ({"arrays/0.npy": arrays} if arrays else {})
    manifest = json.loads(entries["model.json"]) | changes
    blobs = [blob for name, blob in entries.items() if name.endswith(".npy")]
    manifest["sha256"] = archive._digest(manifest["model"], blobs)
    return packed(entries | {"model.json": json.dumps(manifest)})


def with_stated_size(content, size):
    """The file with another unpacked size for its first entry in the zip's directory."""
    at = content.index(b"PK\x01\x02") + 24
    return content[:at] + struct.pack("<I", size) + content[at + 4 :]


def test_a_model_comes_back_exactly_and_saves_to_the_same_bytes(tmp_path, saved, model, recording):
    loaded = load(tmp_path, saved)
    assert loaded.predict(recording) == model.predict(recording)
    loaded.save(tmp_path / "again.myofuse")
    assert (tmp_path / "again.myofuse").read_bytes() == saved


@settings(max_examples=100)
@given(share=st.floats(0, 1, exclude_max=True))
def test_a_truncated_file_is_refused(tmp_path, saved, share):
    with pytest.raises(FileFormatError, match="damaged"):
        load(tmp_path, saved[: int(share * len(saved))])


def test_damaged_bytes_are_refused_or_change_nothing(tmp_path, saved, model, recording):
    rng, truth, refused = np.random.default_rng(0), model.predict(recording), 0
    for _ in range(400):
        at, length = rng.integers(len(saved)), rng.integers(1, 5)
        content = saved[:at] + rng.bytes(rng.choice([0, length, length])) + saved[at + length :]
        try:
            loaded = load(tmp_path, content)
        except FileFormatError:
            refused += 1
        else:
            assert loaded.predict(recording) == truth
    assert refused > 300


KEYS = st.sampled_from(["class", "fields", "array", "dict", "float", "recipe"])
LEAVES = st.none() | st.integers() | st.sampled_from(["recipes.Model", "os.system", "inf", "x"])


@settings(max_examples=60)
@given(tree=st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner)))
def test_any_other_description_is_refused(tmp_path, saved, tree):
    with pytest.raises(FileFormatError):
        load(tmp_path, edited(saved, model=tree))


def npy(array, **options):
    buffer = io.BytesIO()
    np.save(buffer, array, **options)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 2}, "version 2.*Upgrade"),
        ({"model": {"class": "lab.Gain", "fields": {}}}, "'lab.Gain'.*Import"),
        ({"arrays": npy(np.array([{}]), allow_pickle=True)}, "only numbers"),
        ({"arrays": npy(np.zeros(1)).replace(b"(1,), }" + b" " * 9, b"(9999999999,), }")}, "short"),
    ],
    ids=["newer", "unknown part", "pickle", "vast array"],
)
def test_a_refusal_names_its_cause(tmp_path, saved, change, cause):
    with pytest.raises(FileFormatError, match=cause):
        load(tmp_path, edited(saved, **change))


def test_an_edit_by_hand_fails_the_checksum(tmp_path, saved):
    entries = unpacked(saved)
    entries["model.json"] = entries["model.json"].replace(b'"N"', b'"kN"')
    with pytest.raises(FileFormatError, match="checksum"):
        load(tmp_path, packed(entries))


def test_endless_nesting_is_refused(tmp_path):
    with pytest.raises(FileFormatError, match="damaged"):
        load(tmp_path, packed({"model.json": "[" * 100_000}))


@pytest.mark.parametrize("limit", [archive.MAX_UNPACKED_BYTES, archive.MAX_MANIFEST_BYTES])
def test_a_size_past_a_limit_is_refused_before_unpacking(tmp_path, saved, limit):
    with pytest.raises(FileFormatError, match=f"limit.*{limit:,}"):
        load(tmp_path, with_stated_size(saved, limit + 1))


def test_too_many_entries_are_refused(tmp_path, saved, monkeypatch):
    monkeypatch.setattr(archive, "MAX_ENTRIES", 1)
    with pytest.raises(FileFormatError, match="entries"):
        load(tmp_path, saved)


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
def test_an_entry_larger_than_it_says_is_not_unpacked(tmp_path, method):
    content = with_stated_size(packed({"model.json": bytes(20_000_000)}, method), 100)
    tracemalloc.start()
    try:
        with pytest.raises(FileFormatError, match="damaged"):
            load(tmp_path, content)
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(MissingFileError, match="absent"):
        mf.load(tmp_path / "absent.myofuse")
