"""Hearing what a library logs, since the reader prints nothing."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from myofuse.io.formats.contents import Alert


@contextmanager
def overheard(library: str) -> Iterator[list[str]]:
    """Gather as notes the complaints that a library would print through its own log handler."""
    notes: list[str] = []

    def divert(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            notes.append(Alert(f"{library} reports: {record.getMessage().rstrip('.')}."))
        return False

    names = [name for name in list(logging.root.manager.loggerDict) if name.startswith(library)]
    for name in names:
        logging.getLogger(name).addFilter(divert)
    try:
        yield notes
    finally:
        for name in names:
            logging.getLogger(name).removeFilter(divert)
