"""Estimating a run's memory before it starts, and fitting the run to a limit."""

import math
from dataclasses import dataclass, replace

from rtcur_cli.errors import UsageError
from rtcur_cli.pipeline.opening import reader_for
from rtcur_cli.pipeline.threads import worker_count
from rtcur_cli.pipeline.windows import FEWEST_SAMPLES, window_seconds
from rtcur_cli.scene.background.lowrank import TUNED
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.pictures.imaging import is_large
from rtcur_cli.settings import Settings
from rtcur_cli.settings.kinds import VIDEOS, needing_quiet_frames, written
from rtcur_cli.settings.options import PRESETS
from rtcur_cli.video.decoding.reader import queued_frames
from rtcur_cli.video.decoding.skipping import LEAST_FRAMES_FOR_KEYS, LEAST_PIXELS_FOR_KEYS
from rtcur_cli.video.frames import Clip, Source
from rtcur_cli.writers.videos.thread import QUEUE_BYTES

MB = 10**6
#: Frames sampled per window: enough to catch a scene that is clear a twentieth of the time.
SAMPLES = 48
#: The published method draws about this many frames of a clip at random; it draws them from a pool.
PAPER_SAMPLES = 128
#: Without a limit, the sample is still kept within this.
SAMPLE_BYTES = 1600 * MB
#: A clip up to this size is kept in memory, to save decoding it twice.
KEPT_BYTES = 256 * MB
#: A longer one is decoded ahead while it is solved, when a core is idle, unless the run is over this size.
MODEST_BYTES = 600 * MB
#: On pictures up to this size each step is so short that threads lose more, in handing over the interpreter
#: lock, than they gain. So one thread does it all.
FEW_PIXELS = 150_000
#: Frames are worked on in chunks of about this size, and no more than so many, to spread Python's overhead.
CHUNK_BYTES, CHUNK_FRAMES = 9 * MB, 16
#: A live run takes frames together for this long at most.
LIVE_CHUNK_SECONDS = 0.1
#: For each sampled frame, a scan holds so many key frames. So many more are decoded while a core is idle,
#: which in a full scan is only during a fit.
KEYS, KEYS_AHEAD = 1.5, {"full": 0.5, "fast": 1.0}

# The rest is fitted to the peak resident memory of runs from 320×240 to 4K, on Linux.
#: Python with its libraries, and each ffmpeg at rest.
INTERPRETER, FFMPEG = 88 * MB, 35 * MB
#: Frames that a decoder holds: at the source's size, and after scaling, besides those in its queue.
DECODING_FRAMES, DECODED_FRAMES = 13, 5
#: Frames that an encoder holds once it falls behind, and for each of its threads.
ENCODER_FRAMES, THREAD_FRAMES = {"mp4": 26, "mkv": 36, "mask": 16, "cutout": 46}, 5
#: Slower x264 presets look further ahead, and hold this many more.
PRESET_FRAMES = dict(zip(PRESETS, (0, 25, 41, 65, 85, 114, 141, 180, 254), strict=True))
#: Frames that each video holds while it is composed.
COMPOSED_FRAMES = 5
#: Fitting holds this many pictures on the analysis grid per sampled frame; the second if they are large.
PICTURES_PER_SAMPLE, LARGE_PER_SAMPLE = 4.0, 1.75
#: A segment of a moving camera's path keeps so many frames, and those of so many segments are held at once.
SEGMENT_SAMPLES, SEGMENTS_HELD = 40, 2.25
#: Fitting a canvas takes this much, and with the survey's decoder as much as so many frames.
CANVAS_BYTES, CANVAS_FRAMES = 100 * MB, 50


@dataclass(frozen=True)
class Budget:
    samples: int
    #: Threads that fit a background, and how many of them make masks. With none, the main thread does.
    workers: int
    helpers: int
    chunk: int
    #: How many frames may be kept in memory; 0 if the clip is not expected to fit.
    kept_frames: int
    #: The estimated peak, of all processes together. It counts a fit while the encoders are full, as after
    #: a change of scene, so one scene in large frames stays up to two fifths below it.
    bytes: int
    #: Whether the limit cost some samples.
    reduced: bool = False
    #: How many more frames than usual the decoder may get ahead at first.
    head_start: int = 0
    #: How many key frames a scan may hold, if quiet frames are to be passed over, and how many may wait.
    keys: int = 0
    keys_ahead: int = 0
    #: How many frames share a run of the network, and whether that has a thread where there are no helpers.
    masked: int = 1
    aside: bool = False
    #: How many decoders make sure that those frames are quiet.
    checkers: int = 0

    def on_every_core(self) -> "Budget":
        """With masks made on all of the pool's threads, and no core left to the encoders."""
        return replace(self, helpers=self.workers) if self.workers > 1 else self


def estimate_memory(input: Source, settings: Settings) -> int:
    """The bytes that separating this input will take at its peak."""
    with reader_for(input, settings) as reader:
        return budget_for(reader.clip, settings).bytes


def budget_for(clip: Clip, settings: Settings) -> Budget:
    """The most samples that the limit allows. Raises ``UsageError`` when even the fewest are too many."""
    layout, frames = clip.layout, clip.frames or math.inf
    frame = layout.frame_bytes
    floats = 4 * frame // layout.dtype.itemsize
    chunk = max(1, min(CHUNK_FRAMES, CHUNK_BYTES // frame))
    threads, picture = worker_count(settings.threads), Grid(layout).shape
    workers = threads if math.prod(picture[1:]) > FEW_PIXELS else 1
    videos = _videos_bytes(clip, settings)
    # Of two cores, the main thread fills one. The paper's masks need both.
    helpers = workers - 1 if workers > 2 else 0
    if settings.paper:
        helpers = workers
    if settings.live:
        # Helpers would hand a chunk back only with the next, and would queue behind the fit.
        chunk, helpers = max(1, min(chunk, int(LIVE_CHUNK_SECONDS * clip.rate))), 0
    masked, aside = (1, False) if settings.live else (chunk, threads > 1 and not helpers)
    source = frame / settings.scale**2
    decoded = min(frames, DECODED_FRAMES + queued_frames(layout))
    decoder = FFMPEG + source * (DECODING_FRAMES + threads / 2) + frame * decoded
    background = floats * ((settings.rank or TUNED.rank)[2] + 2)
    in_flight = frame * min(frames, chunk * (helpers + aside + 3) + QUEUE_BYTES / frame)
    fixed = INTERPRETER + decoder + background + in_flight + videos
    working = frame if layout.bits == 8 else floats
    fitting = (LARGE_PER_SAMPLE if is_large(picture) else PICTURES_PER_SAMPLE) * math.prod(picture)
    per_sample = frame + (working if settings.paper else fitting)
    if _has_windows(clip, settings):
        # The sample's decoder runs beside the other, and some of the last window's frames are kept.
        fixed += decoder + frame * FEWEST_SAMPLES
    if not clip.duration:
        # A third more than the sample may be held before it is thinned.
        per_sample *= 4 / 3

    def budget(samples: int) -> Budget:
        held = 0 if settings.model else min(samples + 1, frames)
        plan = Budget(
            samples, workers, helpers, chunk, 0, round(fixed + held * per_sample), masked=masked, aside=aside
        )
        return with_keys(plan, samples * KEYS - held) if settings.scan == "fast" else plan

    def with_keys(plan: Budget, unsampled: float, checkers: int = 0) -> Budget:
        keys, ahead = int(KEYS * plan.samples), int(KEYS_AHEAD[settings.scan] * plan.samples)
        # Checking and rendering take turns, and a decoder of one thread is half the size.
        more = round(frame * min(unsampled + ahead, frames) + max(0, checkers / 2 - 1) * decoder)
        return replace(plan, keys=keys, keys_ahead=ahead, checkers=checkers, bytes=plan.bytes + more)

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
    # The sample is then among the kept frames, and the decoder has ended before the work begins.
    more = max(0, (kept - min(samples, frames)) * frame - decoder)
    if not (settings.model or settings.learn) and kept * frame <= KEPT_BYTES and plan.bytes + more <= limit:
        return replace(plan, kept_frames=int(kept), bytes=plan.bytes + int(more))
    if _is_worth_scanning(clip, settings) and (scanning := with_keys(plan, 0, workers)).bytes <= limit:
        plan = scanning
    if settings.model or _has_windows(clip, settings):
        return plan
    # It takes the room that the encoders do not need yet.
    room = videos - max(0, plan.bytes - MODEST_BYTES)
    return replace(plan, head_start=max(0, int(room / frame)))


def segment_samples(clip: Clip, settings: Settings, budget: Budget) -> int:
    """How many frames each segment of a moving camera's path may keep. Raises ``UsageError`` if too few."""
    frame = clip.layout.frame_bytes
    fixed = budget.bytes + FFMPEG + CANVAS_BYTES + frame * (CANVAS_FRAMES - budget.samples)
    room = min((settings.max_memory or math.inf) - fixed, SAMPLE_BYTES)
    least = FEWEST_SAMPLES * SEGMENTS_HELD * frame
    if room < least and settings.max_memory:
        raise UsageError(
            f"{clip.name}: the camera turns or zooms, and following it needs about "
            f"{math.ceil((fixed + least) / MB)} MB, while --max-memory allows "
            f"{settings.max_memory / MB:.0f} MB. Raise the limit, write fewer videos, or use --scale 0.5."
        )
    return max(FEWEST_SAMPLES, min(SEGMENT_SAMPLES, int(room / (SEGMENTS_HELD * frame))))


def _is_worth_scanning(clip: Clip, settings: Settings) -> bool:
    """Whether no output shows quiet frames, and the sample would be of key frames anyway."""
    if settings.scan == "fast" or settings.model or settings.learn or needing_quiet_frames(vars(settings)):
        return False
    seconds = min(window_seconds(clip, settings.window, clip.duration), clip.duration or 0)
    pixels = (clip.frames or 0) * clip.layout.width * clip.layout.height / settings.scale**2
    return pixels >= LEAST_PIXELS_FOR_KEYS and seconds * clip.rate >= LEAST_FRAMES_FOR_KEYS * SAMPLES


def _has_windows(clip: Clip, settings: Settings) -> bool:
    if settings.model or settings.learn or (settings.paper and not settings.window):
        return False
    return window_seconds(clip, settings.window, clip.duration) < (clip.duration or math.inf)


def _videos_bytes(clip: Clip, settings: Settings) -> float:
    """What composing and encoding the videos takes."""
    layout = clip.layout
    # Whatever the source, x264 is given 4:2:0.
    subsampled = 1.5 * layout.width * layout.height * layout.dtype.itemsize
    threads = max(1, worker_count(settings.threads) // 2)
    total = (settings.stdout in VIDEOS) * COMPOSED_FRAMES * float(layout.frame_bytes)
    for kind in {*VIDEOS} & {*written(vars(settings))}:
        total += COMPOSED_FRAMES * layout.frame_bytes
        if kind == "cutout" or settings.format in ENCODER_FRAMES:
            form = kind if kind in ENCODER_FRAMES else settings.format
            held = ENCODER_FRAMES[form] + THREAD_FRAMES * threads
            held += PRESET_FRAMES[settings.preset] if form == "mp4" else 0
            frame = max(subsampled, layout.frame_bytes) if form == "mkv" else subsampled
            # An encoder has several buffers for each frame, which a very short clip does not all fill.
            total += FFMPEG + frame * min(held, 4 * (clip.frames or math.inf) + 8)
    return total
