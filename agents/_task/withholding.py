"""An agent that passes on nothing that it hears, whatever its algorithm."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from allocsim.agents._protocol import SAME, Algorithm, Inbox, Row
from allocsim.agents._task.services import Services
from allocsim.agents._task.wrapping import Wrapper


class Withholder(Wrapper):
    """Two instances run. One hears all and makes the claims; one hears nothing and is heard."""

    def __init__(
        self, real: Algorithm, make_deaf: Callable[[], Algorithm], services: Services, last: object
    ) -> None:
        self.unsent = last  # what the real one would be sending
        self.inner, self._services = real, services
        with self._acting(is_real=False):
            self._deaf = make_deaf()

    def reset(self, epoch: int, z: Row, *, only_deaf: bool = False) -> None:
        if not only_deaf:
            with self._acting(is_real=True):
                self.inner.reset(epoch, z)
        with self._acting(is_real=False):
            self._deaf.reset(epoch, z)

    def step(self, z: Row, inbox: Inbox) -> object:
        with self._acting(is_real=True):
            message = self.inner.step(z, inbox)
        if message is not SAME and message is not None:
            self.unsent = message
        with self._acting(is_real=False):
            return self._deaf.step(z, [])

    @contextmanager
    def _acting(self, *, is_real: bool) -> Iterator[None]:
        services = self._services
        services.may_send, services.may_log = not is_real, is_real
        try:
            yield
        finally:
            services.may_send = services.may_log = True
