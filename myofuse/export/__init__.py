"""Export of a fitted model as C99, for a microcontroller.

``c/`` is the hand-written runtime, a file a block. Each of the `writers` turns one kind of fitted
block into that runtime's constants and calls, and `wiring` joins them. Start at `sources`.
"""

import re
from pathlib import Path

from myofuse.export.design import plant_design, recipe_design
from myofuse.export.folder import write_folder
from myofuse.export.sources import sources
from myofuse.model.model import Model
from myofuse.model.shaping import Shaping
from myofuse.signals.arrays import probability
from myofuse.signals.errors import InvalidTypeError, InvalidValueError, warn
from myofuse.signals.files import PathLike, as_path
from myofuse.sysid.protocol import ModelBase

__all__ = ["export_model"]

_SYSTEM_HEADERS = re.compile(
    r"std\w+|strings?|assert|complex|ctype|errno|fenv|float|inttypes|limits|locale|math|setjmp|"
    r"signal|tgmath|time|wchar|wctype|features|endian|alloca|newlib|reent|unistd",
    re.IGNORECASE,
)


def export_model(
    model: Model | ModelBase,
    folder: PathLike,
    *,
    name: str = "model",
    level: float = 0.9,
    shaping: Shaping | None = None,
) -> Path:
    """Write a model as C99, and return the folder. A model's own ``export`` method calls this.

    The C works in single precision, allocates nothing, and needs only libm. The folder also gets
    an example program, a self-test, a CMake file and a README. A model with a part that cannot be
    exported is refused, and no other file in the folder is overwritten.

    Parameters
    ----------
    model : Model, or a fitted model from `myofuse.sysid`
    folder : str or Path
    name : str
        The prefix of the files and of every C name.
    level : float
        The share of the samples that a `Model`'s interval should hold.
    shaping : Shaping, optional
        Adds a command to each of a `Model`'s estimates.
    """
    path = as_path(folder)
    _check_name(name)
    if not isinstance(shaping, Shaping | None):
        raise InvalidTypeError(f"shaping must be a myofuse.live.Shaping, not {shaping!r}.")
    if isinstance(model, Model):
        design = recipe_design(model, probability("level", level), shaping)
    elif not isinstance(model, ModelBase):
        raise InvalidTypeError(f"Export what fit or load returns, not a {type(model).__name__}.")
    elif shaping is None:
        design = plant_design(model)
    else:
        raise InvalidValueError("A model from myofuse.sysid exports without shaping. Leave it out.")
    write_folder(path, name, sources(design, name))
    if isinstance(model, Model) and not model.calibration.held_out:
        warn(
            "The exported interval rests on training errors, so it is likely too narrow. "
            "Use model.calibrate(recordings) with recordings that the fit never saw."
        )
    return path


def _check_name(name: str) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", name):
        raise InvalidValueError(
            f"The name {name!r} cannot begin C names. Start with a letter, and use only letters, "
            "digits and single underscores between them, as in 'left_grip'."
        )
    if _SYSTEM_HEADERS.fullmatch(name):
        raise InvalidValueError(f"{name}.h would hide a header of the C library. Use another name.")
