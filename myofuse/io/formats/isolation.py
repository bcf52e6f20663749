"""Calling a function in a process of its own, with a limit on its memory.

One odd file can make a compiled library loop for ever, claim gigabytes, or abort. Here that ends
only the other process. The function's file is run by its path, so that myofuse is not imported.
"""

import inspect
import json
import os
import runpy
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

_STARTED = b"started\n"  # after which any failure is the file's


class CrashError(Exception):
    """The process ran out of memory, or ended without an answer."""


def isolated(function: Callable[..., Any], *arguments: str | float, memory: int) -> Any:
    """Return what `function` does, which must be JSON. It may take `memory` bytes.

    Any exception of the function's comes back as a `RuntimeError` with its message.
    """
    request = [inspect.getfile(function), function.__name__, arguments, memory]
    command = [sys.executable, "-P", __file__, json.dumps(request)]
    settings = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        "OPENBLAS_NUM_THREADS": "1",  # NumPy's threads would count as memory
    }
    output = b""
    with suppress(OSError):
        output = subprocess.run(command, capture_output=True, check=False, env=settings).stdout
    _, started, answer = output.partition(_STARTED)
    if not started:  # as where Python is part of another program
        return function(*arguments)
    if not answer.endswith(b"\n"):
        raise CrashError
    result, error = json.loads(answer)
    if error is not None:
        raise RuntimeError(error)
    return result


def _serve(path: str, name: str, arguments: list[Any], memory: int) -> None:
    function = runpy.run_path(path)[name]
    with suppress(ImportError, ValueError, OSError):  # Windows has no such limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    sys.stdout.buffer.write(_STARTED)
    sys.stdout.flush()
    try:
        answer = [function(*arguments), None]
    except MemoryError:
        raise
    except Exception as error:  # each library fails in ways of its own
        answer = [None, str(error)]
    sys.stdout.buffer.write(json.dumps(answer).encode())
    sys.stdout.buffer.write(b"\n")


if __name__ == "__main__":
    _serve(*json.loads(sys.argv[1]))
