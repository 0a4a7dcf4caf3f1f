"""Broadcasting what an algorithm's steps return: frames, and the heartbeat that repeats them."""

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import SAME
from allocsim.agents._task.record import Digest
from allocsim.network._links import Encoder, Frame, Outbox, checksum


class Sender:
    """Sends a new frame at once, and an unchanged one at each heartbeat or to a new listener."""

    def __init__(self, outbox: Outbox, digest: Digest, heartbeat: int) -> None:
        self.frame: Frame | None = None  # None while the last message is yet to be encoded
        self.last_news = 0  # when the frame last changed
        self._outbox, self._digest, self._heartbeat = outbox, digest, heartbeat
        self._encoder = Encoder()
        self._message: object = None  # the one that SAME stands for
        self._epoch = 0
        self._due = 0  # the step at which the frame is next sent

    def begin_epoch(self, epoch: int) -> None:
        self._epoch, self.frame = epoch, None

    def swap_message(self, message: object) -> object:
        """Make SAME stand for this message, and return the one that it stood for."""
        previous, self._message = self._message, message
        self.frame = None
        return previous

    def send(self, now: int, step: int, message: object) -> None:
        """Act on what the algorithm returned at this step: a message, SAME, or None for silence."""
        frame = self.frame
        if message is not SAME or frame is None:
            if message is SAME:
                message = self._message
            if message is None:
                return
            self._message = message
            encoded = self._encoder.encode(self._epoch, message)
            if frame is None or encoded != frame:
                frame = self.frame = encoded
                self._due, self.last_news = step, now
                self._digest.add_message(now, checksum(frame))
        if step >= self._due or self._outbox.has_new_listener:
            self._due = step + self._heartbeat
            self._outbox.broadcast(now, frame)

    def repeat(self, times: NDArray[np.int64], first_step: int, read_by: int) -> None:
        """Do what `send` would do with SAME at each of these times, which are steps in a row."""
        assert self.frame is not None
        skipped = 0 if self._outbox.has_new_listener else max(0, self._due - first_step)
        beats = times[skipped :: self._heartbeat]
        if len(beats):
            self._due = first_step + skipped + len(beats) * self._heartbeat
            self._outbox.repeat(beats, self.frame, read_by)
