"""Columns that hold places: x and y, or latitude and longitude."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.scenarios._readers.tables import Grid, Title

EARTH_RADIUS = 6_371_009.0  # metres
LARGEST_NUMBER = 1e12
_POSITION = "(pos(ition)?[ _.]?)?"
NO_COORDINATE = "is not a coordinate; give a number"


class Places(NamedTuple):
    points: Table  # NaN in an empty row; longitude and latitude if on Earth
    are_on_earth: bool


def find_places(
    grid: Grid, prefix: str = _POSITION, *, names: Sequence[str] = (), optional: bool = False
) -> Places | None:
    """Read the two columns whose titles are `prefix` and an axis, if the grid has them.

    `names` are the rows', for messages. If the places are `optional`, a row may have none.
    """
    for axes, are_on_earth in ((("x", "y"), False), ((Title.LONGITUDE, Title.LATITUDE), True)):
        across, up = (grid.titled(f"{prefix}({axis}){Title.UNIT}") for axis in axes)
        if across is None or up is None:
            continue
        is_omitted = (grid.cells[:, [across, up]] == "").all(axis=1) & optional
        for column, most, angle in ((across, 180, "longitude"), (up, 90, "latitude")):
            sizes = np.abs(grid.numbers[:, column])
            grid.refuse(column, ~(sizes <= LARGEST_NUMBER) & ~is_omitted, NO_COORDINATE, names)
            if are_on_earth:
                problem = f"is no {angle}, which goes from -{most} to {most}"
                remedy = "see whether latitude and longitude are swapped"
                grid.refuse(column, sizes > most, f"{problem}; {remedy}", names)
        grid.use([across, up])
        return Places(grid.numbers[:, [across, up]], are_on_earth)
    return None


def on_unit_sphere(longitude: Table, latitude: Table) -> Table:
    """Return x, y and z for each pair of angles in radians."""
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def in_metres(degrees: Table) -> Table:
    """Project places to metres east and north of their middle (azimuthal equidistant)."""
    longitude, latitude = np.radians(degrees).T
    ring = np.cos(latitude)
    x, y, z = np.nanmean(on_unit_sphere(longitude, latitude), axis=0)
    turn, tilt = longitude - np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    east = ring * np.sin(turn)
    north = np.cos(tilt) * np.sin(latitude) - np.sin(tilt) * ring * np.cos(turn)
    up = np.sin(tilt) * np.sin(latitude) + np.cos(tilt) * ring * np.cos(turn)
    scale = EARTH_RADIUS / np.sinc(np.arctan2(np.hypot(east, north), up) / np.pi)
    # Rounding to a micrometre keeps one machine's sines from changing a run on another.
    return np.asarray(np.round(np.column_stack([east, north]) * scale[:, None], 6))
