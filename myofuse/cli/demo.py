"""``myofuse demo``."""

from pathlib import Path
from typing import Annotated

import typer

import myofuse as mf
from myofuse.cli import options
from myofuse.cli.compare import check_folder, show_comparison
from myofuse.cli.plot import draw, save_figure
from myofuse.cli.shells import echo

_RECIPE = "potluri2013"
_RIVAL = "auto-fast"  # the whole of auto would first have to compile much more
_SECONDS = 20


def demo(
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="DIR", help="The folder for the figure and report."),
    ] = Path("myofuse-demo"),
) -> None:
    """Estimate grip force from simulated EMG: fit on one trial, and test on another."""
    check_folder(output)
    echo(
        f"Fitting on one simulated {_SECONDS} s grip trial, and testing on another.\n"
        "Simulated data is no evidence of accuracy on real recordings.\n"
        "A first run also compiles its inner loops, which adds to the fit times.\n"
    )
    train, test = (mf.datasets.simulate_grip(seed=seed, duration=_SECONDS) for seed in (1, 2))
    with options.progress_bar():
        model = mf.fit(train, target="force", emg="emg*", recipe=_RECIPE)
        result = mf.compare(train, test=test, target="force", emg="emg*", recipes=[_RIVAL, _RECIPE])
    result.to_html(output / "report.html", model=model, recording=test)
    estimate = mf.Recording({"force": result.estimates(str(result.best))[1][0]})
    title = f"Simulated grip: force from EMG by {result.best}, on a trial that it never saw"
    save_figure(draw(test, test.match("emg*"), estimate, title=title), output / "estimate.png")
    show_comparison(result, output)
    echo(f"Wrote {output / 'estimate.png'}")
