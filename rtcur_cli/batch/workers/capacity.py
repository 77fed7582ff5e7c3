"""Sharing the memory out among jobs."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Capacity:
    """Lets jobs in while their memory fits. One that is too large for the whole budget runs alone."""

    def __init__(self, total: int) -> None:
        self._total = total
        self._used = 0
        self._changed = threading.Condition()
        # Held by the job that is next, so that a stream of small jobs cannot starve a large one.
        self._door = threading.Lock()

    @contextmanager
    def holding(self, size: int) -> Iterator[None]:
        with self._door, self._changed:
            self._changed.wait_for(lambda: not self._used or self._used + size <= self._total)
            self._used += size
        try:
            yield
        finally:
            with self._changed:
                self._used -= size
                self._changed.notify_all()
