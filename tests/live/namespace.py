"""Runs Python where the only network is loopback, since LSL's discovery sends multicast."""

import functools
import socket
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
_ENTER = ["unshare", "--net", "--map-root-user", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
CLOCK_AHEAD = ["unshare", "--time", "--monotonic", "1000"]  # as another computer's may be
WHY_NOT = "LSL runs only in a network namespace with nothing but loopback, and none can be made"


@functools.cache
def available():
    try:
        return subprocess.run([*_ENTER, "true"], capture_output=True).returncode == 0
    except OSError:
        return False


@functools.cache
def has_other_clocks():
    return subprocess.run([*_ENTER, *CLOCK_AHEAD, "true"], capture_output=True).returncode == 0


def command(module, function, *arguments):
    """Return the command that calls a function with str arguments."""
    code = f"import sys, {module} as m; m.{function}(*sys.argv[1:])"
    return [sys.executable, "-c", code, *map(str, arguments)]


def call(module, function, *arguments):
    """Call a function in a new process and namespace, with str arguments. Return what it prints."""
    whole = [*_ENTER, *command(module, function, *arguments)]
    done = subprocess.run(whole, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr[-4000:]
    return done.stdout


def pylsl():
    """Import pylsl, but only inside such a namespace."""
    assert [name for _, name in socket.if_nameindex()] == ["lo"], WHY_NOT
    import pylsl

    return pylsl
