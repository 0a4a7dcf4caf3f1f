"""Follows a piece of news through a replay of a mission, to see why a robot did not get it."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence

from allocsim.network._base import SECOND, Event
from allocsim.scenarios._common import counted, in_a_sentence, listing
from allocsim.scenarios._engines import OnProgress
from allocsim.scenarios._insight import observed
from allocsim.tools._inspection.missions.story import TaskStory, seconds, time_of

INSTANT = 0.5 / SECOND  # less than any two times of a run are apart
_TICKS_FOR_A_HOP = 2  # one until the sender's next tick, and one until the receiver's
_UNREAD, _RELAYED = "not yet read", "delivered to other robots"
_FATES = {  # by the reason in the log; any other is a loss
    "collision": "lost on the crowded radio",
    "replaced": "dropped from a queue",
    "queue-full": "dropped from a queue",
    "stale": "dropped as stale",
    "partition": "stopped by a partition",
    "cut": "stopped by a cut",
    "receiver-down": "sent to a robot that was down",
    "backlog-full": "sent to a robot that was down",
    "sender-down": "lost in a crash of the sender",
}


class Passage:
    """The way of some news towards the `targets`, from the times at which its `sources` had it.

    A robot adds all its news to each broadcast, so every message of one that knows carries it.
    """

    def __init__(
        self, story: TaskStory, sources: Mapping[str, float], targets: Collection[str], until: float
    ) -> None:
        self.since, self.until = min(sources.values()), until
        self._story, self._sources, self._targets = story, sources, targets
        self._knows = dict(sources)  # since when
        self._linked = dict(sources)  # since when each would know, if no message failed
        self._had_a_turn: set[str] = set()  # to pass it on, after that
        self._under_way: set[str] = set()  # the ids of the messages that carry it
        self._read: dict[str, list[Event]] = defaultdict(list)  # by each robot in this tick
        self._fates: Counter[str] = Counter()

    @property
    def has_arrived(self) -> bool:
        return any(target in self._knows for target in self._targets)

    @property
    def lacks_a_path(self) -> bool:
        return self._linked.keys().isdisjoint(self._targets)

    def record(self, event: Event) -> None:
        name, robot, now = event["event"], event["agent"], time_of(event)
        if not self.since <= now <= self.until:
            return
        if name == "send":
            self._send(robot, event["to"], event["id"], now)
        elif name == "drop" and event["id"] in self._under_way:
            self._end(event, _FATES.get(event["reason"], "lost"))
        elif name == "receive" and event["id"] in self._under_way:
            self._read[robot].append(event)
        elif name == "tick":
            self._take_mail(event)
            if self._linked.get(robot, math.inf) <= now:
                self._had_a_turn.add(robot)
        elif name == "fault" and event["kind"] in ("crash", "churn") and self._knew(robot, now):
            del self._knows[robot]

    def _knew(self, robot: str, time: float) -> bool:
        return self._knows.get(robot, math.inf) <= time

    def _send(self, sender: str, receiver: str, message: str, now: float) -> None:
        if self._linked.get(sender, math.inf) <= now:
            self._linked.setdefault(receiver, now + INSTANT)
        # Robots take their turns in any order, so go by what the receiver knew before this instant.
        is_needed = receiver not in self._sources and not self._knew(receiver, now - INSTANT)
        if self._knew(sender, now) and is_needed:
            self._under_way.add(message)

    def _take_mail(self, tick: Event) -> None:
        """Let a robot learn from its mail, but not from what a reset in this tick made stale."""
        accepts_stale = self._story.plan.settings.algorithm.stale == "accept"
        for receipt in self._read.pop(tick["agent"], ()):
            is_cut_off = receipt["epoch"] < tick["epoch"] and receipt["sent_epoch"] < tick["epoch"]
            if is_cut_off or (receipt["sent_epoch"] < tick["epoch"] and not accepts_stale):
                self._end(receipt, _FATES["stale"])
            else:
                self._end(receipt, _RELAYED)
                self._knows.setdefault(tick["agent"], time_of(tick))

    def _end(self, message: Event, fate: str) -> None:
        if message["id"] in self._under_way:  # or else it is a duplicate
            self._under_way.remove(message["id"])
            self._fates[fate] += 1

    def hindrance(self, to: str = "it") -> str:
        """Say what kept the news from the targets, or nothing if the replay does not show that."""
        story, hop = self._story, _TICKS_FOR_A_HOP * self._story.tick
        if self.has_arrived:
            return ""
        way = f"from {listing(story.in_team_order(self._sources))} to {to}"
        linked = min(self._linked.get(target, math.inf) for target in self._targets)
        if self.lacks_a_path:
            next_in_line = [at for r, at in self._linked.items() if r not in self._had_a_turn]
            if any(self.until - time <= hop for time in next_in_line):
                return "there was too little time for the news to come"
            outages = (each for each in story.outages if each.robot in self._linked)
            if any(each.since < self.until and each.until > self.since for each in outages):
                return f"no path of links and of robots that were up led {way} then"
            return f"no path of links led {way} then"
        repeat = story.plan.settings.algorithm.ticks_between_repeats
        is_linked_late = linked - self.since > len(story.numbers) * repeat * hop
        late = f"no path of links led {way} until {seconds(linked)}, and " if is_linked_late else ""
        fates = self._fates + Counter({_UNREAD: len(self._under_way)})
        if fates.keys() <= {_UNREAD, _RELAYED}:
            return f"{late}the news was still on its way"
        if len(fates) == 1:
            (fate,) = fates
            return f"{late}every message with the news ({fates.total():,}) was {fate}"
        shares = sorted(fates.items(), key=lambda item: (-item[1], item[0]))
        told = [_share(count, fate) for fate, count in shares]
        return f"{late}of {counted(fates.total(), 'message')} with the news, {in_a_sentence(told)}"


# Shows the passages a replay's messages. There is none if the run cannot be repeated.
Follow = Callable[[Sequence[Passage]], None] | None


def describe_losses(story: TaskStory) -> str:
    """Say how many of the whole run's messages were lost in the way that lost the most."""
    fates: Counter[str] = Counter()
    for reason, count in sorted(story.outcome.lost.items()):
        fates[_FATES.get(reason, "lost")] += count
    if not fates.total():
        return ""
    ((fate, count),) = fates.most_common(1)
    return f"of {counted(story.outcome.sent, 'message')} in the run, {_share(count, fate)}"


def _share(count: int, fate: str) -> str:
    return f"{count:,} {'was' if count == 1 else 'were'} {fate}"


def follow(story: TaskStory, passages: Sequence[Passage], on_progress: OnProgress) -> None:
    """Replay the mission as far as the passages need, and show them each of its messages."""
    if not passages:
        return
    simulation = observed(story.plan, [passage.record for passage in passages], (), on_progress)
    since = min(passage.since for passage in passages)
    simulation.set_verbose_at(max(0, int(since * SECOND) - 1), range(len(story.numbers)))
    simulation.stop_at(round(max(passage.until for passage in passages) * SECOND))
    simulation.run()
