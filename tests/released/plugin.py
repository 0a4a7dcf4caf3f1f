"""An algorithm for release 0.1.0, whose own attributes have names that allocsim could want."""

import numpy as np

from allocsim.agents import SAME, Algorithm, Briefing


class Flood(Algorithm):
    respects_capacity = False
    one_task_each = False
    name = options = profile = listeners = "mine"

    def __init__(self, me: Briefing):
        super().__init__(me)
        self.log, self.now = [], 0
        self.salt = me.random.random()

    @classmethod
    def window_needed(cls, crossing, agents, tasks, slots):
        return crossing + 1

    def reset(self, epoch, z):
        self.best, self.holder = (
            z * self.me.options.get("factor", 1),
            np.full(len(z), self.me.index),
        )
        self.log.append(epoch)
        self.is_fresh = True

    def step(self, z, inbox):
        self.now += 1
        for _, message in inbox:
            best, holder = message["best"], message["holder"]
            better = (best > self.best) | ((best == self.best) & (holder < self.holder))
            self.best = np.where(better, best, self.best)
            self.holder = np.where(better, holder, self.holder)
            self.is_fresh |= better.any()
        self.w = (self.holder == self.me.index) & np.isfinite(self.best)
        return self.send()

    def send(self):
        if not self.is_fresh:
            return None if self.now % 3 == 0 else SAME
        self.is_fresh = False
        return {"best": self.best, "holder": self.holder, "salt": self.salt, "log": self.log}

    def state(self):
        return {"best": self.best, "now": self.now, "log": len(self.log)}
