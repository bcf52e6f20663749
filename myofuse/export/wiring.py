"""The C functions that carry pushed samples through a front end, and its frames to the outputs."""

import math
from dataclasses import dataclass

from myofuse.export.code import Code, Vector, call
from myofuse.export.design import Design
from myofuse.export.writers import Frame, write
from myofuse.export.writers.numerics import hold, repeat
from myofuse.model import frontend
from myofuse.model.frontend import Branch, Channel
from myofuse.signals.signal import TICK

LEAD_SECONDS = 0.25
"""How far the inputs of one rate may be pushed ahead of the others."""


class _Queue:
    """Rows that come up to `burst` at a time, and of which `slack` more may have to wait."""

    def __init__(self, code: Code, label: str, width: int, burst: int, slack: int) -> None:
        capacity = 2 * burst + slack
        self.width = width
        self._code = code
        self._burst = burst
        self._queue = code.constant("mf_queue", width=width, capacity=capacity)
        self._state = code.state("mf_queue_state", f"{label}_queue")
        self._rows = code.state("float", label, capacity * width)

    @property
    def has_room(self) -> str:
        return f"{call('mf_queue_room', self._queue, self._state)} >= {self._burst}"

    @property
    def has_row(self) -> str:
        return f"{self._state.removeprefix('&')}.count > 0"

    def put(self, row: Vector) -> None:
        self._code.call("mf_queue_put", self._queue, self._state, self._rows, row)

    def take(self, row: Vector) -> None:
        self._code.call("mf_queue_take", self._queue, self._state, self._rows, row)


@dataclass(frozen=True, eq=False)
class _Route:
    """One branch in C.

    Attributes
    ----------
    feed : str
        The function that filters one row of the branch's channels.
    values, missing : _Queue
        Its frames. `missing` comes when a frame is due, which after a run-in may be a sample later.
    waiting : dict of float to _Queue
        If its channels have several rates, the samples of each that wait for the others.
    """

    branch: Branch
    feed: str
    values: _Queue
    missing: _Queue
    waiting: dict[float, _Queue]

    @property
    def outputs(self) -> list[_Queue]:
        return [self.values, self.missing]

    def channels_at(self, rate: float) -> list[Channel]:
        return [channel for channel in self.branch.intake.channels if channel.rate == rate]


def write_wiring(code: Code, design: Design) -> list[str]:
    """Write ``mf_push_group`` and ``mf_next``, and return the fields of the output."""
    routes = [_route(code, design, branch) for branch in design.frontend.branches]
    for route in routes:
        _write_feed(code, route, design.frontend.rate)
        if route.waiting:
            _write_merge(code, route)
    _write_push(code, design, routes)
    return _write_next(code, design, routes)


def _route(code: Code, design: Design, branch: Branch) -> _Route:
    rate = design.frontend.rate
    seconds = LEAD_SECONDS if len(design.groups) > 1 else 0
    burst = max(_most_frames_a_sample(other, rate) for other in design.frontend.branches)
    slack = math.ceil(seconds * rate)
    intake = branch.intake
    values = _Queue(code, "frames", branch.width, burst, slack)
    missing = _Queue(code, "missing", len(intake.channels), burst, slack)
    rates = [channel.rate for channel in intake.channels]
    waiting = {}
    if len(set(rates)) > 1:
        burst = math.ceil(intake.rate / min(rates))
        slack = math.ceil(seconds * intake.rate)
        waiting = {
            r: _Queue(code, "samples", rates.count(r), burst, slack) for r in dict.fromkeys(rates)
        }
    return _Route(branch, code.unique("feed"), values, missing, waiting)


def _opening(branch: Branch) -> int:
    """Return how many samples a branch gathers before its filter gets the first."""
    return math.floor(frontend._OPENING_SECONDS * branch.intake.rate) + 1 if branch.run_in else 1


def _most_frames_a_sample(branch: Branch, rate: float) -> int:
    """Return a bound on the frames that one sample can release. A slow filter is held ahead."""
    seconds = _opening(branch) / branch.intake.rate + 1 / _slowest_rate(branch.filter)
    return math.ceil(seconds * rate)


def _slowest_rate(block: object) -> float:
    inner = (*getattr(block, "blocks", ()), *filter(None, [getattr(block, "conditioning", None)]))
    return float(min([block.rate, *map(_slowest_rate, inner)]))  # type: ignore[attr-defined]


def _write_feed(code: Code, route: _Route, rate: float) -> None:
    branch = route.branch
    channels = branch.intake.channels
    code.comment(f"Filters a sample of {_names(channels)}")
    with code.function(f"static void {route.feed}(mf_state *state, float *x)"):
        x = Vector("x", len(channels))
        missing = _write_bridge(code, branch, x)
        with code.closing():
            hold(code, branch.intake.rate, rate)
            route.missing.put(missing)
        y = _write_run_in(code, branch, x) if branch.run_in else write(code, branch.filter, x)
        hold(code, branch.filter.rate, rate)
        route.values.put(y)


def _write_bridge(code: Code, branch: Branch, x: Vector) -> Vector:
    """Write the mending of `x`, and return which of its channels are in a dropout."""
    if not branch.intake.bridge:
        return Vector(code.array("float", "none_missing", [0] * x.width), x.width)
    bridge = code.constant(
        "mf_bridge",
        channels=x.width,
        longest=math.floor(frontend.BRIDGE_SECONDS * branch.intake.rate),
        levels=[channel.level for channel in branch.intake.channels],
    )
    gaps = code.state("mf_bridge_channel", "gaps", x.width)
    missing = code.vector("missing", x.width)
    code.call("mf_bridge_step", bridge, gaps, x, missing)
    return missing


def _write_run_in(code: Code, branch: Branch, x: Vector) -> Vector:
    """Write a filter behind its run-in, and return its output."""
    outputs = round(branch.run_in * branch.filter.rate)
    run_in = code.constant(
        "mf_run_in",
        channels=x.width,
        opening=_opening(branch),
        mirrored=math.ceil(outputs * branch.intake.rate / branch.filter.rate - TICK),
        outputs=outputs,
    )
    state = code.state("mf_run_in_state", "run_in_state")
    held = code.state("float", "opening", _opening(branch) * x.width)
    left = repeat(code, call("mf_run_in_put", run_in, state, held, x))
    code.line(f"const float *sample = {call('mf_run_in_get', run_in, held, left)};")
    y = write(code, branch.filter, Vector("sample", x.width))
    code.open(f"if ({call('mf_run_in_keeps', run_in, state)})")
    return y


def _write_merge(code: Code, route: _Route) -> None:
    channels = route.branch.intake.channels
    ready = [queue.has_row for queue in route.waiting.values()]
    room = [queue.has_room for queue in route.outputs]
    code.comment("Passes on the samples that channels of every rate have reached")
    with code.function(f"static void {route.feed}_merged(mf_state *state)"):
        code.open(f"while ({' && '.join(ready + room)})")
        by_rate = [channel for rate in route.waiting for channel in route.channels_at(rate)]
        row = _joined(code, "by_rate", list(route.waiting.values()))
        code.call(route.feed, "state", code.take(row, list(map(by_rate.index, channels)), "x"))


def _joined(code: Code, label: str, queues: list[_Queue]) -> Vector:
    """Take a row from each queue, and return them side by side."""
    joined = code.vector(label, sum(queue.width for queue in queues))
    first = 0
    for queue in queues:
        queue.take(joined.part(first, queue.width))
        first += queue.width
    return joined


def _write_push(code: Code, design: Design, routes: list[_Route]) -> None:
    for group, rate in enumerate(design.groups):
        fed = [route for route in routes if route.channels_at(rate)]
        queues = [q for r in fed for q in ([r.waiting[rate]] if r.waiting else r.outputs)]
        code.comment(f"Takes a sample of group {group}, if there is room for all that it may give")
        with code.function(f"static bool take_{group}(mf_state *state, const float *sample)"):
            with code.scope(f"if (!({' && '.join(queue.has_room for queue in queues)}))"):
                code.line("return false;")
            for route in fed:
                _write_delivery(code, design, route, rate)
            code.line("return true;")

    signature = (
        "size_t mf_push_group(mf_state *state, int group, const float *samples, size_t count)"
    )
    with code.function(signature):
        code.line("size_t taken = 0;")
        for group, inputs in enumerate(design.groups.values()):
            takes = f"take_{group}(state, samples + taken * {len(inputs)})"
            with code.scope(f"while (group == {group} && taken < count && {takes})"):
                code.line("taken++;")
        code.line("return taken;")


def _write_delivery(code: Code, design: Design, route: _Route, rate: float) -> None:
    """Write how a pushed sample, of the inputs at `rate`, reaches one branch."""
    correction = design.correction
    own = [design.frontend.channels.index(channel) for channel in route.channels_at(rate)]
    intake = code.constant(
        "mf_intake",
        channels=len(own),
        sources=[design.groups[rate].index(source) for source in correction.sources[own]],
        gains=correction.gains[own],
        offsets=correction.offsets[own],
    )
    x = code.vector("x", len(own))
    code.call("mf_intake_read", intake, "sample", x)
    if not route.waiting:
        code.call(route.feed, "state", x)
        return
    with code.closing():
        hold(code, rate, route.branch.intake.rate)
        route.waiting[rate].put(x)
    code.call(f"{route.feed}_merged", "state")


def _write_next(code: Code, design: Design, routes: list[_Route]) -> list[str]:
    with code.function("bool mf_next(mf_state *state, mf_output *output)"):
        for route in routes:
            if route.waiting:
                code.call(f"{route.feed}_merged", "state")
        ready = [queue.has_row for route in routes for queue in route.outputs]
        with code.scope(f"if (!({' && '.join(ready)}))"):
            code.line("return false;")
        values = _joined(code, "frame", [route.values for route in routes])
        fields = design.finish(code, Frame(values, _missing(code, design, routes)))

        code.comment("The output")
        code.line("output->frame = state->frames++;")
        for name, vector in fields.items():
            function = "mf_copy_codes" if name == "fault" else "mf_copy"
            code.call(function, vector.width, vector, f"output->{name}")
        code.line("return true;")
    return list(fields)


def _missing(code: Code, design: Design, routes: list[_Route]) -> Vector:
    """Return which channels are in a dropout, by the first branch that each one feeds."""
    feeds = [channel for route in routes for channel in route.branch.intake.channels]
    missing = _joined(code, "missing", [route.missing for route in routes])
    return code.take(missing, list(map(feeds.index, design.frontend.channels)), "missing")


def _names(channels: tuple[Channel, ...]) -> str:
    names = [channel.name for channel in channels]
    return ", ".join(names) if len(names) < 4 else f"{names[0]} to {names[-1]}"
