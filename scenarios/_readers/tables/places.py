"""Columns that hold places: x and y, or latitude and longitude."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from allocsim.scenarios._readers.tables.grid import Grid

LATITUDE, LONGITUDE = "lat|latitude", "lon|lng|long|longitude"
EARTH_RADIUS = 6_371_009.0  # metres
UNIT = r"( ?[(\[].*[)\]]|[ _](m|s|deg|mps))?"  # as in "x (m)" or "x_m"


@dataclass(frozen=True)
class Places:
    columns: tuple[int, int]
    points: NDArray[np.float64]  # NaN in an empty row; longitude and latitude if on Earth
    are_on_earth: bool


def find_places(
    grid: Grid,
    prefix: str = "(pos(ition)?[ _.]?)?",
    *,
    names: Sequence[str] = (),
    may_be_empty: bool = False,
) -> Places | None:
    for across, up in (("x", "y"), (LONGITUDE, LATITUDE)):
        first, second = (grid.titled(f"{prefix}({axis}){UNIT}") for axis in (across, up))
        if first is None or second is None:
            continue
        is_empty = (grid.cells[:, [first, second]] == "").all(axis=1) & may_be_empty
        for column, most, what in ((first, 180, "longitude"), (second, 90, "latitude")):
            numbers = grid.numbers[:, column]
            for row in np.flatnonzero(~(np.abs(numbers) <= 1e12) & ~is_empty)[:1].tolist():
                raise grid.cell_error(
                    row, column, "is not a coordinate; give a number", *names[row : row + 1]
                )
            for row in np.flatnonzero((np.abs(numbers) > most) & (up != "y"))[:1].tolist():
                raise grid.cell_error(
                    row,
                    column,
                    f"is no {what}, which goes from -{most} to {most}; "
                    "see whether latitude and longitude are swapped",
                    *names[row : row + 1],
                )
        grid.use([first, second])
        return Places((first, second), grid.numbers[:, [first, second]], up != "y")
    return None


def in_metres(degrees: NDArray[np.float64]) -> NDArray[np.float64]:
    """East and north of the middle of these places, by the azimuthal equidistant projection."""
    longitude, latitude = np.radians(degrees).T
    ring = np.cos(latitude)
    points = np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
    x, y, z = np.nanmean(points, axis=0)
    turn, tilt = longitude - np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    east = ring * np.sin(turn)
    north = np.cos(tilt) * np.sin(latitude) - np.sin(tilt) * ring * np.cos(turn)
    up = np.sin(tilt) * np.sin(latitude) + np.cos(tilt) * ring * np.cos(turn)
    scale = EARTH_RADIUS / np.sinc(np.arctan2(np.hypot(east, north), up) / np.pi)
    # Rounding to a micrometre keeps one machine's sines from changing a run on another.
    return np.asarray(np.round(np.column_stack([east, north]) * scale[:, None], 6))
