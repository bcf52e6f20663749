"""Run every benchmark, or those named, and print one Markdown table.

python -m benchmarks [TOPIC ...]
"""

import os
import platform
import sys
from importlib import import_module
from pathlib import Path

topics = sys.argv[1:] or sorted(p.stem[6:] for p in Path(__file__).parent.glob("bench_*.py"))
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
print("| Work | Against | Ours | Theirs | Ratio |\n|---|---|---|---|---|")
for topic in topics:
    for row in import_module(f"benchmarks.bench_{topic}").run():
        size, unit = row.ratio, row.unit
        if unit == "× faster" and size < 1:
            size, unit = 1 / size, "× slower"
        ratio = f"{size:,.0f}" if size >= 10 else f"{size:.2f}"
        print(f"| {row.work} | {row.peer} | {row.ours} | {row.theirs} | {ratio}{unit} |")
