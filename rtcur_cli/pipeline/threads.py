"""Sharing the cores: one pool of our own, and libraries that do not start more."""

import os
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import islice
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

import cv2

from rtcur_cli.machine import usable_cores

T = TypeVar("T")

#: Beyond this, threads mostly wait for the interpreter lock while holding frames in memory.
MOST_WORKERS = 8


def worker_count(threads: int | None) -> int:
    return min(threads or usable_cores(), MOST_WORKERS)


def chunks(items: Iterator[T], size: int) -> Iterator[list[T]]:
    while chunk := list(islice(items, size)):
        yield chunk


def close_if_idle(generator: Generator[Any, None, None]) -> None:
    """Close a generator, unless another thread is taking a step in it."""
    with suppress(ValueError):
        generator.close()


class _Hold:
    """Limits OpenCV and BLAS to one thread while any run lasts. Runs can overlap, as two streams do."""

    def __init__(self) -> None:
        self._lock, self._runs, self._undo = threading.RLock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._runs:
                self._undo.callback(cv2.setNumThreads, cv2.getNumThreads())
                cv2.setNumThreads(1)
                if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
                    from threadpoolctl import threadpool_limits

                    self._undo.enter_context(threadpool_limits(1))
            self._runs += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._runs -= 1
            if not self._runs:
                self._undo.close()


_HOLD = _Hold()


@contextmanager
def workers(count: int) -> Iterator[Executor]:
    """A pool, with OpenCV and BLAS held to the calling thread for as long as it is open."""
    with ExitStack() as stack:
        stack.enter_context(_HOLD)
        pool = ThreadPoolExecutor(count, "rtcur-worker") if count > 1 else _Alone()
        stack.callback(pool.shutdown, cancel_futures=True)
        yield pool


class _Alone(Executor):
    """Does each piece of work at once, on the calling thread."""

    _is_shut = False

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._is_shut = True

    def submit(self, work: Callable[..., T], /, *arguments: Any, **keywords: Any) -> Future[T]:
        if self._is_shut:
            raise RuntimeError("The run is over.")
        done: Future[T] = Future()
        done.set_result(work(*arguments, **keywords))
        return done


class Ahead(Generic[T]):
    """Runs a generator on a thread of its own, up to ``depth`` items ahead. Its error is raised in ours.

    Until its first items are taken, it may get further ahead by ``head_start``.
    """

    def __init__(self, items: Generator[T, None, None], depth: int, head_start: int = 0) -> None:
        # Two simple queues make a bounded one that an interrupt cannot leave locked.
        self._ready: SimpleQueue[tuple[T] | BaseException] = SimpleQueue()
        self._room: SimpleQueue[None] = SimpleQueue()
        self._stopped, self._head_start = False, head_start
        for _ in range(depth + head_start):
            self._room.put(None)
        self._thread = threading.Thread(target=self._run, args=(items,), name="rtcur-reader", daemon=True)
        self._thread.start()

    def __iter__(self) -> Iterator[T]:
        return self

    def __next__(self) -> T:
        item = self._ready.get()
        if isinstance(item, BaseException):
            self._ready.put(item)
            raise item
        if self._head_start:
            self._head_start -= 1
        else:
            self._room.put(None)
        return item[0]

    def stop(self) -> None:
        """End the thread. Whatever it may be waiting for has to be closed first."""
        self._stopped = True
        self._room.put(None)
        self._thread.join(timeout=2)

    def _run(self, items: Generator[T, None, None]) -> None:
        try:
            with closing(items):
                self._room.get()
                for item in items:
                    self._ready.put((item,))
                    del item
                    self._room.get()
                    if self._stopped:
                        break
        except BaseException as error:
            self._ready.put(error)
        else:
            self._ready.put(StopIteration())
