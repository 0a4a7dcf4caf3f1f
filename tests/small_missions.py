"""Missions on a line, small enough to work out by hand.

Robots drive one unit a second, after waiting 1 s for rival bids.
"""

from allocsim.scenarios import run

APART = {"ada": {"x": 0, "end_x": 0, "end_y": 0}, "bolt": 30}  # ada is gone when bolt comes


def settings_of(robots, tasks, **more):
    """Robots and tasks map a name to its x, or to its columns. In `more`, "__" stands for a dot."""

    def rows(named):
        return [
            {"name": name, "y": 0} | (own if isinstance(own, dict) else {"x": own})
            for name, own in named.items()
        ]

    settings = {"mission.agents": rows(robots), "mission.tasks": rows(tasks), "tick": "500ms"}
    settings |= {"algorithm.name": "cbba", "mission.reference_iterations": 0}
    return settings | {key.replace("__", "."): value for key, value in more.items()}


def run_mission(robots, tasks, out=None, **more):
    return run(settings=settings_of(robots, tasks, **more), out=out)


def run_deaf_pair(out=None, **more):
    """Neither hears the other, so both go to the task: ada arrives at 11 s, and bolt at 21 s."""
    return run_mission(APART, {"t": 10}, out, network__range=1, **more)
