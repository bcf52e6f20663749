"""What an export refuses, and what it leaves alone."""

from dataclasses import dataclass, replace

import pytest
from sklearn.tree import DecisionTreeRegressor
from typer.testing import CliRunner

import myofuse as mf
from myofuse import features, filters, sysid
from myofuse.cli import app
from myofuse.export import export_model
from myofuse.live import Shaping
from myofuse.recipes import Pipeline
from myofuse.signals.errors import FileAccessError, MyofuseError
from tests.export.support import EMG, RELEASED, released, walk

pytestmark = pytest.mark.filterwarnings("ignore::myofuse.MyofuseWarning")
ARX = sysid.ARX(na=1, nb=1, nk=0)


def contents(folder):
    return {str(f.relative_to(folder)): f.read_bytes() for f in folder.rglob("*") if f.is_file()}


def fitted(recipe, trial=None):
    return mf.fit(trial or walk(), target="knee", emg=EMG, recipe=recipe)


@dataclass(frozen=True, eq=False)
class Doubled(sysid.LinearModel):
    def step(self, u, state, /):
        y, state = super().step(u, state)
        return 2 * y, state


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: released("xi2020"), r"recipes of Xi .* Fit 'auto'"),
        (lambda: released("delis2018-2"), r"Delis .* Fit 'auto'"),
        (lambda: released("potluri2013"), r"Wavelet .* Use Butterworth"),
        (
            lambda: fitted(Pipeline(filter=features.MAV(), model=sysid.GRNN())),
            r"window.*GRNN",
        ),
        (
            lambda: fitted(Pipeline(filter=filters.Butterworth(zero_phase=True), model=ARX)),
            "zero_phase",
        ),
        (
            lambda: fitted(Pipeline(model=DecisionTreeRegressor(max_depth=2))),
            r"scikit-learn.* Use ",
        ),
        (lambda: Doubled(b=([1],), f=([1],), nk=(0,)), "no C for Doubled"),
        (lambda: sysid.LinearModel(b=([1e50],), f=([1],), nk=(0,)), "single precision"),
        (lambda: sysid.LinearModel(b=([1],), f=([1, -1.5],), nk=(1,)), "unstable"),
        (lambda: sysid.LinearModel(b=([1],), f=([1],), nk=(0,), offset=1e7), "'y1' varies by"),
        (lambda: ARX, "what fit or load returns"),
    ],
)
def test_a_part_without_c_is_refused_by_name_and_nothing_is_written(make, words, tmp_path):
    with pytest.raises(MyofuseError, match=words):
        export_model(make(), tmp_path / "new")
    assert not list(tmp_path.iterdir())


def test_an_offset_that_single_precision_cannot_follow_is_refused(tmp_path):
    trial = mf.Recording(
        {**walk(), "emg1": replace(walk()["emg1"], values=walk()["emg1"].values + 1e6)}
    )
    with pytest.raises(MyofuseError, match=r"'emg1' varies by .* Take off its offset"):
        fitted("envelope", trial).export(tmp_path)


@pytest.mark.parametrize(
    "name", ["", "2x", "a b", "../up", "_x", "é", "grip\n", "math", "Stdio", 3]
)
def test_a_name_that_c_cannot_use_is_refused(name, tmp_path):
    with pytest.raises(MyofuseError, match="name"):
        released("envelope").export(tmp_path, name=name)


def test_bad_options_are_refused(tmp_path):
    with pytest.raises(MyofuseError, match="level"):
        released("envelope").export(tmp_path, level=90)
    with pytest.raises(MyofuseError, match="2 targets"):
        released("envelope").export(tmp_path, shaping=Shaping(rest=[0, 1]))
    with pytest.raises(MyofuseError, match="without shaping"):
        export_model(sysid.load(RELEASED / "plant-oe.part"), tmp_path, shaping=Shaping())
    with pytest.raises(FileAccessError, match="is a file"):
        released("envelope").export(RELEASED / "trial.mat")


def test_an_interval_from_training_errors_is_warned_of(tmp_path):
    with pytest.warns(mf.MyofuseWarning, match="too narrow"):
        released("envelope").export(tmp_path)


def test_other_files_are_kept_and_ours_step_aside(tmp_path):
    theirs = {"README.md": b"mine", "CMakeLists.txt": b"\xff", "main.c": b"int x;"}
    for name, text in theirs.items():
        (tmp_path / name).write_bytes(text)
    written = contents(released("envelope").export(tmp_path, name="grip"))
    assert theirs.items() <= written.items()
    assert {"grip_README.md", "grip.cmake"} <= set(written)


def test_a_new_export_replaces_an_old_one_whole(tmp_path):
    released("lopez2009-vwa").export(tmp_path / "used")
    for folder in ("used", "new"):
        released("envelope").export(tmp_path / folder)
    assert contents(tmp_path / "used") == contents(tmp_path / "new")


@pytest.mark.parametrize("file", ["model_example.c", "model_blocks/common.h"])
def test_an_edited_file_stops_the_export_before_anything_changes(file, tmp_path):
    with (released("envelope").export(tmp_path) / file).open("a") as edited:
        edited.write("/* mine */\n")
    before = contents(tmp_path)
    with pytest.raises(FileAccessError, match=file.split("/")[-1]):
        released("lopez2009-vwa").export(tmp_path)
    assert contents(tmp_path) == before


def test_the_command_exports_recipes_and_plants(tmp_path):
    def export(file, *options):
        return CliRunner().invoke(
            app, ["export", str(RELEASED / file), "-o", str(tmp_path), *options]
        )

    assert export("envelope.myofuse", "--name", "knee", "--limits", "0:60").exit_code == 0
    assert "float command[" in (tmp_path / "knee.h").read_text()
    assert "| 1 | emg3 | " in (tmp_path / "README.md").read_text()
    assert export("plant-narx.part").exit_code == 0
    assert "y2" in (tmp_path / "model_README.md").read_text()
    for file in ("xi2020.myofuse", "kalman.part", "trial.mat"):
        assert export(file).exit_code == 2
