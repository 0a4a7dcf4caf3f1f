"""Algorithms for missions, written for release 0.2.0."""

from allocsim.agents import CBBA, Algorithm, Robot


class Greedy(Algorithm):
    """Use every member of `me.robot`: bid for each task, and visit those for which it bid most."""

    def reset(self, epoch, z):
        robot = self.me.robot
        assert isinstance(robot, Robot)
        self.bids = {}
        for number, task in robot.tasks().items():
            x, y, value, service, earliest, latest, decay = task
            assert (x, y, value, service) == (task.x, task.y, task.value, task.service)
            assert (earliest, latest, decay) == (task.earliest, task.latest, task.decay)
            if (alone := robot.insertion([], number)) is not None:
                position, gain, delay = alone
                assert (position, gain, delay) == (alone.position, alone.gain, alone.delay)
                self.bids[number] = [round(gain / (1 + delay), 6), self.me.index]
        self.is_news = True

    def step(self, z, inbox):
        for _, message in inbox:
            for number, *bid in message:
                if number in self.bids and bid > self.bids[number]:
                    self.bids[number], self.is_news = bid, True
        if self.is_news:
            self.plan()
        return [[number, *bid] for number, bid in self.bids.items()]

    def plan(self):
        robot, route = self.me.robot, []
        for number, (_, bidder) in self.bids.items():
            if bidder == self.me.index and (best := robot.insertion(route, number)):
                route.insert(best.position, number)
        robot.follow(route)
        self.is_news = False

    def state(self):
        robot = self.me.robot
        x, y = robot.place
        return {
            "seen": [robot.time, x, y, robot.speed],
            "ahead": robot.route,
            "worth": robot.value(robot.route),
            "backwards": robot.value(robot.route[::-1]),
        }


class CountingCBBA(CBBA):
    """Extend a built-in algorithm, and keep its place on a mission."""

    steps = 0

    def step(self, z, inbox):
        self.steps += 1
        return super().step(z, inbox)

    def state(self):
        return super().state() | {"steps": self.steps}
