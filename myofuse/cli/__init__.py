"""The ``myofuse`` command.

Each command imports the library inside its function, so that ``--help`` answers at once.
"""

import atexit
import gc
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from myofuse.cli.shells import Command, echo, print_any_letter
from myofuse.signals.errors import MyofuseError, MyofuseWarning
from myofuse.signals.version import VERSION

__all__ = ["app", "main"]


class _OneLineMessages(TyperGroup):
    """Shows the library's errors and warnings as a line each, without a traceback."""

    def main(self, *args: Any, **options: Any) -> Any:
        print_any_letter()
        # On Windows, Typer would take --emg 'emg*' for file names. `Command` expands only those.
        return super().main(*args, **options | {"windows_expand_args": False})

    def invoke(self, ctx: Any) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("default", MyofuseWarning)
            warnings.showwarning = lambda message, *_, **__: _complain("Warning", message)
            try:
                return super().invoke(ctx)
            except MyofuseError as error:
                _complain("Error", error)
                raise typer.Exit(2) from error


def _complain(kind: str, message: object) -> None:
    echo(f"{kind}: {' '.join(str(message).splitlines())}", err=True)


def _show_version(wanted: bool) -> None:
    if wanted:
        echo(f"myofuse {VERSION}")
        raise typer.Exit


app = typer.Typer(
    name="myofuse",
    cls=_OneLineMessages,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.callback()
def _myofuse(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Estimate muscle force and joint angles from surface EMG."""


# In the order of use. Each command is the function that has the name of its module.
_COMMANDS = "demo info plot fit score predict check adapt live export compare study identify"
for _name in _COMMANDS.split():
    app.command(cls=Command)(getattr(import_module(f"{__name__}.{_name}"), _name))


def main() -> None:
    """Run the command line."""
    # The libraries make a few hundred thousand lasting objects as they load. Searching those for
    # garbage again and again, and once more at exit, takes a quarter of a short command's time.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    app(prog_name="myofuse")
