"""Arguments in, terminal output and an exit code out.

A command calls the public function of its name. That is imported on first use, so --help loads none of it.
"""

import atexit
import contextlib
import gc
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from dimension import __version__
from dimension.cli import terminal
from dimension.errors import InputError, WorkerError

COMMANDS = ("size", "plan", "evaluate", "sweep", "fit", "estimate", "export", "new")
"""Each is a function in the module of its name."""

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _show_version(asked: bool) -> None:
    if asked:
        terminal.say(f"dimension {__version__}")
        raise typer.Exit


@app.callback()
def _dimension(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """How large the buffers of a priority queue must be, and which policy gets the most out of them.

    Exit codes: 0 done, 2 bad input, 3 infeasible, 4 unknown, 5 the workers failed, 130 interrupted.
    """


for _name in COMMANDS:
    app.command(_name)(getattr(import_module(f"dimension.cli.{_name}"), _name))


def _restart_in_utf8() -> None:
    """Under an ASCII locale Python can neither open nor be told a name in another script."""
    if sys.getfilesystemencoding() == "ascii" and os.environ.get("PYTHONUTF8") != "1":
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | {"PYTHONUTF8": "1"})


def main() -> None:
    _restart_in_utf8()
    # Numba has so many objects that collecting garbage among them, and at exit, is much of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    terminal.prepare()
    try:
        app(prog_name="dimension")
    except InputError as error:
        _refuse(error)
    except WorkerError as error:
        for line in str(error).splitlines():
            terminal.tell(f"error: {line}")
        sys.exit(5)
    except MemoryError:
        _refuse(
            InputError("this needs more memory than it was given. Use smaller buffers, or allow it more.")
        )
    except OSError as error:
        with contextlib.suppress(OSError):  # or what could not be printed would be tried again at exit
            sys.stdout.close()
        message = f"{error.strerror or error}. Make room, or choose another place."
        _refuse(InputError(message, file=str(error.filename or "")))
    finally:
        terminal.finish()


def _refuse(error: InputError) -> None:
    for mistake in error.mistakes:
        terminal.tell(f"error: {mistake}")
    sys.exit(2)
