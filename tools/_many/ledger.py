"""A sweep's folder. results.csv grows a whole line at a time, so a sweep can always resume."""

import copy
import csv
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from allocsim.scenarios._errors import InputError
from allocsim.scenarios._folder import SCENARIO, claim_folder, write_scenario
from allocsim.scenarios._schema import FORMAT
from allocsim.scenarios._spreadsheets import csv_line
from allocsim.scenarios._summary import versions
from allocsim.tools._many.grid import Grid
from allocsim.tools._many.outcome import FIGURES, Row
from allocsim.tools._terminal import warn

RESULTS, ABOUT = "results.csv", "sweep.json"


class Ledger:
    def __init__(self, folder: Path, grid: Grid) -> None:
        self.path = folder / RESULTS
        self._grid = grid
        self._header = ["run", *grid.axes, "seed", *FIGURES]
        self._lines = dict(self._whole_lines())
        self.rewrite()

    @property
    def done(self) -> set[int]:
        return set(self._lines)

    def add(self, run: int, row: Row) -> None:
        line = csv_line(
            [run, *self._grid.point(run), self._grid.seed(run), *(row[key] for key in FIGURES)]
        )
        with self.path.open("a", encoding="utf-8", newline="") as file:
            file.write(line)
        self._lines[run] = line

    def rewrite(self) -> None:
        """In the order of the runs, and without a line that a kill has cut off."""
        draft = self.path.with_suffix(".part")
        with draft.open("w", encoding="utf-8", newline="") as file:
            file.writelines(
                [csv_line(self._header), *(self._lines[run] for run in sorted(self._lines))]
            )
        draft.replace(self.path)

    def rows(self) -> Iterator[dict[str, str]]:
        return csv.DictReader((self._lines[run] for run in sorted(self._lines)), self._header)

    def _whole_lines(self) -> Iterator[tuple[int, str]]:
        text = (
            self.path.read_text(encoding="utf-8-sig", errors="replace")
            if self.path.exists()
            else ""
        )
        for number, line in enumerate(text.split("\n")[1:-1], 2):
            cells = next(csv.reader([line]), [])
            run = int(cells[0]) if len(cells) == len(self._header) and cells[0].isdecimal() else -1
            if not (
                0 <= run < self._grid.runs and cells[-len(FIGURES) - 1] == str(self._grid.seed(run))
            ):
                raise InputError(
                    f"{self.path}, line {number}: this is no row of this sweep; "
                    "remove the line, or choose another --out"
                )
            yield run, f"{line}\n"


@contextmanager
def open_ledger(folder: Path, grid: Grid) -> Iterator[Ledger]:
    """Begin a sweep in an empty folder, or resume the same sweep in its own."""
    about = {"format": FORMAT, "fingerprint": grid.fingerprint(), "versions": versions()}
    if (folder / ABOUT).is_file():
        _check_same(folder, about)
    else:
        claim_folder(folder)
        text = json.dumps(about | {"vary": grid.axes, "seeds": grid.seeds}, indent=2)
        (folder / ABOUT).write_text(f"{text}\n", encoding="utf-8")
    with (folder / ABOUT).open("rb") as lock:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"{folder}: this sweep is still running; wait for it") from None
        write_scenario(grid.base, copy.deepcopy(grid.base.raw), folder / SCENARIO)
        yield Ledger(folder, grid)


def _check_same(folder: Path, about: dict[str, object]) -> None:
    try:
        before = dict(json.loads((folder / ABOUT).read_bytes()))
    except (ValueError, TypeError):
        before = {}
    if before.get("fingerprint") != about["fingerprint"]:
        raise InputError(
            f"{folder}: cannot resume, because the scenario, its files, --vary or --seeds have "
            "changed since this sweep began; choose another --out"
        )
    if before.get("versions") != about["versions"]:
        warn("this sweep began under other versions, so its digests may not replay")
