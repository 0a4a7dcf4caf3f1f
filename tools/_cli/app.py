"""The `allocsim` command. Commands import their work only when they run, so --help is quick."""

import io
import os
import pkgutil
import signal
import sys
from typing import Any

import typer
from typer import Option
from typer.core import TyperGroup

from allocsim.tools._cli.commands import GROUPS
from allocsim.tools._cli.flags import WORK


class _Grouped(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for title, group in GROUPS.items():
            rows = [(f"{c.__name__.lower():<10}", str(c.__doc__).splitlines()[0]) for c in group]
            with formatter.section(title):
                formatter.write_dl(rows)


def _do_work(command: object, **_: object) -> None:
    """Hand a command, once Typer has filled in its flags, to the function that does its work."""
    pkgutil.resolve_name(WORK[type(command)])(command)


app = typer.Typer(
    cls=_Grouped,
    result_callback=_do_work,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for each in WORK:
    app.command()(each)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"allocsim {version('allocsim')}")
        raise typer.Exit


@app.callback()
def allocsim(
    _: bool = Option(False, "--version", callback=_show_version, help="Show the version and exit."),
) -> None:
    """Simulate decentralized task allocation on a network with delays and faults.

    \b
    Examples:
      allocsim run                                     the bundled demo
      allocsim run --rewards scores.csv --delay 20ms   your own rewards
      allocsim logs runs/demo-1 --agent ada            what one agent did
    """


def main() -> None:
    """Run the command line. SIGTERM acts like Ctrl-C, and an expected error sets the status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # any name, on any terminal
    os.environ.pop("MPLBACKEND", None)  # a notebook's may not be installed here, and none is needed
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        app(prog_name="allocsim")
    except Exception as error:
        sys.exit(_report(error))
    finally:
        try:
            sys.stdout.flush()
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _report(error: Exception) -> int:
    """Print an expected error, and return its exit status. Any other is raised again."""
    from allocsim.scenarios._common import AlgorithmError, InputError
    from allocsim.tools._cli.output.terminal import BAD_INPUT, STOPPED, show_traceback, warn

    if not isinstance(error, InputError | OSError | AlgorithmError):
        raise error
    if isinstance(error, AlgorithmError) and error.__cause__:
        show_traceback(error)
    warn(str(error), "error")
    return BAD_INPUT if isinstance(error, InputError) else STOPPED
