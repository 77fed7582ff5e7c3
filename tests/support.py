"""What tests of processes and of bad files share."""

import os
import sys
import time

import pytest

#: Seconds. Only so that a hang fails the test; nothing is timed.
PATIENCE = 240

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, pipes, links or permissions")
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits or file names")


def wait_for(condition):
    """Wait for a function to give something true, and give that."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return value


class Trap:
    """Unpickling it makes a folder."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)
