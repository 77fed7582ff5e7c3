"""The examples on disk, in shards that are each drawn from a seed of their own."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from rtcur_cli.machine import usable_cores
from training.examples import Example, shard

SHARD_SIZE = 480
#: Shards from this number on hold the themes.
THEMED = 1000


@contextmanager
def drawing(folder: Path, seed: int, numbers: Sequence[int]) -> Iterator[Callable[[int], Example]]:
    """Draws the shards that the folder lacks, in order, and leaves one core for training meanwhile.

    It gives a function that waits for a shard, and maps it into memory.
    """
    folder.mkdir(parents=True, exist_ok=True)
    # Each process draws on one core, and glibc would map and unmap every picture anew.
    os.environ.update(
        OPENBLAS_NUM_THREADS="1", MALLOC_TRIM_THRESHOLD_=str(2**30), MALLOC_MMAP_THRESHOLD_=str(2**25)
    )
    pool = ProcessPoolExecutor(max(1, usable_cores() - 1), multiprocessing.get_context("spawn"))
    jobs = {number: pool.submit(_draw, folder, seed, number) for number in numbers}

    @cache
    def loaded(number: int) -> Example:
        jobs[number].result()
        return Example(*(np.asarray(np.load(path, mmap_mode="r")) for path in _paths(folder, number)))

    try:
        yield loaded
    finally:
        pool.shutdown(cancel_futures=True)


def _paths(folder: Path, number: int) -> list[Path]:
    return [folder / f"{number}.{part}.npy" for part in Example._fields]


def _draw(folder: Path, seed: int, number: int) -> None:
    cv2.setNumThreads(1)
    if all(path.exists() for path in _paths(folder, number)):
        return
    examples = shard(seed, number, size=SHARD_SIZE, themed=number >= THEMED)
    for path, array in zip(_paths(folder, number), examples, strict=True):
        with path.with_suffix(".part").open("wb") as file:
            np.save(file, array)
        path.with_suffix(".part").replace(path)
    print(f"drew shard {number}", flush=True)
