"""Finds a model's inputs among the labelled channels of live streams."""

from collections.abc import Sequence
from dataclasses import dataclass

from myofuse.io.formats.labels import unit_in
from myofuse.model.frontend import Channel
from myofuse.signals.errors import InvalidValueError, warn
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal
from myofuse.signals.units import unit_symbol

_EMPTY = Signal([], 1)


@dataclass(frozen=True)
class Description:
    """What a stream says of itself. A rate of 0, or an empty label or unit, is not stated."""

    name: str
    rate: float
    labels: tuple[str, ...]
    units: tuple[str, ...]
    host: str = ""
    source_id: str = ""
    kind: str = ""
    uid: str = ""  # new each time that the stream is started

    @property
    def title(self) -> str:
        """The stream's name, and the source id that tells it from a namesake."""
        has_own_id = self.source_id not in ("", self.name)
        return (
            f"{self.name!r} with the source id {self.source_id!r}"
            if has_own_id
            else repr(self.name)
        )

    def column(self, name: str) -> int | None:
        """Return the channel of that name, whatever its case or a closing unit in brackets."""
        found = [i for i, label in enumerate(self.labels) if label == name] or [
            i for i, label in enumerate(self.labels) if name in Recording({label: _EMPTY})
        ]
        if len(found) > 1:
            raise InvalidValueError(
                f"The stream {self.name!r} has several channels labelled {name!r}. "
                "Give the labels yourself (--source and --labels)."
            )
        return found[0] if found else None

    def unit(self, column: int) -> str:
        """Return a channel's unit: the stated one, or else that which closes its label."""
        if unit_symbol(self.units[column]):
            return self.units[column]
        return unit_in(self.labels[column])

    def __str__(self) -> str:
        count = len(self.labels)
        listed = ", ".join(self.labels[:12]) + (", …" if count > 12 else "")
        return f"{self.name!r} ({listed if any(self.labels) else f'{count} without labels'})"


def match_channels(
    streams: Sequence[Description], channels: Sequence[Channel]
) -> list[dict[str, int]]:
    """Return the inputs that each stream holds, by column, after checking rates and units."""
    columns = [dict[str, int]() for _ in streams]
    unchecked = []
    for channel in channels:
        places = [(i, stream.column(channel.name)) for i, stream in enumerate(streams)]
        found = [(i, column) for i, column in places if column is not None]
        if not found:
            raise InvalidValueError(
                f"No LSL stream has a channel labelled {channel.name!r}. Found: "
                f"{'; '.join(map(str, streams)) or 'no streams'}. Start the device, or give its "
                "labels yourself (--source and --labels)."
            )
        if len(found) > 1:
            raise InvalidValueError(
                f"The streams {' and '.join(streams[i].title for i, _ in found)} each have a "
                f"channel labelled {channel.name!r}. Give the name or the source id of the one to "
                "use (--source), or stop the other."
            )
        ((i, column),) = found
        _check(channel, streams[i], column)
        columns[i][channel.name] = column
        unchecked += [channel] if unit_symbol(channel.unit) and not streams[i].unit(column) else []
    if unchecked:
        listed = ", ".join(f"{channel.name} in {channel.unit}" for channel in unchecked)
        warn(f"The stream states no unit, so it is taken to be as in training: {listed}.")
    return columns


def _check(channel: Channel, stream: Description, column: int) -> None:
    if not stream.rate:
        raise InvalidValueError(
            f"The stream {stream.name!r} states no rate, and the model needs {channel.rate:g} Hz. "
            "If its samples are evenly spaced, give their rate (--rate)."
        )
    try:
        channel.factor(stream.rate, stream.unit(column))
    except InvalidValueError as error:
        cause = str(error).partition(" in training.")[0]
        raise InvalidValueError(
            f"The stream {stream.name!r} does not suit the model. {cause} in training. "
            "Change the device's setting, or fit the model on a recording made with it."
        ) from error
