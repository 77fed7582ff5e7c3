"""Values that are built only if someone asks."""

import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def once(build: Callable[..., T], *arguments: object) -> Callable[[], T]:
    """Builds a value the first time that any thread asks, and gives the same one from then on."""
    lock = threading.Lock()
    built: list[T] = []

    def value() -> T:
        nonlocal arguments
        with lock:
            if not built:
                built.append(build(*arguments))
                arguments = ()  # They may be far larger than the value.
            return built[0]

    return value
