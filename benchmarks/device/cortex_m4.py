"""An export on QEMU's MPS2 board, which has a Cortex-M4F. It counts instructions, not cycles."""

import re
from dataclasses import dataclass
from pathlib import Path
from shutil import which

import numpy as np

from benchmarks.device.host import STRICT, execute

_HERE = Path(__file__).parent
_GCC, _QEMU = "arm-none-eabi-gcc", "qemu-system-arm"
_CHIP = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]
_AS_IN_CMAKE = ["-O3", "-ffp-contract=fast", "-fno-math-errno"]
_INSTRUCTIONS_A_TICK = 40  # with -icount shift=0 an instruction takes 1 ns, and SysTick is 25 MHz


def missing_tools() -> list[str]:
    """What must still be installed, by Debian's names."""
    packages = {_GCC: "gcc-arm-none-eabi", _QEMU: "qemu-system-arm"}
    missing = [package for tool, package in packages.items() if not which(tool)]
    if which(_GCC) and execute(_GCC, "-print-file-name=rdimon.specs").strip() == "rdimon.specs":
        missing.append("libnewlib-arm-none-eabi")
    return missing


@dataclass(frozen=True)
class Costs:
    """Instructions for each frame's samples and estimate; and bytes."""

    instructions: np.ndarray
    flash: int
    state: int
    stack: int

    def bounded_by(self, readme: str) -> bool:
        """Whether an export's README tells the truth about its memory."""
        flash, ram = (1000 * float(size) for size in re.findall(r"at most ([\d.]+) kB", readme))
        fits = self.flash <= flash and self.state + self.stack <= ram
        return fits and f" {self.state} bytes are" in readme


def self_test(folder: Path) -> str:
    """What the example program prints for its self-test. A failure raises an error."""
    program = _link(folder, folder / "model_example.c", folder / "model_self_test.c")
    return _run(program, "arg=example,arg=--self-test")


def costs(folder: Path, samples: np.ndarray, samples_a_frame: int) -> Costs:
    """Measure the export of a model whose inputs, shape (n, inputs), have one rate."""
    samples.astype("<f4").tofile(folder / "samples.bin")
    program = _link(folder, _HERE / "count.c", f"-DSAMPLES_A_FRAME={samples_a_frame}")
    *ticks, state, stack = map(int, _run(program, "arg=count").split())
    return Costs(np.array(ticks) * _INSTRUCTIONS_A_TICK, _flash(folder), state, stack)


def _compiled(folder: Path) -> Path:
    compiled = folder / "model.o"
    if not compiled.exists() or compiled.stat().st_mtime < (folder / "model.c").stat().st_mtime:
        execute(_GCC, *_CHIP, *_AS_IN_CMAKE, *STRICT, "-c", folder / "model.c", "-o", compiled)
    return compiled


def _link(folder: Path, *sources: object) -> Path:
    program = folder / "program.elf"
    start = [_HERE / "start.c", "--specs=rdimon.specs", "-Wl,--section-start=.vectors=0"]
    options = [*_CHIP, *_AS_IN_CMAKE, *STRICT, f"-I{folder}"]
    execute(_GCC, *options, *start, *sources, _compiled(folder), "-lm", "-o", program)
    return program


def _flash(folder: Path) -> int:
    """The bytes of the model with all that it needs of the C library, and nothing else."""
    alone = folder / "alone.elf"
    execute(
        _GCC, *_CHIP, "-nostartfiles", "-Wl,-e,model_init", _compiled(folder), "-lm", "-o", alone
    )
    code, data = execute("arm-none-eabi-size", alone).splitlines()[1].split()[:2]
    return int(code) + int(data)


def _run(program: Path, arguments: str) -> str:
    board = [
        "-M",
        "mps2-an386",
        "-nographic",
        "-nic",
        "none",
        "-monitor",
        "none",
        "-serial",
        "none",
    ]
    host = ["-semihosting-config", f"enable=on,target=native,{arguments}", "-icount", "shift=0"]
    return execute(
        _QEMU, *board, *host, "-kernel", program, cwd=program.parent, input="", timeout=600
    )
