"""An export, built as a shared library and called from Python."""

import ctypes
import re
import subprocess
from collections.abc import Mapping
from pathlib import Path

import numpy as np

WARNINGS = ["-Wall", "-Wextra", "-pedantic", "-Wdouble-promotion", "-Wshadow", "-Wconversion"]
STRICT = ["-std=c99", *WARNINGS, "-Werror"]


def execute(*command: object, **options: object) -> str:
    """Run a program and return what it prints. If it fails, the error holds what it said."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stdout[-2000:]}{done.stderr[-4000:]}")
    return done.stdout


class _Signal(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("unit", ctypes.c_char_p),
        ("rate", ctypes.c_float),
        ("group", ctypes.c_int),
    )


class Library:
    """The export in `folder`, which has the default name."""

    def __init__(self, folder: Path, optimise: str = "-O0") -> None:
        path = folder / "model.so"
        sources = folder / "model.c", folder / "model_self_test.c"
        execute("cc", *STRICT, optimise, "-shared", "-fPIC", *sources, "-lm", "-o", path)
        self._c = ctypes.CDLL(str(path))
        self._c.model_push_group.restype = ctypes.c_size_t
        self._c.model_next.restype = ctypes.c_bool
        header = (folder / "model.h").read_text(encoding="utf-8")
        sizes = {k: int(n) for k, n in re.findall(r"#define MODEL_(\w+) (\d+)\s", header)}
        self._inputs = (_Signal * sizes["INPUTS"]).in_dll(self._c, "model_inputs")
        output = header.partition("uint64_t frame;")[2].partition("}")[0]
        fields = [
            (name, "f4" if kind == "float" else "u1", (sizes[size],))
            for kind, name, size in re.findall(r"(\w+) (\w+)\[MODEL_(\w+)\]", output)
        ]
        self._output = np.dtype([("frame", "u8"), *fields], align=True)
        stated = re.search(r"(\d+) bytes are", (folder / "README.md").read_text(encoding="utf-8"))
        self._state = ctypes.create_string_buffer(int(stated[1]))

    def self_test(self) -> int:
        """How many of the self-test's frames differ."""
        return self._c.model_self_test(self._state)

    def run(self, inputs: Mapping[str, np.ndarray], seconds: float = 0.2) -> np.ndarray:
        """One trial's outputs, as records. Each group is pushed in blocks of these `seconds`."""
        groups: dict[int, list[_Signal]] = {}
        for signal in self._inputs:
            groups.setdefault(signal.group, []).append(signal)
        with np.errstate(over="ignore"):
            left = {
                group: np.column_stack([inputs[s.name.decode()] for s in signals]).astype("f4")
                for group, signals in groups.items()
            }
        self._c.model_init(self._state)
        output = ctypes.create_string_buffer(self._output.itemsize)
        frames = []
        moving = True
        while moving:
            moving = False
            for group, samples in left.items():
                count = min(len(samples), int(seconds * groups[group][0].rate) + 1)
                pointer = ctypes.c_void_p(samples.ctypes.data)
                taken = self._c.model_push_group(
                    self._state, group, pointer, ctypes.c_size_t(count)
                )
                left[group] = samples[taken:]
                moving |= taken > 0
                while self._c.model_next(self._state, output):
                    frames.append(output.raw)
        return np.frombuffer(b"".join(frames), self._output)
