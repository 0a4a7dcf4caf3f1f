"""Output for people. Results go to standard output, all else to standard error."""

import shlex
import sys
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from allocsim.scenarios._names import printable

BAD_INPUT, STOPPED, INTERRUPTED = 2, 3, 130  # exit statuses
_SECONDS_BEFORE_PROGRESS = 0.5
_LONGEST_RULE = 100


def say(text: str = "") -> None:
    print(printable(text))


def warn(text: str, label: str = "warning") -> None:
    print(f"{label}: {printable(text)}", file=sys.stderr)


def show_traceback(error: BaseException) -> None:
    """That of an algorithm's own exception, from where allocsim called into its code."""
    report = traceback.TracebackException.from_exception(error.__cause__ or error)
    while len(report.stack) > 1 and report.stack[0].filename.endswith("_agent.py"):
        del report.stack[0]
    for line in "".join(report.format()).splitlines():
        print(printable(line), file=sys.stderr)


@contextmanager
def drawing(what: str) -> Iterator[None]:
    """A picture is never worth losing results for."""
    try:
        yield
    except Exception as error:
        warn(f"could not draw {what}: {error!r}")


def command(*words: object) -> str:
    return shlex.join(["allocsim", *map(str, words)])


def table(header: Sequence[str], rows: Iterable[Sequence[str]], right: Sequence[int] = ()) -> None:
    """Columns at the places in `right` are aligned right. Piped output is never wrapped."""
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
def progress(label: str) -> Iterator[Callable[[float], None] | None]:
    """A bar on standard error, if that is a terminal and the work turns out to be long."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    job, began = bar.add_task(label, total=1.0), time.monotonic()

    def show(share: float) -> None:
        bar.update(job, completed=share)
        if time.monotonic() - began > _SECONDS_BEFORE_PROGRESS:
            bar.start()

    try:
        yield show
    finally:
        bar.stop()


def milliseconds(time_ms: float) -> str:
    return f"{time_ms / 1000:.6g} s" if time_ms >= 1000 else f"{time_ms:.6g} ms"


def size(count: float) -> str:
    for unit, factor in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= factor:
            return f"{count / factor:.1f} {unit}"
    return f"{count:.0f} B"
