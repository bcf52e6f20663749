"""Measure the tables of docs/accuracy.md again, and print them as Markdown.

    python -m benchmarks.accuracy                                   everything that is published
    python -m benchmarks.accuracy -t errors -s grip -m lagged auto  one corner of one table

A method is fitted on a task's training trials, and then sees only the inputs of its test trials.
Results are kept, so a stopped run resumes, and only a change of code or data repeats a fit.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from benchmarks.accuracy import runner
from benchmarks.accuracy.measures import YARDSTICKS
from benchmarks.accuracy.rivals import NEEDS
from benchmarks.accuracy.tables import TABLES, Table
from myofuse.evaluation.provenance import code_version
from myofuse.recipes import recipe_names
from myofuse.signals.errors import FileAccessError

_SETS = {name: load for table in TABLES.values() for name, load in table.offered.items()}


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    tables = [TABLES[name] for name in options.tables]
    if not any(_cells(table, options) for table in tables):
        raise SystemExit("Those tables hold none of those sets and methods.")
    jobs, skipped = _jobs(tables, options)
    failures = runner.run(jobs, options.jobs)
    rows = runner.collect(jobs)
    print(f"Measured with myofuse {code_version()}.")
    for table in tables:
        cells = _cells(table, options)
        own = [i for cell in cells for i, job in enumerate(jobs) if (job.set, job.method) == cell]
        if own:
            print(f"\n## {table.title}", *table.write(rows.loc[own]), sep="\n\n")
    for heading, lines in (("Skipped", skipped), ("Failed", failures)):
        if lines:
            print(f"\n## {heading}\n", *(f"- {line}" for line in lines), sep="\n")
    if options.rows:
        rows.to_csv(options.rows, index=False)
    return 1 if failures or not jobs else 0


def _cells(table: Table, options: argparse.Namespace) -> list[tuple[str, str]]:
    """The sets and methods that a table is to show."""
    return [
        (name, method)
        for name in options.sets or table.sets
        for method in options.methods or table.methods
        if name in table.offered
        and not (table.part in ("interval", "change") and method in YARDSTICKS)
        and not (method.startswith("delis2018") and name != "gait+gyro")  # they need gyroscopes
    ]


def _jobs(tables: list[Table], options: argparse.Namespace) -> tuple[list[runner.Job], list[str]]:
    """One job for each fit, however many tables use it, and the reasons for what is left out."""
    parts, jobs, skipped = defaultdict(lambda: defaultdict(set)), [], {}
    for table in tables:
        for name, method in _cells(table, options):
            if all(map(find_spec, NEEDS.get(method, ()))):
                parts[name][method].add(table.part)
            else:
                skipped[method] = "it needs the extra `rivals`"
    for name, wanted in parts.items():
        try:
            tasks = list(_SETS[name]())
        except (FileNotFoundError, FileAccessError) as error:
            skipped[name] = str(error)
        else:
            jobs += [
                job for task in tasks for job in runner.plan(name, task, wanted, options.cache)
            ]
    return jobs, [f"{name}: {reason}" for name, reason in skipped.items()]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.accuracy",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    choices = {"tables": [*TABLES], "sets": [*_SETS], "methods": [*YARDSTICKS, *recipe_names()]}
    for name, among in choices.items():
        flags, listed = (f"-{name[0]}", f"--{name}"), f"any of {', '.join(among)}"
        parser.add_argument(*flags, nargs="+", choices=among, metavar="NAME", help=listed)
    parser.set_defaults(tables=[*TABLES])
    parser.add_argument(
        "-j", "--jobs", type=int, default=-1, help="processes; one a core by default"
    )
    parser.add_argument("--rows", type=Path, metavar="CSV", help="also write every task's figures")
    parser.add_argument(
        "--cache", type=Path, default=Path("build/accuracy"), help="where results are kept"
    )
    return parser


if __name__ == "__main__":
    sys.exit(main())
