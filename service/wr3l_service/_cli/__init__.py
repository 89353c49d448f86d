"""The `wr3l` command. Each subcommand is a module with a function `command`, which imports what is heavy itself."""

import sys
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from .._errors import UserError
from .._logging import log_to_stderr
from ._output import print_line

COMMANDS = ("demo", "serve", "capture", "cameras", "watch", "deblur", "calibrate", "bench", "keygen")


def main() -> NoReturn:
    """Run the command line. A user's mistake ends in one line on standard error."""
    log_to_stderr()
    arguments = sys.argv[1:] or ["--help"]
    try:
        sys.exit(_application(arguments[0])(arguments, prog_name="wr3l", standalone_mode=False))
    except typer.TyperException as error:
        _fail(error.format_message(), error.exit_code)
    except UserError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        _fail("out of memory")
    except typer.Abort:
        _fail("aborted")
    except KeyboardInterrupt:  # while a command is being loaded
        sys.exit(130)


def _application(wanted: str) -> typer.Typer:
    """Load the wanted command alone, so that it starts sooner; or all of them, for the help."""
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown")
    app.callback(context_settings={"help_option_names": ["--help", "-h"]})(_root)
    for name in [wanted] if wanted in COMMANDS else COMMANDS:
        app.command(name)(import_module(f"{__name__}.{name}").command)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print_line(f"wr3l {version('wr3l')}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the release.")] = False,
) -> None:
    """Real-time motion deblurring for production lines, on one CPU core."""


def _fail(message: str, status: int = 1) -> NoReturn:
    print("error:", " ".join(message.splitlines()), file=sys.stderr)
    sys.exit(status)
