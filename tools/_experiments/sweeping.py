"""Runs a grid into a folder in which it can resume, and sums up each point of a sweep."""

import copy
import csv
import itertools
import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from allocsim.scenarios._common import InputError, counted, csv_line, write_csv
from allocsim.scenarios._judging import GOOD, Record
from allocsim.scenarios._runs import SCENARIO, claim_folder, write_scenario
from allocsim.scenarios._settings import FORMAT
from allocsim.scenarios._summary import versions
from allocsim.tools._common import Monitor, Warn
from allocsim.tools._experiments.grid import SweepGrid
from allocsim.tools._experiments.rows import GridRows, means, share_interval
from allocsim.tools._experiments.study import FIRST_FIGURES
from allocsim.tools._experiments.workers import Runner

_MOST_NOTES = 5
_AVERAGED = (
    *("value", "settled_ms", "bytes", "agreed_ms"),
    *("share_of_optimum", "optimal_share", "shared_ms", "unclaimed_ms"),
)
RESULTS = "results.csv"
_ABOUT = "sweep.json"


def run_sweep(grid: SweepGrid, run_all: Runner, folder: Path | None, monitor: Monitor) -> GridRows:
    sweep = run_grid(grid, run_all, folder, monitor, [grid.study.good_verdict])
    groups = zip(grid.points, grid.by_point(sweep), strict=True)
    sweep.summary = [point.settings | _summarise_point(rows, grid) for point, rows in groups]
    if folder is not None:
        points = grid.as_typed(sweep.summary)
        write_csv(folder / "summary.csv", list(points[0]), [list(p.values()) for p in points])
        (folder / "sweep.png").unlink(missing_ok=True)
        with monitor.drawing("the plot"):
            from allocsim.tools._experiments.plots import plot_columns, plot_shares

            if grid.plotted:
                plot_columns(folder / "sweep", sweep, grid.plotted)
            else:
                plot_shares(folder / "sweep", grid.axes, points)
    return sweep


def run_grid(
    grid: SweepGrid, run_all: Runner, folder: Path | None, monitor: Monitor, timed: Sequence[str]
) -> GridRows:
    """Make the runs that the folder lacks. Plots count the efforts of the `timed` verdicts."""
    told: set[str] = set()
    with _open_results(folder, grid, monitor.warn) as results:
        monitor.warn_of(itertools.islice(grid.notes, _MOST_NOTES))
        if len(grid.notes) > _MOST_NOTES:
            more = counted(len(grid.notes) - _MOST_NOTES, "more warning")
            monitor.warn(f"{more}; `allocsim check` shows those of one point")
        if results.done:
            monitor.warn(f"{len(results.done):,} of {grid.runs:,} runs are done", "resuming")
        if results.outdated:
            runs = counted(len(results.outdated), "run")
            news = f"repeating {runs} of an earlier release, to fill the newer columns"
            monitor.warn(news, "resuming")
        try:
            for run, row in run_all(grid.jobs(results.done.keys() - results.outdated)):
                grid.check_row(run, row)
                results.add(run, row)
                told.update(grid.study.passed_on.intersection(row.get("warnings", ())))
                monitor.progress((len(results.done) - len(results.outdated)) / grid.runs)
        finally:  # a repeated run has two lines until now
            results.rewrite()
    rows = GridRows(
        {"run": run, **grid.point(run).settings, "seed": grid.seed(run), **results.done[run]}
        for run in range(grid.runs)
    )
    monitor.warn_of([*sorted(told), *grid.study.warnings(rows)])
    rows.folder = folder
    rows.varied = list(grid.axes)
    rows._study = grid.study
    rows._verdicts = timed
    return rows


def _summarise_point(rows: list[Record], grid: SweepGrid) -> Record:
    optimal = sum(row["verdict"] in GOOD for row in rows)
    share_low, share_high = share_interval(optimal, len(rows))
    return {
        "runs": len(rows),
        "errors": sum(row["verdict"] == "error" for row in rows),
        "optimal": optimal,
        "share": optimal / len(rows),
        "share_low": share_low,
        "share_high": share_high,
        **means(rows, _AVERAGED),
        "unmet": sum(row["unmet"] is not None for row in rows),
        **means(rows, grid.study.averaged),
    }


class _Results:
    """The figures of each run that is done. Any `path` gets them a whole line at a time."""

    def __init__(self, path: Path | None, grid: SweepGrid) -> None:
        self._path = path
        self._grid = grid
        self._header = ["run", *grid.axes, "seed", *grid.figures]
        self.done = dict(self._read(path)) if path and path.exists() else {}
        # Release 0.1.0 wrote fewer columns. Its rows are kept until their runs are made again.
        lacking = (run for run, row in self.done.items() if row["share_of_optimum"] is None)
        self.outdated = {run for run in lacking if not self.done[run]["error"]}
        self.rewrite()

    def add(self, run: int, figures: Record) -> None:
        figures = {key: figures.get(key) for key in self._grid.figures}
        if self._path:
            with self._path.open("a", encoding="utf-8", newline="") as file:
                file.write(self._line(run, figures))
        self.done[run] = figures
        self.outdated.discard(run)

    def rewrite(self) -> None:
        """Write the file anew in the order of the runs, without a line that a kill has cut off."""
        if self._path:
            draft = self._path.with_suffix(".part")
            with draft.open("w", encoding="utf-8", newline="") as file:
                file.write(csv_line(self._header))
                file.writelines(self._line(run, self.done[run]) for run in sorted(self.done))
            draft.replace(self._path)

    def _line(self, run: int, figures: Record) -> str:
        texts, seed = self._grid.point(run).texts, self._grid.seed(run)
        return csv_line([run, *texts, seed, *figures.values()])

    def _read(self, path: Path) -> Iterator[tuple[int, Record]]:
        """Yield each saved run and its figures. A last line with no newline is cut off."""
        lines = path.read_text(encoding="utf-8-sig", errors="replace").split("\n")
        for number, line in enumerate(lines[1:-1], 2):
            try:
                yield self._parse(line)
            except ValueError:
                problem = f"{path}, line {number}: this is no row of this sweep"
                raise InputError(f"{problem}; remove the line, or choose another --out") from None

    def _parse(self, line: str) -> tuple[int, Record]:
        """Return a line's run and its figures, or raise ValueError if it is not of this sweep."""
        types = self._grid.figures
        row = next(csv.reader([line]), [])
        newer_columns = len(types) - len(FIRST_FIGURES)
        if len(row) == len(self._header) - newer_columns:
            row += [""] * newer_columns
        cells = dict(zip(self._header, row, strict=True))
        run = int(cells["run"])
        if not (0 <= run < self._grid.runs and int(cells["seed"]) == self._grid.seed(run)):
            raise ValueError
        return run, {key: types[key](cells[key]) if cells[key] else None for key in types}


@contextmanager
def _open_results(folder: Path | None, grid: SweepGrid, warn: Warn) -> Iterator[_Results]:
    """Begin a sweep in an empty folder, or resume the same sweep in its own."""
    if folder is None:
        yield _Results(None, grid)
        return
    about = {"format": FORMAT, "fingerprint": grid.fingerprint(), "versions": versions()}
    if (folder / _ABOUT).is_file():
        _check_same_sweep(folder, about, warn, grid.study.version_risk)
    else:
        claim_folder(folder)
        text = json.dumps(about | {"vary": grid.axes, "seeds": grid.seeds}, indent=2)
        (folder / _ABOUT).write_text(f"{text}\n", encoding="utf-8")
    with (folder / _ABOUT).open("r+b") as lock:  # NFS locks only a file that is open for writing
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"{folder}: this sweep is still running; wait for it") from None
            except OSError as error:
                warn(f"{folder} cannot be locked ({error.strerror}); run one sweep in it at a time")
        write_scenario(grid.base, copy.deepcopy(grid.base.raw), folder / SCENARIO)
        yield _Results(folder / RESULTS, grid)


def _check_same_sweep(folder: Path, about: dict[str, object], warn: Warn, risk: str) -> None:
    try:
        before = dict(json.loads((folder / _ABOUT).read_bytes()))
    except (ValueError, TypeError):
        before = {}
    if before.get("fingerprint") != about["fingerprint"]:
        reason = "the scenario, its files or the flags have changed since this sweep began"
        raise InputError(f"{folder}: cannot resume, because {reason}; choose another --out")
    if before.get("versions") != about["versions"]:
        warn(f"this sweep began under other versions, so {risk}")
