"""Where a live run's estimates go: an LSL stream, UDP datagrams, or lines of JSON."""

import json
import math
import re
import socket
import time
import uuid
from collections.abc import Sequence
from typing import Protocol, TextIO

import numpy as np

from myofuse.live.lsl import ESTIMATES, pylsl
from myofuse.live.outputs import Column, cause_code
from myofuse.model.monitor.verdict import Finding
from myofuse.signals.arrays import Array
from myofuse.signals.errors import InvalidValueError, warn

_FLUSH_SECONDS = 0.1
_ADDRESS = re.compile(r"(?:\[(.+)\]|([^:\s]+)):([0-9]{1,5})")


class Publisher(Protocol):
    """One way out for the rows of `output_rows`."""

    def send(self, times: Array, rows: Array, findings: Sequence[Finding], /) -> None:
        """Publish rows of shape (m, columns), their times in seconds, and what `check` objects."""

    def close(self) -> None:
        """Stop publishing."""


class Outlet:
    """Publishes an LSL stream of doubles.

    Parameters
    ----------
    name : str
    columns : sequence of Column
    rate : float
        In Hz.
    on_lsl_clock : bool
        Whether the rows' times are. If not, the first row is stamped with the present.
    """

    def __init__(
        self, name: str, columns: Sequence[Column], rate: float, *, on_lsl_clock: bool
    ) -> None:
        self._lsl = lsl = pylsl()
        # A consumer that loses a stream moves to any other of its source id, without a word.
        source_id = f"myofuse:{uuid.uuid4()}"
        info = lsl.StreamInfo(name, ESTIMATES, len(columns), rate, "double64", source_id)
        channels = info.desc().append_child("channels")
        for column in columns:
            entry = channels.append_child("channel")
            for key, value in zip(("label", "unit", "type"), column, strict=True):
                entry.append_child_value(key, value)
        self._outlet = lsl.StreamOutlet(info)
        self._shift = 0.0 if on_lsl_clock else None

    def send(self, times: Array, rows: Array, _findings: Sequence[Finding], /) -> None:
        """Publish a sample a row."""
        if self._shift is None:
            self._shift = self._lsl.local_clock() - float(times[-1])
        self._outlet.push_chunk(rows, (times + self._shift).tolist())

    def close(self) -> None:
        """Withdraw the stream."""
        if self._outlet.have_consumers():
            time.sleep(_FLUSH_SECONDS)  # LSL discards what it has not yet sent
        del self._outlet


class Datagrams:
    """Sends each row to ``HOST:PORT`` as the little-endian doubles that `layout` names."""

    def __init__(self, address: str) -> None:
        self._name = address
        host, port = split_address(address)
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise InvalidValueError(
                f"Cannot send to {address}: no computer is called {host!r}. Give its IP address."
            ) from error
        # A name may have both kinds of address, and most receivers listen only on IPv4.
        chosen = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        self._address = chosen[4]
        self._socket = socket.socket(chosen[0], socket.SOCK_DGRAM)
        self._socket.setblocking(False)  # a full buffer must not hold up the next estimate
        self._count = 0
        self._warned = False

    @staticmethod
    def layout(columns: Sequence[Column]) -> list[str]:
        """Return the name of each double in a datagram."""
        return ["count", "time", *(column.label for column in columns), "check_cause"]

    def send(self, times: Array, rows: Array, findings: Sequence[Finding], /) -> None:
        """Send a datagram a row. One that cannot be sent is dropped, as the network might."""
        counts = np.arange(self._count, self._count + len(rows))
        self._count += len(rows)
        causes = np.full(len(rows), cause_code(findings))
        try:
            for row in np.column_stack([counts, times, rows, causes]).astype("<f8"):
                self._socket.sendto(row.tobytes(), self._address)
        except OSError as error:
            if not self._warned:
                warn(f"Cannot send to {self._name}: {error.strerror}. The run goes on trying.")
            self._warned = True
        else:
            self._warned = False

    def close(self) -> None:
        """Close the socket."""
        self._socket.close()


class JsonLines:
    """Writes each row as one line of JSON, with null for NaN, and the reason if `check` objects."""

    def __init__(self, file: TextIO, columns: Sequence[Column]) -> None:
        self._file = file
        self._columns = [Column("time", "s", "Time"), *columns]
        keys = [column.label for column in self._columns]
        if repeated := [key for key in keys if keys.count(key) > 1]:
            raise InvalidValueError(
                f"Two fields of a line would be called {repeated[0]!r}. Rename that target."
            )

    def send(self, times: Array, rows: Array, findings: Sequence[Finding], /) -> None:
        """Write a line a row, and flush."""
        check = {
            "check_cause": findings[0].cause if findings else None,
            "check_reason": " ".join(findings) or None,
        }
        for row in np.column_stack([times, rows]).tolist():
            cells = zip(self._columns, row, strict=True)
            fields = {column.label: _as_json(value, column.kind) for column, value in cells}
            self._file.write(json.dumps(fields | check) + "\n")
        self._file.flush()

    def close(self) -> None:
        """Do nothing: the file is the caller's."""


def split_address(address: str) -> tuple[str, int]:
    """Return the host and the port of ``HOST:PORT``. An IPv6 host stands in brackets."""
    found = _ADDRESS.fullmatch(address) if isinstance(address, str) else None
    if found is None or not 0 < int(found[3]) < 2**16:
        raise InvalidValueError(
            f"The UDP address must be HOST:PORT, such as 127.0.0.1:5005, not {address!r}."
        )
    return found[1] or found[2], int(found[3])


def _as_json(value: float, kind: str) -> float | None:
    if not math.isfinite(value):
        return None
    if kind == "Verdict":
        return bool(value)
    return int(value) if kind == "Fault" else value
