"""``myofuse live``."""

from __future__ import annotations

import math
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import current_thread, main_thread
from typing import TYPE_CHECKING, Annotated

import typer

import myofuse as mf
from myofuse.cli import options, shaping
from myofuse.cli.shells import echo, printable
from myofuse.signals.errors import InvalidValueError

if TYPE_CHECKING:
    from myofuse.live import LiveRun, Source, Update

_SHOWN_TARGETS = 3
_REDRAW_SECONDS, _LOG_SECONDS = 0.2, 5.0


def live(
    model_file: Annotated[
        Path, typer.Argument(metavar="MODEL", help="A model written by myofuse fit.")
    ],
    source: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="An LSL stream, by name or source id. By default, found by label."
        ),
    ] = None,
    labels: Annotated[
        str | None,
        typer.Option(metavar="NAMES", help="The source's channels, in order, if it has no labels."),
    ] = None,
    replay: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Play a recording in real time, in place of a device."),
    ] = None,
    publish: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The LSL stream to publish: myofuse, or none with --replay, --stdout or --udp.",
        ),
    ] = None,
    stdout: Annotated[
        bool, typer.Option("--stdout", help="Print each estimate as a line of JSON.")
    ] = False,
    udp: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Send each estimate as a datagram of doubles."),
    ] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep the run in a new .csv file.")
    ] = None,
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", help="After which a silent channel is a dropout.")
    ] = 0.2,
    interval: Annotated[
        float, typer.Option(metavar="LEVEL", help="The share of samples that the bounds hold.")
    ] = 0.9,
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop after this long.")
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long to look for the device at first.")
    ] = 10.0,
    rest: shaping.Rest = None,
    dead_band: shaping.DeadBand = None,
    limits: shaping.Limits = None,
    max_rate: shaping.MaxRate = None,
    when_lost: shaping.WhenLost = None,
    rate: options.Rate = None,
    block: options.Block = None,
    encoding: options.Encoding = None,
) -> None:
    """Run a model on a Lab Streaming Layer stream, and publish its estimate. Ctrl-C stops it."""
    from myofuse.live import LiveRun, LSLSource, Replay

    model = mf.load(model_file)
    chosen = shaping.from_options(
        when_lost, rest=rest, dead_band=dead_band, limits=limits, max_rate=max_rate
    )
    device: Source
    if replay is None:
        device = LSLSource(
            source or (), labels=options.split_names(labels), rate=rate, timeout=timeout
        )
        if publish is None and udp is None and not stdout:
            publish = "myofuse"
    elif source or labels:
        raise InvalidValueError("--replay takes the place of --source and --labels. Give either.")
    else:
        device = Replay(options.read_trial([replay], rate, block, encoding))
    run = LiveRun(
        model,
        device,
        publish=publish,
        udp=udp,
        json_lines=sys.stdout if stdout else None,
        record=record,
        shaping=chosen,
        wait=wait,
        level=interval,
        duration=duration,
    )
    if replay is None:
        echo(f"Looking for {', '.join(model.inputs)} on LSL", err=True)
    try:
        with run, _on_interrupt(run.stop), _status_line() as show:
            published = f", published as {publish!r}" if publish else ""
            echo(f"Estimating from {device}{published}. Ctrl-C stops.", err=True)
            if udp is not None:
                echo(_datagram_line(udp, model, shaped=chosen is not None), err=True)
            for update in run:
                show(run, model, update)
    except KeyboardInterrupt:  # while it was still looking for the device
        pass
    except BrokenPipeError:  # the reader of --stdout has ended, and Python's last flush would fail
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    echo(_closing_line(run, record), err=stdout)


def _datagram_line(address: str, model: mf.Model, *, shaped: bool) -> str:
    from myofuse.live.outputs import output_columns
    from myofuse.live.publishers import Datagrams

    names = Datagrams.layout(output_columns(model, shaped=shaped))
    return f"Each datagram to {address} holds {len(names)} doubles: {', '.join(names)}."


@contextmanager
def _on_interrupt(stop: Callable[[], None]) -> Iterator[None]:
    """Let Ctrl-C and a request to terminate end the run between two estimates."""
    numbers = (signal.SIGINT, signal.SIGTERM) if current_thread() is main_thread() else ()
    before = {number: signal.signal(number, lambda *_: stop()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _status_line() -> Iterator[Callable[[LiveRun, mf.Model, Update], None]]:
    """Redraw one line in a terminal. In a log, add one every few seconds and at each change."""
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    console = Console(stderr=True)
    shown = (-math.inf, "")  # when, and the state
    told = False  # why check objects
    period = _REDRAW_SECONDS if console.is_terminal else _LOG_SECONDS

    def show(run: LiveRun, model: mf.Model, update: Update) -> None:
        nonlocal shown, told
        state = _state(run, model, update)
        if run.seconds < shown[0] + period and state == shown[1]:
            return
        shown = (run.seconds, state)
        text = _status(run, model, update, state)
        if console.is_terminal:
            style = "" if state == "ok" else "yellow"
            line.update(
                Text(printable(text), style, no_wrap=True, overflow="ellipsis"), refresh=True
            )
        else:
            echo(text, err=True)
        doubted = run.verdict is not None and not run.verdict.ok
        if doubted and not told:
            console.print(printable(run.verdict), markup=False, highlight=False)
        told = doubted

    with Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as line:
        yield show


def _state(run: LiveRun, model: mf.Model, update: Update) -> str:
    from myofuse.filters.fault import Fault

    if not run.receiving:
        return "the source is gone; waiting for it"
    codes = zip(model.inputs, update.faults[-1].tolist(), strict=True)
    notes = [f"{name} {Fault(code).name.lower()}" for name, code in codes if code]
    findings = () if run.verdict is None else run.verdict.findings
    doubts = [f"check objects ({finding.cause})" for finding in findings[:1]]
    return ", ".join(doubts + notes) or "ok"


def _status(run: LiveRun, model: mf.Model, update: Update, state: str) -> str:
    values, low, high = (x[-1:].ravel() for x in (update.values, update.low, update.high))
    parts = [f"{int(run.seconds) // 60}:{int(run.seconds) % 60:02}"]
    for i, (name, unit) in enumerate(
        zip(model.targets[:_SHOWN_TARGETS], model.units, strict=False)
    ):
        size = f"{values[i]:#.3g} ± {(high[i] - low[i]) / 2:#.2g} {unit}".rstrip()
        parts.append(f"{name} {'none' if math.isnan(values[i]) else size}")
        if update.command is not None:
            parts[-1] += f" → {update.command[-1:].ravel()[i]:#.3g}"
    if len(values) > _SHOWN_TARGETS:
        parts.append(f"and {len(values) - _SHOWN_TARGETS} more")
    lost = [f"lost {max(run.lost.values()):.2f} s"] if run.lost else []
    return " | ".join([parts[0], state, *parts[1:], *lost])


def _closing_line(run: LiveRun, record: Path | None) -> str:
    sentences = [f"Stopped after {run.seconds:.1f} s."]
    if run.outages:
        sentences.append(f"The source went away {run.outages} time(s).")
    if lost := run.lost:
        worst = max(lost, key=lost.__getitem__)
        sentences.append(f"Up to {lost[worst]:.2f} s of samples were lost ({worst}).")
    if record is not None and record.expanduser().exists():
        sentences.append(f"Wrote {record}.")
    return " ".join(sentences)
