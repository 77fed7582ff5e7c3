"""The examples on disk, in shards that are each drawn from a seed of their own."""

import functools
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import cv2
import numpy as np

from rtcur_cli.machine import usable_cores
from training.batches import Shard
from training.drawing.themes import Mix
from training.examples import Examples, examples

SHARD_SIZE = 480


def shards(folder: Path, seed: int, numbers: range, mix: Mix) -> list[Shard]:
    """Draw those that the folder lacks, on every core, and map them all into memory."""
    folder.mkdir(parents=True, exist_ok=True)
    # Each process draws on one core, and glibc would map and unmap every picture anew.
    os.environ.update(
        OPENBLAS_NUM_THREADS="1", MALLOC_TRIM_THRESHOLD_=str(2**30), MALLOC_MMAP_THRESHOLD_=str(2**25)
    )
    with ProcessPoolExecutor(usable_cores(), multiprocessing.get_context("spawn")) as pool:
        files = list(pool.map(functools.partial(_drawn, folder, seed, mix), numbers))
    return [Shard(Examples(*(np.asarray(np.load(path, "r")) for path in paths))) for paths in files]


def _drawn(folder: Path, seed: int, mix: Mix, number: int) -> list[Path]:
    cv2.setNumThreads(1)
    paths = [folder / f"{number}.{part}.npy" for part in Examples._fields]
    if not all(path.exists() for path in paths):
        for path, array in zip(paths, examples(seed, number, count=SHARD_SIZE, mix=mix), strict=True):
            with path.with_suffix(".part").open("wb") as file:
                np.save(file, array)
            path.with_suffix(".part").replace(path)
        print(f"drew shard {number}", flush=True)
    return paths
