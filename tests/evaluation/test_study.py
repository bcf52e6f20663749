import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import myofuse as mf
from myofuse.evaluation import plan
from myofuse.evaluation.candidates import as_candidates
from myofuse.evaluation.study import read_study
from myofuse.filters import BandPass, Cascade
from myofuse.recipes import get_recipe
from myofuse.recipes.pipeline import Pipeline
from myofuse.report import load_study, run_study
from myofuse.sysid.blocks.hammerstein_wiener import HammersteinWiener
from myofuse.sysid.blocks.nonlinearities import DeadZone, Polynomial
from tests.evaluation.cases import ROLES, assert_same_scores, trial, two_targets, write_study

SMALL = 'folds = 2\nrecipes = [{ name = "envelope", cutoff = 1, label = "slow" }]\n'
FIRST_FORMAT = Path(__file__).with_name("store_v1")


@pytest.fixture(autouse=True)
def without_the_report(monkeypatch):
    monkeypatch.setattr(mf.report.Comparison, "to_html", lambda *_: None)


def stored(folder):
    """Each cell's file, and what changes if it is written again."""
    files = (folder / "study-results" / "cells").glob("*.cell")
    return {file: (file.stat().st_ino, file.stat().st_mtime_ns) for file in files}


def test_a_study_gives_the_scores_of_compare_and_can_be_loaded(tmp_path):
    result = run_study(write_study(tmp_path, SMALL + 'faults = "noise"\nseed = 7'))
    subjects = {f"t{i}": mf.read(tmp_path / "data" / f"t{i}.csv") for i in range(2)}
    recipes = {"slow": type(get_recipe("envelope"))(cutoff=1)}
    direct = mf.compare(subjects, **ROLES, recipes=recipes, folds=2, faults="noise", seed=7)
    assert_same_scores(result, direct)
    shutil.rmtree(tmp_path / "data")
    loaded = load_study(tmp_path / "study-results")
    assert_same_scores(loaded, result)
    assert loaded.settings["seed"] == 7
    assert loaded.settings["versions"]["myofuse"].startswith(mf.__version__)


def test_only_cells_whose_data_settings_or_code_changed_run_again(tmp_path, monkeypatch):
    path = write_study(tmp_path, SMALL)
    run_study(path)

    def new_cells():
        before = stored(tmp_path)
        run_study(path)
        assert before.items() <= stored(tmp_path).items()
        return len(stored(tmp_path)) - len(before)

    assert new_cells() == 0
    mf.write(tmp_path / "data" / "t1.csv", trial(9))
    assert new_cells() == 4
    path.write_text(path.read_text().replace("cutoff = 1", "cutoff = 3"))
    assert new_cells() == 4
    monkeypatch.setattr(plan, "code_version", lambda: "99")
    assert new_cells() == 8


def test_a_killed_study_resumes(tmp_path):
    recipes = ", ".join(f'{{ name = "envelope", cutoff = {1 + i / 8} }}' for i in range(8))
    path = write_study(tmp_path, f"recipes = [{recipes}]")
    script = "import sys, myofuse.report as r; r.run_study(sys.argv[1])"
    with subprocess.Popen([sys.executable, "-c", script, path]) as process:
        while len(stored(tmp_path)) < 20 and process.poll() is None:
            time.sleep(0.002)
        process.kill()
    finished = stored(tmp_path)
    assert 20 <= len(finished) < 90
    assert "Not run yet." in set(load_study(tmp_path / "study-results").table["error"])
    resumed = run_study(path)
    assert finished.items() <= stored(tmp_path).items()
    assert len(stored(tmp_path)) == 90
    assert_same_scores(resumed, run_study(path, output=tmp_path / "afresh"))


def test_damaged_and_failed_cells_run_again(tmp_path):
    path = write_study(
        tmp_path, "folds = 2\n[grid]\nfilters = [{name = 'ChebyshevII', cutoff = 550}]"
    )
    first = run_study(path)
    assert "Nyquist" in first.table["error"].iloc[-1]
    before, index = stored(tmp_path), (tmp_path / "study-results" / "index.json").read_text()
    damaged = tmp_path / "study-results" / "cells" / f"{json.loads(index)['cells'][0]['key']}.cell"
    damaged.write_bytes(damaged.read_bytes()[:-40])
    with pytest.warns(mf.MyofuseWarning, match="1 damaged"):
        assert_same_scores(run_study(path), first)
    assert len(stored(tmp_path).items() - before.items()) == 1 + 4


def test_a_store_of_the_first_format_still_opens():
    result = load_study(FIRST_FORMAT)
    fused = result.ranking().set_index("recipe")
    assert fused.loc["envelope", "nrmse"] == pytest.approx(0.840987, abs=1e-6)
    assert "Nyquist" in fused["error"].iloc[-1]
    assert set(result.table["member"]) == {"fused", "emg1", "emg2"}
    assert [len(signal) for signal in result.estimates("envelope")[1]] == [100, 100]
    assert "flat" in str(result)


def test_an_unreadable_index_is_neither_misread_nor_replaced(tmp_path):
    path = write_study(tmp_path, 'recipes = []\noutput = "."')
    for content, message in (('{"format_version": 2}', "Upgrade"), ("[1]", "not a study's index")):
        (tmp_path / "index.json").write_text(content)
        with pytest.raises(mf.MyofuseError, match=message):
            run_study(path)
        assert (tmp_path / "index.json").read_text() == content


def test_paths_are_relative_to_the_file_and_take_variables(tmp_path, monkeypatch):
    folder = tmp_path / "a [b]"
    write_study(folder, "")
    monkeypatch.setenv("LAB", str(folder / "data" / "t1.csv"))
    (folder / "s.toml").write_text(
        'target = "f"\nemg = "e"\noutput = "out"\n[subjects]\na = "data/t*.csv"\nb = ["${LAB}"]'
    )
    study = read_study(folder / "s.toml")
    files = [folder / "data" / name for name in ("t0.csv", "t1.csv")]
    assert (study.files, study.output) == ({"a": files, "b": files[1:]}, folder / "out")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_is_read_as_windows_saves_it(tmp_path, encoding):
    path = write_study(tmp_path, "")
    text = "title~=~\"Müller's~1\" # it's\r\ntarget = 'f'\r\nemg~= 'e'\r\nsubjects = 'data\\t0.csv'"
    path.write_bytes(text.replace("~", "\N{NO-BREAK SPACE}").encode(encoding))
    study = read_study(path)
    assert study.title == "Müller's\N{NO-BREAK SPACE}1"
    assert study.files == {"t0": [tmp_path / "data" / "t0.csv"]}


def test_aliases_and_an_offset_undo_what_a_file_got_wrong(tmp_path):
    path, subjects = write_study(tmp_path, "folds = 2\nrecipes = []\n", trials=0), {}
    path.write_text(path.read_text().replace(".csv", ".mat"))
    for seed, names in enumerate([{}, {"force": "Kraft", "emg1": "Bizeps"}]):
        subjects[f"t{seed}"] = trial(seed)
        mf.write(tmp_path / "data" / f"t{seed}.mat", trial(seed).shift("force", 0.5).rename(names))
    expected = mf.compare(subjects, **ROLES, recipes=[], folds=2)
    with pytest.raises(mf.MyofuseError, match=r"in t1.mat.*\[aliases\]"):
        run_study(path)
    more = "offset = 0.5\n[aliases]\nforce = ['Kraft', 'F']\nemg1 = 'bizeps'"
    path.write_text(path.read_text() + more)
    assert_same_scores(run_study(path), expected, exact=False)


def test_a_study_of_several_targets_tests_on_other_files_and_is_stored(tmp_path):
    for seed in range(3):
        mf.write(tmp_path / f"t{seed}.mat", two_targets(seed))
    (tmp_path / "s.toml").write_text(
        'target = ["force", "angle"]\nemg = "emg*"\nother = "speed"\nrecipes = []\n'
        'subjects.all = "t0.mat"\ntest = "t[12].mat"'
    )
    run_study(tmp_path / "s.toml")
    loaded, (train, *test) = load_study(tmp_path / "s-results"), map(two_targets, range(3))
    direct = mf.compare(train, test=test, target=["force", "angle"], emg="emg*", recipes=[])
    assert_same_scores(loaded, direct)
    assert loaded.estimates("envelope")[1] == direct.estimates("envelope")[1]
    assert "speed" in loaded.settings["inputs"]


def test_parts_are_built_from_names_and_options(tmp_path):
    settings = """
    [grid]
    rate = 25
    conditioning = "none"
    filters = [["BandPass", { name = "Cascade", filters = [{ name = "DeadZone" }] }]]
    fusions = ["none"]
    [[grid.models]]
    name = "HammersteinWiener"
    nb = [1, 2]
    input_nonlinearity = { name = "Polynomial", degree = 3 }
    output_nonlinearity = "DeadZone"
    """
    _, candidate = as_candidates(read_study(write_study(tmp_path, settings)).options["recipes"])
    assert candidate.recipe == Pipeline(
        filter=Cascade(BandPass(), Cascade(mf.filters.DeadZone())),
        model=HammersteinWiener(
            nb=(1, 2), input_nonlinearity=Polynomial(degree=3), output_nonlinearity=DeadZone()
        ),
        rate=25,
        conditioning=None,
    )


def test_the_published_study_has_the_whole_grid(data):
    study = read_study(Path(__file__).parents[2] / "studies" / "potluri2013.toml")
    assert len(study.files) == 8
    assert len(as_candidates(study.options["recipes"])) == 2 + 5 * 3 * 5 + 5 * 2


def test_the_knee_study_finds_its_channels_in_all_nine_people(data):
    entries = read_study(Path(__file__).parents[2] / "studies" / "knee.toml").plan().index.entries
    assert len({entry["subject"] for entry in entries}) == 9


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("fold = 3", "no setting 'fold'. Did you mean 'folds'"),
        ("folds = true", "folds must be a whole number"),
        ("gyro = [1]", "gyro must be text"),
        ("folds = ", "not valid TOML"),
        (r'output = "C:\Users\me"', "forward slashes"),
        (r'output = "results\today"', "forward slashes"),
        ("title = “Knee”", "curly quotes"),
        ('test = "data/t\N{NO-BREAK SPACE}0.csv"', "no-break space"),
        ("aliases = { emg = ['emg1', 'emg2'] }", "has both 'emg1' and 'emg2'"),
        ("aliases = { emg = 1 }", "aliases.emg must be text"),
        ('recipes = ["envelop"]', "Did you mean 'envelope'"),
        ("recipes = [3]", "must be a name"),
        ('recipes = [{ name = "envelope", cutof = 1 }]', "no option 'cutof'"),
        ('recipes = [{ name = "envelope", cutoff = "2" }]', "cutoff must be a number"),
        ('output = "$NO_SUCH_FOLDER/x"', "variable NO_SUCH_FOLDER"),
        ('[grid]\nfilters = ["OE"]', "no filter 'OE'"),
        ('[grid]\nfilter = "Butterworth"\nmodel = ["OE"]', "model must be a name"),
        ('[grid]\nmodels = "OE"', "must be a list"),
        ('[grid]\nmodels = ["OE", "OE"]', "repeat"),
        ('[grid]\nmodels = ["none"]', "model must be"),
        ('[grid]\nmodels = [{ name = "OE", nb = 0 }]', "nb must be"),
        ('[grid]\nfusions = ["Ensemble"]', "missing 2 required"),
    ],
)
def test_mistakes_in_the_file_are_named(tmp_path, settings, message):
    with pytest.raises(mf.MyofuseError, match=message):
        run_study(write_study(tmp_path, settings, trials=1))
    assert not (tmp_path / "study-results").exists()


def test_missing_files_and_settings_are_named(tmp_path):
    path = write_study(tmp_path, "", trials=0)
    with pytest.raises(FileNotFoundError, match="No file matches"):
        read_study(path)
    path.write_text('target = "force"')
    with pytest.raises(mf.MyofuseError, match="Add subjects and emg"):
        read_study(path)
