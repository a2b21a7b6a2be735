"""The command line: one short module per command, each with a `command` function.

Modules here import the library inside their functions, so that `--help` is instant.
"""

import sys
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from swmmopt.cli.streams import tolerant_streams
from swmmopt.errors import InfeasibleError, SwmmoptError
from swmmopt.files import shortage
from swmmopt.version import __version__

COMMANDS = (
    "rehab",
    "check",
    "price",
    "size",
    "design",
    "layout",
    "convert",
    "storm",
    "init",
    "example",
    "doctor",
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"swmmopt {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Least-cost rehabilitation, sizing, design and layout of drainage networks in EPA SWMM.

    To try it: swmmopt example district, then swmmopt rehab district.inp
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in COMMANDS:
        command = import_module(f"swmmopt.cli.{name}").command
        # Left to itself, the list of commands cuts each summary off at the end of the line.
        app.command(name, short_help=(command.__doc__ or "").partition("\n")[0])(command)
    return app


def main() -> None:
    with tolerant_streams():
        _run()


def _run() -> None:
    try:
        try:
            build_app()(prog_name="swmmopt")
        finally:
            sys.stdout.flush()
    except SwmmoptError as error:
        _fail(str(error), 3 if isinstance(error, InfeasibleError) else 2)
    except OSError as error:  # a name too long, a folder that may not be entered, a lost drive
        remedy = shortage(error)
        if error.filename is None and not remedy:
            raise
        place = f"{error.filename}: " if error.filename else ""
        _fail(f"{place}{error.strerror}. {remedy or 'Check the path and its permissions.'}")
    except ImportError as error:
        if (error.name or "").startswith("swmmopt"):
            raise
        _fail(f"a library cannot be loaded ({error}). Run `swmmopt doctor` to find out why.")


def _fail(message: str, status: int = 2) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)
