"""Reading video through ffmpeg, in the source's own planes."""

import math
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from pathlib import Path

from rtcur_cli.video import levels, pixels, skipping
from rtcur_cli.video.damage import DecodingLog, damage_message
from rtcur_cli.video.ffmpeg import Ffmpeg, Line, file_url, thread_count
from rtcur_cli.video.frames import Clip, Frame, Layout, Reader
from rtcur_cli.video.probe import INDEXED, UNTIMED, Probe, ProbeLog
from rtcur_cli.video.relay import Relay
from rtcur_cli.video.request import MOST_PIXELS, TIME_SLACK, Request

#: Decoders count their row padding against ffmpeg's limit; the exact limit is checked after the probe.
DECODER_PIXELS = MOST_PIXELS + 1_000_000
#: Seconds before ``start`` to seek to, since an index lists decoding times and not showing times.
SEEK_MARGIN = 1.0
#: Microseconds of a live stream that ffmpeg may study before the first frame; its default is five seconds.
LIVE_ANALYSIS = 1_000_000
#: A clock that goes back by more seconds than this was reset, as where two recordings are joined.
CLOCK_RESET = 0.5

# ffmpeg writes this line from the thread that then writes the frame, so the two cannot come out of order.
_FRAMING = ["-stats_mux_pre", "pipe:1", "-stats_mux_pre_fmt", "{pts} {size}", "-flush_packets", "1"]
_RAW_OUTPUT = [*_FRAMING, "-avioflags", "direct", "-threads", "1", "-f", "rawvideo", "pipe:1"]
_EVERY_FRAME_ONCE = ["-fps_mode", "passthrough", "-max_error_rate", "1"]


class VideoReader(Reader):
    """Any file or live stream that ffmpeg can decode. Each pass is a process of its own."""

    def __init__(self, source: Path | Relay, request: Request) -> None:
        self.notices = []
        self.live = isinstance(source, Relay)
        self._source, self._request = source, request
        self._running: set[Ffmpeg] = set()
        self._lock = threading.Lock()
        self._closed = False
        self._input_options: list[str] = []
        self._key_frames: list[int] | None = None
        self._probe = self._study()
        # Without --start, frames keep their times even if the first is late, so that sound stays in step.
        self._zero = self._probe.first_pts if request.start else min(self._probe.first_pts, 0)
        self.clip = self._describe()
        if levels.needs_measuring(self.clip.layout):
            with closing(self._decode([], [], DecodingLog(self._probe), again=True)) as frames:
                pictures = (frame.planes for frame in islice(frames, levels.MEASURED_FRAMES))
                self.clip = replace(self.clip, layout=levels.measured(self.clip.layout, pictures))

    def frames(self, interval: float = 0.0) -> Generator[Frame, None, None]:
        if interval > 0:
            yield from self._sample(interval)
            return
        log, read, last = DecodingLog(self._probe), 0, 0
        with closing(self._decode([], [], log)) as frames:
            for frame in frames:
                read, last = read + 1, frame.pts
                yield frame
        self._judge(log, read, last)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            running = list(self._running)
        for process in running:
            process.stop()

    def _study(self) -> Probe:
        request = self._request
        # From the start first: the container decides whether --start may seek and whether --fps applies.
        probe = self._run_probe(replace(request, start=None))
        if request.fps and (probe.container in UNTIMED or probe.container.endswith("_pipe")):
            self._input_options = ["-r", str(request.fps)]
            probe = replace(self._run_probe(replace(request, start=None)), duration=None)
        elif request.fps:
            self.notice("fps_ignored", f"{request.label} has timestamps of its own, so --fps is not used.")
        if request.start:
            if probe.container in INDEXED and request.start > SEEK_MARGIN and not self.live:
                seek = f"{request.start - SEEK_MARGIN:.6f}"
                self._input_options = ["-copyts", "-start_at_zero", "-noaccurate_seek", "-ss", seek]
            probe = replace(
                self._run_probe(request), duration=probe.duration, early_errors=probe.early_errors
            )
        if request.end is not None and probe.first_pts * probe.time_base >= request.end - TIME_SLACK:
            raise request.nothing_in_range(probe.duration)
        return probe

    def _run_probe(self, request: Request) -> Probe:
        log = ProbeLog()
        first = f"select='gte(t,{request.start - TIME_SLACK:.6f})'," if request.start else ""
        # With no -map, ffmpeg picks the main video stream as a player would.
        output = ["-an", "-sn", "-dn", "-vf", f"{first}showinfo=checksum=0", "-frames:v", "1"]
        output += [*_EVERY_FRAME_ONCE, "-f", "null", "-"]
        threads = thread_count(request.threads) if request.start else "1"
        with self._launch(["-threads", threads], output, log, again=True) as process:
            if process.wait() < 0:
                raise self._failed(process)
            return log.result(request, process.failure())

    def _describe(self) -> Clip:
        probe, request = self._probe, self._request
        offset = float(self._zero * probe.time_base) if request.start else 0.0
        ends = [end for end in (probe.duration, request.end) if end is not None]
        duration = max(min(ends) - offset, float(1 / probe.rate)) if probe.duration else None
        return Clip(
            name=request.name,
            layout=self._layout(),
            time_base=probe.time_base,
            rate=probe.rate,
            frames=max(1, round(duration * probe.average_rate)) if duration else None,
            duration=duration,
            offset=offset,
            audio=self._source if probe.has_audio and isinstance(self._source, Path) else None,
            audio_offset=probe.origin + float(self._zero * probe.time_base),
        )

    def _layout(self) -> Layout:
        source = self._probe.layout
        width, height = self._request.scaled(source.width, source.height)
        layout = replace(source, width=width, height=height)
        if self._request.rgb and layout.family == "yuv":
            return pixels.nominal(replace(layout, family="rgb", subsampling=(1, 1), full_range=True))
        return layout

    def _sample(self, interval: float) -> Generator[Frame, None, None]:
        probe = self._probe
        options: list[str] = []
        if not self.live:
            if self._key_frames is None and skipping.worth_listing_key_frames(probe, self.clip, interval):
                self._key_frames = self._list_key_frames()
            options = skipping.decoder_options(probe, self.clip, interval, self._key_frames)
        after = -1
        if options and self._request.start:
            # The first frame may be one that the decoder is about to skip.
            with closing(self._decode([], [], DecodingLog(probe))) as frames:
                first = next(frames)
            after = first.pts
            yield first
        spacing = skipping.spacing_filter(probe, interval, after_first=after >= 0)
        with closing(self._decode(options, [spacing], DecodingLog(probe))) as frames:
            yield from (frame for frame in frames if frame.pts > after)

    def _list_key_frames(self) -> list[int]:
        output = ["-map", f"0:{self._probe.index}", "-c", "copy", "-f", "framecrc", "pipe:1"]
        until = [] if self._request.end is None else ["-to", f"{self._request.end:.6f}"]
        with self._launch(["-discard", "nokey", *until], output, lambda line: None) as process:
            return [
                pts - self._zero for pts in skipping.parse_key_frames(process.output, self._probe.time_base)
            ]

    def _filters(self, extra: list[str]) -> str:
        probe, request, layout = self._probe, self._request, self.clip.layout
        limits = [f"start_pts={probe.first_pts}"] if request.start else []
        if request.end is not None:
            limits.append(f"end_pts={math.ceil(Fraction(request.end - TIME_SLACK) / probe.time_base)}")
        target = pixels.pixel_format(layout)
        if probe.source_format.replace("yuvj", "yuv") == target:
            target = probe.source_format
        # This passes frames through untouched unless their size or format has to change.
        scale = f"scale={layout.width}:{layout.height}:flags=area+accurate_rnd+full_chroma_int"
        if layout.family == "yuv":
            scale += f":out_range={'pc' if layout.full_range else 'tv'}"
        trim = ["trim=" + ":".join(limits)] if limits else []
        return ",".join([*trim, *extra, scale, f"format={target}"])

    def _decode(
        self, options: list[str], filters: list[str], log: DecodingLog, *, again: bool = False
    ) -> Generator[Frame, None, None]:
        layout, time_base = self.clip.layout, self.clip.time_base
        output = ["-map", f"0:{self._probe.index}", "-vf", self._filters(filters), *_EVERY_FRAME_ONCE]
        output += ["-enc_time_base", f"{time_base.numerator}/{time_base.denominator}", *_RAW_OUTPUT]
        options = ["-threads", thread_count(self._request.threads), *options]
        size = layout.frame_bytes
        ending, step = b" %d\n" % size, max(1, round(1 / (self.clip.rate * time_base)))
        shift, previous = -self._zero, -1
        with self._launch(options, output, log, again=again) as process:
            while header := process.output.readline(64):
                buffer = layout.new_buffer()
                if not header.endswith(ending) or process.output.readinto(buffer.data) != size:
                    process.output.close()
                    process.wait()
                    raise self._failed(process)
                pts = int(header[: -len(ending)]) + shift
                if pts <= previous:
                    if (previous - pts) * time_base > CLOCK_RESET:
                        shift, pts = shift + previous + step - pts, previous + step
                    else:
                        pts = previous + 1
                previous = pts
                yield Frame(pixels.from_ffmpeg_order(layout.split(buffer), layout), pts)
            if process.wait() != 0 or (previous < 0 and not filters):
                raise self._failed(process)

    def _judge(self, log: DecodingLog, read: int, last_pts: int) -> None:
        request, layout, expected = self._request, self._probe.layout, self.clip.frames
        if log.other_size and log.other_size != (layout.width, layout.height):
            self.notice(
                "size_changed",
                f"The frames of {request.label} change size, to {log.other_size[0]}×{log.other_size[1]}. "
                f"They were all brought to the first size, {layout.width}×{layout.height}.",
            )
        reached_end = (
            request.end is not None and self.clip.seconds(last_pts) + 2 / self.clip.rate >= request.end
        )
        if reached_end and expected is not None and read >= expected:
            # ffmpeg reads ahead, so it can complain of damage that lies beyond --end.
            return
        whole = isinstance(self._source, Path) and not request.start and request.end is None
        promised = log.promised(self._source) if whole and isinstance(self._source, Path) else None
        if promised is not None or log.damaged(read, expected):
            self.notice("input_damaged", damage_message(request.label, read, promised or expected))

    @contextmanager
    def _launch(
        self, options: list[str], output: list[str], listener: Callable[[Line], None], *, again: bool = False
    ) -> Iterator[Ffmpeg]:
        """Run ffmpeg on the input. With ``again``, what it reads of a live stream is kept."""
        source = self._source
        if isinstance(source, Path):
            opening = ["-protocol_whitelist", "file", "-i", file_url(source)]
        else:
            opening = ["-analyzeduration", str(LIVE_ANALYSIS), "-protocol_whitelist", "pipe", "-i", "pipe:0"]
        arguments = ["-max_pixels", str(DECODER_PIXELS), *self._input_options, *options, *opening, *output]
        with self._lock:
            if self._closed:
                raise self._request.error("it was closed while it was being read.")
            process = Ffmpeg(arguments, listener, stdin=self.live, stdout=True)
            self._running.add(process)
        try:
            if isinstance(source, Relay):
                source.feed(process, keep=again)
            yield process
        except ValueError:
            if not self._closed:
                raise
            raise self._failed(process) from None
        finally:
            process.stop()
            with self._lock:
                self._running.discard(process)

    def _failed(self, process: Ffmpeg) -> Exception:
        if self._closed:
            return self._request.error("it was closed while it was being read.")
        return self._request.error(
            f"decoding stopped ({process.failure()}). Check the file and the free memory, and run again."
        )
