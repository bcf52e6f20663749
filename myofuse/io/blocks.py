"""Choosing among the blocks of a file, or joining them all."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from myofuse.io.formats.contents import Alert, Block, Clock, listed
from myofuse.signals.arrays import whole
from myofuse.signals.errors import FileFormatError, InvalidValueError, unknown_name

_ALL = "all"
_CHOOSE = "Choose one with block=... in Python or --block on the command line"


def choose(blocks: list[Block], choice: int | str | None, where: str) -> Block:
    """Return the block of that number or name, or by default the first, with a warning."""
    left_out = [note.removesuffix(".") for block in blocks[:1] for note in block.notes]
    blocks = [b for b in blocks if b.fault or any(len(c.values) for c in b.channels)]
    if not blocks:
        raise FileFormatError(". ".join(["it has no channel with samples", *left_out]))
    first = blocks[0]
    if choice is None:
        if len(blocks) > 1:
            names = f" ({listed(b.name for b in blocks)})" if first.name else ""
            message = f"There are {len(blocks)} blocks{names}, and only the first is read."
            hint = "" if first.name else f", or give {_ALL!r} if they are buffers of one recording"
            first.notes.append(Alert(f"{message} {_CHOOSE}{hint}."))
        elif first.parts:
            message = f"{len(first.parts)} segments are read end to end, as they are stored."
            first.notes.append(Alert(f"{message} {_CHOOSE}."))
        return first
    parts = first.parts or blocks
    if isinstance(choice, str):
        named = {b.name or str(number): b for number, b in enumerate(parts, 1)}
        if choice in named:
            return named[choice]
        if choice == _ALL:
            return _joined(blocks) if len(blocks) > 1 else first
        if not choice.isdecimal():
            raise unknown_name("block", choice, named, where=where)
        choice = int(choice)
    if whole("block", choice) > len(parts):
        raise InvalidValueError(f"There is no block {choice} in {where}: it has {len(parts)}.")
    return parts[choice - 1]


def _joined(blocks: list[Block]) -> Block:
    """Put the blocks end to end, each one sample after the last."""
    first = blocks[0]
    for number, block in enumerate(blocks, 1):
        if block.fault:
            raise block.fault
        if _layout(block) != _layout(first):
            raise FileFormatError(
                f"block {number} differs from the first in its channels, units or rates, so they "
                f"cannot be joined. {_CHOOSE}"
            )
        if len({len(channel.values) for channel in block.channels}) > 1:
            raise FileFormatError(
                f"the channels of block {number} differ in length, so joining would put them out "
                f"of step. {_CHOOSE}"
            )
    channels = []
    clocks: dict[Clock, Clock] = {}
    for pieces in zip(*(block.channels for block in blocks), strict=True):
        clock = pieces[0].clock
        if clock and clock not in clocks:
            clocks[clock] = _carried_on([piece.clock for piece in pieces if piece.clock])
        values = np.concatenate([piece.values for piece in pieces])
        channels.append(replace(pieces[0], values=values, clock=clock and clocks[clock]))
    notes = [note for block in blocks for note in block.notes]
    return Block(channels, notes=[*notes, f"{len(blocks)} blocks are joined end to end."])


def _layout(block: Block) -> list[tuple[object, ...]]:
    return [(c.name, c.unit, c.rate, c.clock is None) for c in block.channels]


def _carried_on(clocks: Sequence[Clock]) -> Clock:
    """Return one clock for runs of stamps that each start again."""
    steps = np.concatenate([np.diff(clock.stamps) for clock in clocks])
    steps = steps[np.isfinite(steps)]
    if not len(steps):
        raise FileFormatError("its blocks have one time each, so they cannot be joined")
    # The mean is right for rounded stamps too, where the median is not.
    step = steps[steps <= 2 * max(np.median(steps), steps.mean())].mean()
    runs = [clocks[0].stamps]
    for clock in clocks[1:]:
        runs.append(clock.stamps + (np.nanmax(runs[-1]) + step - np.nanmin(clock.stamps)))
    doubt = f"{clocks[0].name!r} starts again in each block"
    return replace(clocks[0], stamps=np.concatenate(runs), counts=None, doubt=doubt)
