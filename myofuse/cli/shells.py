"""Making the command behave alike in every shell, whatever it expands and whatever it can print."""

import codecs
import glob
import io
import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import typer
from typer.core import TyperCommand

from myofuse.signals.errors import InvalidValueError

_TAKE_FILES = ("--test", "--adapt", "--normalise", "--negate")
_QUOTED = re.compile(r"(--[\w-]+=)?'([^']*)'")
_OPENED = re.compile(r"(--[\w-]+=)?'[^']*")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_SPELLINGS = {
    "−": "-", "–": "-", "—": "-", "→": "->", "≤": "<=", "≥": ">=", "≈": "~", "±": "+/-",
    "×": "x", "·": "*", "°": " deg", "µ": "u", "…": "...", "Σ": "sum", "√": "sqrt",
}  # fmt: skip


class Command(TyperCommand):
    """Expands globs in file names, and only there. Windows' shells expand none."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Parse the arguments as a Unix shell would have passed them."""
        rest = super().parse_args(ctx, list(_with_repeated_flags(_unquoted(args))))
        for parameter in self.params:
            names_files = (
                parameter.param_type_name == "argument" or parameter.opts[0] in _TAKE_FILES
            )
            if names_files and (given := ctx.params.get(parameter.name)):
                several = isinstance(given, list | tuple)
                ctx.params[parameter.name] = _expanded(given) if several else _only_match(given)
        return rest


def _unquoted(args: Sequence[str]) -> Iterator[str]:
    """Remove the single quotes that cmd.exe passes on, and join what it split within them."""
    waiting = list(args)
    while waiting:
        length = 1
        if _OPENED.fullmatch(waiting[0]):
            closed = (
                n for n in range(len(waiting) + 1) if _QUOTED.fullmatch(" ".join(waiting[:n]))
            )
            length = next(closed, 1)
        text, waiting = " ".join(waiting[:length]), waiting[length:]
        yield (quoted[1] or "") + quoted[2] if (quoted := _QUOTED.fullmatch(text)) else text


def _with_repeated_flags(args: Iterable[str]) -> Iterator[str]:
    """Give ``--test`` every file that follows it. Otherwise all but one would be trained on."""
    flag, has_value = "", False
    for arg in args:
        if arg.startswith("-"):
            flag, equals, value = arg.partition("=")
            has_value = bool(equals)
        else:
            if flag in _TAKE_FILES and has_value:
                yield flag
            value, has_value = arg, True
        if re.fullmatch(r"--adapt [\d.]+|--normalise peak", f"{flag} {value}"):  # no files follow
            flag = ""
        yield arg


def _expanded(patterns: Iterable[object]) -> tuple[str, ...]:
    """Return the files that globs match. A name that exists, such as trial[1].csv, is no glob."""
    files = []
    for pattern in map(str, patterns):
        path = Path(pattern).expanduser()
        is_glob = re.search(r"[*?[]", pattern) and not path.exists()
        # Path.glob would refuse an absolute pattern.
        files += (sorted(glob.glob(str(path), recursive=True)) if is_glob else []) or [pattern]  # noqa: PTH207
    return tuple(files)


def _only_match(pattern: object) -> str:
    first, *more = _expanded([pattern])
    if more:
        raise InvalidValueError(f"{pattern} matches {len(more) + 1} files. Name one of them.")
    return first


def printable(text: object) -> str:
    """Spell out control characters, such as the escape codes that a channel's name may hold."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], str(text))


def echo(text: object, *, err: bool = False) -> None:
    """Print text that the terminal cannot take for a command. Every subcommand prints by this."""
    typer.echo(printable(text), err=err)  # noqa: TID251


def print_any_letter() -> None:
    """Have output spell what its encoding lacks. Windows redirects it in a code page."""
    codecs.register_error(__name__, _respell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=__name__)


def _respell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(letter: str) -> str:
    name = unicodedata.name(letter, "")
    if letter in _SPELLINGS:
        return _SPELLINGS[letter]
    if name.startswith("GREEK SMALL LETTER "):
        return name.split()[3].lower()
    return letter.encode("ascii", "backslashreplace").decode()
