"""Run the measurements on all cores, and keep each on disk, so that a stopped run resumes."""

import json
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

import joblib
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.accuracy.measures import YARDSTICKS, measure
from benchmarks.accuracy.rivals import NEEDS
from benchmarks.accuracy.tasks import Task
from myofuse import MyofuseError, MyofuseWarning
from myofuse.evaluation.provenance import data_digest, digest, versions
from myofuse.signals.files import atomic_write

_MEASURING = ("tasks", "changes", "baselines", "rivals", "measures")


@dataclass(frozen=True)
class Job:
    """One fit, and the file that keeps each part that is measured on it."""

    set: str
    task: Task
    method: str
    files: Mapping[str, Path]

    @property
    def missing(self) -> list[str]:
        return [part for part, file in self.files.items() if not file.exists()]


def plan(name: str, task: Task, parts: Mapping[str, Sequence[str]], folder: Path) -> Iterator[Job]:
    """A job for each method in `parts`. Its files are named after the data and the code."""
    trials = [[data_digest(trial) for trial in side] for side in (task.train, task.test)]
    for method, wanted in parts.items():
        key = digest(trials, task.memory, task.raw, method, _code(method))
        yield Job(name, task, method, {part: folder / f"{key}-{part}.json" for part in wanted})


def run(jobs: Sequence[Job], workers: int) -> list[str]:
    """Measure what is not on disk yet. Returns a sentence for each job that myofuse refused."""
    due, failures = [job for job in jobs if job.missing], []
    print(f"{len(jobs) - len(due)} of {len(jobs)} fits are done already.", file=sys.stderr)
    pool = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    for done, (label, failure) in enumerate(pool(map(joblib.delayed(_work), due)), 1):
        print(f"{done}/{len(due)} {label}", file=sys.stderr)
        failures += [f"{label}: {failure}"] if failure else []
    return failures


def collect(jobs: Sequence[Job]) -> pd.DataFrame:
    """A row a job. One that failed has no figures."""
    rows = []
    for job in jobs:
        rows.append({"set": job.set, "task": job.task.name, "method": job.method})
        for file in filter(Path.exists, job.files.values()):
            rows[-1] |= json.loads(file.read_text("utf-8"))
    return pd.DataFrame(rows)


def _work(job: Job) -> tuple[str, str]:
    label = f"{job.method} on {job.set}, {job.task.name}"
    try:
        # Faults and changed sessions are meant to draw warnings.
        with (
            threadpool_limits(1),
            warnings.catch_warnings(action="ignore", category=MyofuseWarning),
        ):
            parts = measure(job.task, job.method, job.missing)
    except MyofuseError as error:
        return label, str(error)
    for part, figures in parts.items():
        job.files[part].parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(job.files[part]) as draft:
            draft.write_text(json.dumps(figures), "utf-8")
    return label, ""


@cache
def _code(method: str) -> str:
    """A key for all that computes a method's figures. A yardstick's outlive a change to myofuse."""
    sources = [Path(__file__).with_name(f"{name}.py").read_text("utf-8") for name in _MEASURING]
    if method in YARDSTICKS:
        return digest(
            sources, [version(name) for name in ("numpy", "scipy", *NEEDS.get(method, ()))]
        )
    return digest(sources, versions())
