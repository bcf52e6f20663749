"""Run every benchmark, or those named, and print one Markdown table."""

import argparse
import os
import platform
from importlib import import_module
from pathlib import Path

known = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)
parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("topics", nargs="*", metavar="TOPIC", help=f"any of {', '.join(known)}")
topics = parser.parse_args().topics or known
if unknown := set(topics) - set(known):
    parser.error(f"there is no topic {', '.join(sorted(unknown))}; choose from {', '.join(known)}")
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
print("| Work | Against | Ours | Theirs | Ratio |\n|---|---|---|---|---|")
for topic in topics:
    for row in import_module(f"benchmarks.bench_{topic}").run():
        size, unit = row.ratio, row.unit
        if unit == "× faster" and size < 1:
            size, unit = 1 / size, "× slower"
        ratio = f"{size:,.0f}" if size >= 10 else f"{size:.2f}"
        print(f"| {row.work} | {row.peer} | {row.ours} | {row.theirs} | {ratio}{unit} |")
