import logging
import os
import socket
import warnings

import pytest

import myofuse as mf
from myofuse.evaluation import runners
from myofuse.evaluation.plan import make_plan
from myofuse.recipes.envelope import Envelope
from myofuse.report import Comparison
from tests.evaluation.cases import ROLES, Fatal, assert_same_scores, trial

ENVELOPES = [Envelope(cutoff=cutoff) for cutoff in (1, 4)]


def run(recipes, *, folds=2, **where):
    options = {"test": trial(1)} if folds == 1 else {"folds": folds}
    plan = make_plan(trial(0), **ROLES, recipes=recipes, faults="noise", **options)
    return Comparison(plan.index, plan.run(**where))


@pytest.fixture
def cluster():
    """A cluster for each test, since a worker that one test kills may never come back."""
    distributed = pytest.importorskip("distributed")
    import dask

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as local,
    ):
        yield local.scheduler_address


@pytest.fixture(params=["jobs", "cluster"])
def workers(request):
    if request.param == "jobs":
        return {"jobs": 2}
    return {"scheduler": request.getfixturevalue("cluster")}


def test_workers_give_the_serial_table_even_if_one_dies(workers, tmp_path):
    recipes = [ENVELOPES, {"fatal once": Fatal(os.getpid(), str(tmp_path / "died"))}]
    parallel = run(recipes, **workers)
    assert (tmp_path / "died").exists()
    assert not parallel.table["error"].any()
    assert_same_scores(parallel, run(recipes))


def test_a_cell_that_kills_every_worker_is_a_row_and_spares_the_others(workers):
    errors = run(Fatal(os.getpid()), folds=1, **workers).ranking()["error"]
    assert list(errors) == ["", "Its worker process died each time. It may need more memory."]


def test_a_worker_with_other_code_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(runners, "code_version", lambda: "0.0.1")
    with pytest.raises(mf.MyofuseError, match=r"this process runs 0\.0\.1"):
        run([], scheduler=cluster)


def test_a_worker_with_another_dask_is_refused(cluster, monkeypatch):
    from distributed import versions

    ours = versions.get_versions()
    ours["packages"]["distributed"] = "2020.1.0"
    monkeypatch.setattr(versions, "get_versions", lambda packages=None: ours)
    with (
        warnings.catch_warnings(action="ignore", category=versions.VersionMismatchWarning),
        pytest.raises(mf.MyofuseError, match=r"runs Dask.*this process runs 2020\.1\.0"),
    ):
        run([], scheduler=cluster)


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(runners, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(mf.MyofuseError, match="Cannot use the Dask scheduler"):
            run([], scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
