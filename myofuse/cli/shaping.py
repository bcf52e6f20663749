"""The options that shape an estimate into a command, which ``live`` and ``export`` share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import typer

from myofuse.signals.errors import InvalidValueError

if TYPE_CHECKING:
    from myofuse.model.shaping import Shaping

_PANEL = "Shaping for control (one value, or a comma-separated one a target)"


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=_PANEL)


Rest: TypeAlias = Annotated[str | None, _option("VALUE", "The command when relaxed.")]
DeadBand: TypeAlias = Annotated[
    str | None, _option("VALUE", "An estimate this near rest commands rest.")
]
Limits: TypeAlias = Annotated[str | None, _option("LOW:HIGH", "The lowest and highest command.")]
MaxRate: TypeAlias = Annotated[
    str | None, _option("VALUE", "The command's greatest change in a second.")
]
WhenLost: TypeAlias = Annotated[
    str | None, _option("hold|rest", "What it does without an estimate: hold.")
]


def from_options(when_lost: str | None, **texts: str | None) -> Shaping | None:
    """Return the `Shaping` that the options describe, or None if none was given."""
    from myofuse.model.shaping import Shaping

    given: dict[str, Any] = {} if when_lost is None else {"when_lost": when_lost}
    for name, text in texts.items():
        if text is not None:
            try:
                each = [[float(x) for x in part.split(":")] for part in text.split(",")]
                listed = [(a, b) for a, b in each] if name == "limits" else [a for (a,) in each]
            except ValueError as error:
                form = "LOW:HIGH, such as 0:100" if name == "limits" else "a number"
                raise InvalidValueError(
                    f"--{name.replace('_', '-')} must be {form}, or one a target, not {text!r}."
                ) from error
            given[name] = listed if len(listed) > 1 else listed[0]
    return Shaping(**given) if given else None
