"""When an unchanged message goes out, and what a withholder's two instances may do."""

from collections import Counter

from allocsim.agents import SAME, Algorithm
from support import traced


class Repeats(Algorithm):
    def reset(self, epoch, z):
        self.has_spoken = False

    def step(self, z, inbox):
        message, self.has_spoken = SAME if self.has_spoken else "hello", True
        return message


class Chatters(Algorithm):
    """Log the size of the inbox at each tick, and tell it to each listener."""

    def reset(self, epoch, z):
        pass

    def step(self, z, inbox):
        self.me.log("heard", count=len(inbox))
        for listener in self.me.listeners():
            self.me.send(listener, len(inbox))
        for sender, count in inbox:
            self.me.log("told", by=sender, count=count)


def test_a_new_listener_need_not_wait_for_the_heartbeat():
    algorithm = {"send": "on-change", "heartbeat": 20, "period": 30}
    network = {"sequence": [[[1, 2]], [[1, 3], [2, 1], [3, 1]]], "dwell": "70ms"}
    settings = {"rewards.values": [[1]] * 3, "algorithm": algorithm, "network": network}
    _, events = traced(settings | {"algorithm.name": Repeats, "periods": 1})
    assert next(e["time_ms"] for e in events["receive"] if e["agent"] == "3") == 70 + 10


def test_a_withholder_logs_once_what_it_hears_and_sends_once_as_if_deaf():
    fault = {"kind": "withhold", "agent": 1, "at": "0s"}
    settings = {"rewards.values": [[1], [2]], "algorithm.name": Chatters, "algorithm.period": 5}
    _, events = traced(settings | {"periods": 1, "fault": [fault]})
    assert [e["count"] for e in events["heard"] if e["agent"] == "1"] == [0, 1, 1, 1, 1]
    assert Counter(e["count"] for e in events["told"] if e["by"] == "1") == {0: 4}
