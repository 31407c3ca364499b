"""The `fracdsl` command: its subcommands, and how faults become messages and exit codes."""

import functools
import importlib
import io
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any, NoReturn

import typer

from fracdsl._version import __version__
from fracdsl.cli.console import error_text, notice, show_warning
from fracdsl.cli.plain_lines import QuickCommand
from fracdsl.errors import FracError, FracWarning, UsageError

# Each is a function in the module of its name, which imports what is slow only when it runs.
_COMMANDS = ("check", "compile", "run", "models", "analyze", "fit", "sweep", "report", "convert")

# Exit codes. The last two are what a shell reports for SIGINT and SIGPIPE.
_FAILED = 1
_MISUSED = 2
_INTERRUPTED = 130
_PIPE_CLOSED = 141

_STDOUT_DESCRIPTOR = 1


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            _choose_encoding(stream)
    with warnings.catch_warnings():
        warnings.simplefilter("always", FracWarning)
        # A deprecation concerns one library's use of another, which a user cannot mend.
        warnings.simplefilter("ignore", DeprecationWarning)
        warnings.showwarning = show_warning
        _application()(prog_name="fracdsl")


def _choose_encoding(stream: io.TextIOWrapper) -> None:
    """Make redirected output UTF-8, like every file that fracdsl writes.

    Python would use the code page on Windows. A terminal keeps its own encoding, and is shown
    escapes for the letters that it lacks.
    """
    encoding = stream.encoding if stream.isatty() else "utf-8"
    stream.reconfigure(encoding=encoding, errors="backslashreplace")


def _application() -> typer.Typer:
    # Declaring a command takes time, so all are declared only if none is named.
    called = [name for name in _COMMANDS if name in sys.argv[1:2]]
    app = typer.Typer(
        # After a command's name, --help is the command's. Ours would only cost Typer an import.
        add_help_option=not called,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_options)
    for name in called or _COMMANDS:
        module = importlib.import_module(f"fracdsl.cli.{name}")
        app.command(name, cls=QuickCommand)(_guarded(getattr(module, name)))
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"fracdsl {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Compile, solve, analyse and fit fractional-order compartment models.

    To start, try: fracdsl run tb_fast_slow --plot tb.png
    """


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that its faults become a message and an exit code.

    Ctrl-C and closed pipes are caught here, before Typer can handle them in its own way.
    """

    @functools.wraps(command)
    def run(*arguments: Any, **options: Any) -> None:
        try:
            try:
                command(*arguments, **options)
            finally:
                sys.stdout.flush()  # here, so that a full disk or a closed pipe is caught below
        except FracError as error:
            _fail(error_text(error), _MISUSED if isinstance(error, UsageError) else _FAILED)
        except KeyboardInterrupt:
            _fail("interrupted", _INTERRUPTED)
        except MemoryError:
            _fail("error: out of memory. Ask for fewer times or runs.", _FAILED)
        except BrokenPipeError:
            _discard_standard_output()
            sys.exit(_PIPE_CLOSED)
        except OSError as error:
            _discard_standard_output()
            _fail(f"error: {error}", _FAILED)

    return run


def _discard_standard_output() -> None:
    """Send standard output to the null device, or Python's flush at exit would fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), _STDOUT_DESCRIPTOR)


def _fail(message: str, code: int) -> NoReturn:
    notice(message)
    sys.exit(code)
