"""Rebuilds a robot's way from its log, with none of allocsim's code, and checks each step."""

import json
import math
from pathlib import Path

import pytest

OUTAGES = ("crash", "pause", "join", "churn")
CLOSE = 1e-4  # in seconds or metres; logs round times to a microsecond


def near(expected):
    return pytest.approx(expected, abs=CLOSE)


def place_of(row, prefix=""):
    return (row[f"{prefix}x"], row[f"{prefix}y"]) if f"{prefix}x" in row else None


def log_of(folder, robot):
    (path,) = Path(folder, "logs").glob(f"agent-*-{robot}.jsonl")
    return [json.loads(line) for line in path.read_text().splitlines()]


class Replayed:
    """A robot that does what its log says, up to the time `until`."""

    def __init__(self, row, tasks, events, until):
        self.row, self.tasks = row, {task["name"]: task for task in tasks}
        self.speed, self.budget = row.get("speed", 1), row.get("budget", math.inf)
        self.place = self.goal = place_of(row)
        self.end = place_of(row, "end_")
        self.time = self.distance = 0.0
        self.last_active = self.last_work = self.finished = self.up_since = 0.0
        self.is_exploring = self.is_at_task = False
        self.outages = self.wasted = 0
        self.services = []  # of (task, start, end)
        for event in events:
            if event["time_ms"] / 1000 <= until + 1e-9:
                self.drive_until(event["time_ms"] / 1000)
                self.follow(event)
        self.drive_until(until)

    def drive_until(self, time):
        way = math.dist(self.place, self.goal)
        step = min(way, max(0.0, time - self.time) * self.speed)
        if step > 0:
            self.place = tuple(
                a + (b - a) * step / way for a, b in zip(self.place, self.goal, strict=True)
            )
            self.distance += step
        if step > CLOSE / 10:
            self.last_active = self.time + step / self.speed
            if not self.is_exploring:
                self.last_work = self.last_active
        self.time = time

    def follow(self, event):
        name, task = event["event"], self.tasks.get(event.get("task"))
        if name in ("fault", "fault-end") and event["kind"] in OUTAGES:
            self.outages += 1 if name == "fault" else -1
            self.goal, self.up_since = self.place, self.time
        elif name in ("depart", "explore", "halt"):
            assert not self.outages
            assert place_of(event) == near(self.place)
            goal = place_of(task) if task else self.end
            self.goal = {"depart": goal, "explore": place_of(event, "to_"), "halt": self.place}[
                name
            ]
            self.is_exploring = name == "explore"
            due = self.time + math.dist(self.place, self.goal) / self.speed
            assert name == "halt" or event["due_s"] == near(due)
        elif name == "arrive":
            assert self.place == near(place_of(task) if task else self.end)
            self.finished = self.finished if task else self.time
        elif name == "complete":
            self.complete(task, event["started_s"])
        elif name == "wasted-visit":
            assert self.place == near(place_of(task))
            self.wasted += 1
        if name in ("depart", "arrive", "complete", "wasted-visit", "abandon", "release"):
            self.last_work = self.time
        if name in ("depart", "explore", "arrive", "complete", "wasted-visit", "abandon"):
            self.is_at_task = name == "arrive" and task is not None

    def complete(self, task, start):
        assert self.place == near(place_of(task))
        assert not self.outages
        assert max(self.last_active, self.up_since, opening(task)) <= start + CLOSE
        assert start <= task.get("latest", math.inf) + CLOSE
        assert self.time == near(start + task.get("service", 0))
        assert task.get("needs") in (None, self.row.get("skills"))
        self.services.append((task, start, self.time))
        self.finished = self.last_active = self.time

    @property
    def time_to_end(self):
        time = math.dist(self.place, self.end or self.place) / self.speed
        return time if time > CLOSE else 0.0

    def could_do(self, task, leaves):
        """Whether the task would pay, and keep every rule, if the robot left for it then."""
        there = place_of(task)
        start = max(leaves + math.dist(self.place, there) / self.speed, opening(task))
        home = start + task.get("service", 0) + math.dist(there, self.end or there) / self.speed
        is_in_time = start <= task.get("latest", math.inf) and home <= self.budget
        is_able = task.get("needs") in (None, self.row.get("skills"))
        return leaves < math.inf and is_in_time and is_able and task.get("value", 1) > 0


def opening(task):
    return max(task.get("earliest", 0), task.get("appears", 0))


def pay(task, start):
    waited = start - task.get("earliest", task.get("appears", 0))
    return task.get("value", 1) * math.exp(-task.get("decay", 0) * waited)
