"""The way that a robot has come: its present leg, its distance, and its track."""

from allocsim.agents._routes import Leg, Place
from allocsim.network._base import ceil_div

MOST_CORNERS = 20_000  # of a track, beyond which every other one is dropped


class Way:
    """Is told each new leg. The times that it is asked about lie on or after the present one."""

    def __init__(self, start: Place) -> None:
        self.leg = Leg.standing(start, 0.0)
        self._driven = 0.0  # before this leg
        self._last_drove = 0.0  # before this leg
        self._track = [(0.0, start)]
        self._track_gap = 0.0  # the least seconds between two points of the track

    def place_at(self, now: float) -> Place:
        return self.leg.place_at(now)

    def distance_at(self, now: float) -> float:
        return self._driven + self.leg.length_at(now)

    def last_drove(self, now: float) -> float:
        """Return the last time, up to now, at which it moved."""
        return min(now, self.leg.arrives) if self.leg.length_at(now) > 0 else self._last_drove

    def track(self, now: float, most_corners: int) -> list[tuple[float, Place]]:
        """Return the time and place of its corners, and then of the present."""
        corners = self._track[:: ceil_div(len(self._track), most_corners)]
        if corners[-1][0] < self.leg.arrives < now:
            corners.append((self.leg.arrives, self.leg.goal))
        return [*corners, (now, self.place_at(now))]

    def turn(self, leg: Leg) -> None:
        """Change from the present leg to one that leaves now, from where the robot is."""
        now = leg.leaves
        self._add_to_track(min(now, self.leg.arrives), leg.origin)
        self._add_to_track(now, leg.origin)
        self._driven, self._last_drove = self.distance_at(now), self.last_drove(now)
        self.leg = leg

    def _add_to_track(self, time: float, place: Place) -> None:
        """Add a point to the track, which is thinned out as it grows."""
        last_time, _ = self._track[-1]
        if time > last_time + self._track_gap:
            self._track.append((time, place))
        if len(self._track) > MOST_CORNERS:
            self._track = self._track[::2]
            self._track_gap = time / MOST_CORNERS
