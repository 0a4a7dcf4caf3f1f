"""A simulated body needs no world: it runs on any `Surroundings`."""

import numpy as np
from driving import row, settings_of

from allocsim.agents._routes import Knowledge
from allocsim.network._base.log import Log
from allocsim.scenarios._engines.missions.body import RobotBody
from allocsim.scenarios._engines.missions.ground import Refusal
from allocsim.scenarios._planning import mission_of
from support import plan_of


class Scripted:
    """Task 1 has been done by another robot."""

    now = 0.0

    def __init__(self):
        self.calls = []

    def wake(self, time):
        self.due = time

    def move(self, leg):
        pass

    def look(self, *, afresh):
        return None

    def is_free(self, task):
        return task != 1

    def begin(self, task, ends):
        self.calls.append(("begin", task, self.now, ends))
        return None if self.is_free(task) else Refusal(is_done=True, by="b")

    def finish(self, task):
        self.calls.append(("finish", task, self.now))

    def abandon(self, task):
        self.calls.append(("abandon", task, self.now))


def test_a_body_drives_a_route_by_what_its_robot_knows():
    tasks = [row("p", 2, earliest=5, service=1), row("q", 4, earliest=50), row("r", 7, service=9)]
    mission = mission_of(plan_of(settings_of([row("a", 0)], tasks)))
    knowledge = Knowledge(mission.tasks)
    knowledge.learn(np.arange(3), mission.table, passes_on=False)
    events, surroundings = [], Scripted()
    habits = {"drives": True, "patience": 1.0, "search": None}
    body = RobotBody(mission.vehicles[0], surroundings, Log("a", events.append), **habits)

    body.follow([0, 1, 2], knowledge)
    while body.serving != 2:
        surroundings.now = surroundings.due
        body.ring()
    assert (body.outset(), body.distance) == ((7, 20), 7)
    body.halt(forgets=True)

    assert surroundings.calls == [
        ("begin", 0, 5, 6),
        ("finish", 0, 6),
        ("begin", 1, 8, 8),
        ("begin", 2, 11, 20),
        ("abandon", 2, 11),
    ]
    (wasted,) = (event for event in events if event["event"] == "wasted-visit")
    assert (wasted["task"], wasted["found"], wasted["by"]) == ("q", "done", "b")
