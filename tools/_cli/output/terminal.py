"""Output for people. Results go to standard output, all else to standard error."""

import json
import os
import re
import shlex
import sys
import time
import traceback
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from typer import Exit

from allocsim.scenarios._common import printable
from allocsim.scenarios._loading import Scenario
from allocsim.tools._common import Monitor

BAD_INPUT, STOPPED, INTERRUPTED = 2, 3, 130  # exit statuses
_SECONDS_BEFORE_PROGRESS = 0.5
_LONGEST_RULE = 100
_AGENT_FILE = str(Path("_task", "agent.py"))


def say(text: str = "") -> None:
    print(printable(text))


def say_labelled(lines: Iterable[tuple[str, object]], width: int = 9) -> None:
    for label, text in lines:
        say(f"{label:<{width}}{text}")


def warn(text: str, label: str = "warning") -> None:
    print(f"{label}: {printable(text)}", file=sys.stderr)


def show_json(facts: object) -> None:
    print(json.dumps(facts, indent=2))


def show_traceback(error: BaseException) -> None:
    """Print an algorithm's own exception, from where allocsim called into its code."""
    report = traceback.TracebackException.from_exception(error.__cause__ or error)
    while len(report.stack) > 1 and report.stack[0].filename.endswith(_AGENT_FILE):
        del report.stack[0]
    for line in "".join(report.format()).splitlines():
        print(printable(line), file=sys.stderr)


def command(*words: object) -> str:
    """Return an allocsim command that works when it is pasted into the user's shell."""
    return " ".join(["allocsim", *map(_quoted, words)])


def _quoted(word: object) -> str:
    text = str(word)
    if isinstance(word, Path) and text.startswith("-"):
        text = os.path.join(os.curdir, text)  # noqa: PTH118 - pathlib would drop the dot
    if sys.platform == "win32":
        needs_quotes = re.search(r"[^\w./:\\=-]", text)
        return '"' + text.replace('"', '""') + '"' if needs_quotes else text
    if isinstance(word, Path) and printable(text) != text:
        return "$'" + printable(text.replace("\\", "\\\\").replace("'", "\\'")) + "'"
    return shlex.quote(printable(text))  # a name is also found by the way that it is shown


def table(header: Sequence[str], rows: Iterable[Sequence[str]], right: Sequence[int] = ()) -> None:
    """Print a table, with the columns in `right` aligned right. Piped output is never wrapped."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for place, title in enumerate(header):
        justify = "right" if place in right else "left"
        grid.add_column(Text(printable(title)), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        grid.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 10_000)
    with console.capture() as captured:
        console.print(grid)
    for line in captured.get().splitlines():
        print(line[:_LONGEST_RULE] if set(line) == {"─"} else line.rstrip())


@contextmanager
def monitored(label: str) -> Iterator[Monitor]:
    """Yield a monitor that warns on standard error, and on a terminal shows long work's bar."""
    if not sys.stderr.isatty():
        yield Monitor(warn)
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    job = bar.add_task(label, total=1.0)
    began = time.monotonic()

    def show(share: float) -> None:
        bar.update(job, completed=share)
        if time.monotonic() - began > _SECONDS_BEFORE_PROGRESS:
            bar.start()

    try:
        yield Monitor(warn, show)
    finally:
        bar.stop()


@contextmanager
def on_interrupt(message: str) -> Iterator[None]:
    """If Ctrl-C stops the block, print this message and exit."""
    try:
        yield
    except KeyboardInterrupt:
        warn(message, "interrupted")
        raise Exit(INTERRUPTED) from None


def own_algorithm_flags(scenario: Scenario) -> list[str]:
    """Return the flags for the user's own algorithms, which a saved scenario may not name."""
    options = scenario.raw.get("algorithm", {})
    name = str(options.get("name"))
    own = [name] if ":" in name else []  # as in FILE.py:Class
    own += [f"{agent}={each}" for agent, each in options.get("agents", {}).items() if ":" in each]
    return [word for each in own for word in ("--algorithm", each)]
