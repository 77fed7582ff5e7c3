"""Estimating a run's memory before it starts, and fitting the run to a limit."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from rtcur_cli.errors import UsageError
from rtcur_cli.pipeline.given import reader_for
from rtcur_cli.pipeline.threads import worker_count
from rtcur_cli.scene.grid import Grid
from rtcur_cli.scene.lowrank import TUNED
from rtcur_cli.settings import Settings
from rtcur_cli.video.frames import Clip
from rtcur_cli.writers.compose import COMPOSERS

MB = 10**6
#: Frames sampled per window: enough to catch a scene that is clear a twentieth of the time.
SAMPLES, FEWEST_SAMPLES = 48, 12
#: The published method draws about this many frames of a clip at random; it draws them from a pool.
PAPER_SAMPLES = 128
#: Without a limit, the sample is still kept within this.
SAMPLE_BYTES = 1600 * MB
#: A clip up to this size is kept in memory, to save decoding it twice.
KEPT_BYTES = 256 * MB
#: Frames are worked on in chunks of about this size, and no more than so many, to spread Python's overhead.
CHUNK_BYTES, CHUNK_FRAMES = 6 * MB, 16

# The rest is measured: what Python takes with its libraries, and each ffmpeg at rest and in frames held.
INTERPRETER = 110 * MB
FFMPEG, DECODER_FRAMES, ENCODER_FRAMES = 35 * MB, 24, 22
#: Fitting holds this many pictures on the analysis grid per sampled frame.
PICTURES_PER_SAMPLE = 4.5


@dataclass(frozen=True)
class Budget:
    samples: int
    workers: int
    chunk: int
    #: How many frames may be kept in memory; 0 if the clip is not expected to fit.
    kept_frames: int
    #: The estimated peak, of all processes together.
    bytes: int
    #: Whether the limit cost some samples.
    reduced: bool = False


def estimate_memory(input: str | Path, settings: Settings) -> int:
    """The bytes that separating this input will take at its peak."""
    with reader_for(input, settings) as reader:
        return budget_for(reader.clip, settings).bytes


def budget_for(clip: Clip, settings: Settings) -> Budget:
    """The most samples that the limit allows. Raises ``UsageError`` when even the fewest are too many."""
    layout, frames = clip.layout, clip.frames or math.inf
    frame = layout.frame_bytes
    floats = 4 * frame // layout.dtype.itemsize
    chunk = max(1, min(CHUNK_FRAMES, CHUNK_BYTES // frame))
    encoders = len(COMPOSERS.keys() & set(settings.write)) + (settings.stdout in COMPOSERS)
    workers = worker_count(settings.threads)
    in_flight = chunk * (workers + 3) + 8
    fixed = (
        INTERPRETER
        + FFMPEG * (2 + encoders)
        + frame
        * (min(frames, DECODER_FRAMES) + min(frames, ENCODER_FRAMES) * encoders + min(frames, in_flight))
        + floats * ((settings.rank or TUNED.rank)[2] + 2)
    )
    working = frame if layout.bits == 8 else floats
    # A third more than the sample may be held before it is thinned.
    per_sample = frame * 4 / 3 + (
        working if settings.paper else PICTURES_PER_SAMPLE * math.prod(Grid(layout).shape)
    )

    def budget(samples: int) -> Budget:
        held = 0 if settings.model else min(samples, frames)
        return Budget(samples, workers, chunk, 0, round(fixed + held * per_sample))

    wanted = PAPER_SAMPLES if settings.paper else SAMPLES
    wanted = max(FEWEST_SAMPLES, min(wanted, int(SAMPLE_BYTES / per_sample)))
    limit = settings.max_memory or math.inf
    samples = next(
        (count for count in range(wanted, FEWEST_SAMPLES - 1, -1) if budget(count).bytes <= limit), 0
    )
    if not samples:
        raise UsageError(
            f"{clip.name}: separating {layout.width}×{layout.height} frames needs about "
            f"{math.ceil(budget(FEWEST_SAMPLES).bytes / MB)} MB, and --max-memory allows "
            f"{limit / MB:.0f} MB. Raise the limit, write fewer videos, or use --scale 0.5."
        )
    plan = replace(budget(samples), reduced=samples < wanted)
    # The header's count is an estimate, so leave room for a tenth more.
    kept = frames * 1.1 + 2
    if not (settings.model or settings.learn) and kept * frame <= min(KEPT_BYTES, limit - plan.bytes):
        return replace(plan, kept_frames=int(kept), bytes=plan.bytes + int(kept * frame))
    return plan
