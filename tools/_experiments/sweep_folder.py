"""A sweep's folder. results.csv grows a whole line at a time, so a sweep can always resume."""

import copy
import csv
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from allocsim.scenarios._common import InputError, csv_line
from allocsim.scenarios._judging import Record
from allocsim.scenarios._runs import SCENARIO, claim_folder, write_scenario
from allocsim.scenarios._settings import FORMAT
from allocsim.scenarios._summary import versions
from allocsim.tools._common import Warn
from allocsim.tools._experiments.grid import SweepGrid
from allocsim.tools._experiments.rows import FIRST_FIGURES

RESULTS = "results.csv"
_ABOUT = "sweep.json"


class SweepResults:
    """The figures of each run that is done. With a `path`, they are also kept there."""

    def __init__(self, path: Path | None, grid: SweepGrid) -> None:
        self._path = path
        self._grid = grid
        self._header = ["run", *grid.axes, "seed", *grid.figures]
        self.done = dict(self._read(path)) if path and path.exists() else {}
        # Release 0.1.0 wrote fewer columns. Its rows are kept until their runs are made again.
        self.outdated = {
            run
            for run, row in self.done.items()
            if row["share_of_optimum"] is None and not row["error"]
        }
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
                raise InputError(
                    f"{path}, line {number}: this is no row of this sweep; "
                    "remove the line, or choose another --out"
                ) from None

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
def open_results(folder: Path | None, grid: SweepGrid, warn: Warn) -> Iterator[SweepResults]:
    """Begin a sweep in an empty folder, or resume the same sweep in its own."""
    if folder is None:
        yield SweepResults(None, grid)
        return
    about = {"format": FORMAT, "fingerprint": grid.fingerprint(), "versions": versions()}
    if (folder / _ABOUT).is_file():
        _check_same_sweep(folder, about, warn)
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
        yield SweepResults(folder / RESULTS, grid)


def _check_same_sweep(folder: Path, about: dict[str, object], warn: Warn) -> None:
    try:
        before = dict(json.loads((folder / _ABOUT).read_bytes()))
    except (ValueError, TypeError):
        before = {}
    if before.get("fingerprint") != about["fingerprint"]:
        raise InputError(
            f"{folder}: cannot resume, because the scenario, its files or the flags have "
            "changed since this sweep began; choose another --out"
        )
    if before.get("versions") != about["versions"]:
        warn("this sweep began under other versions, so its digests may not replay")
