"""Reading video through ffmpeg, in the source's own planes."""

import math
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from pathlib import Path

from rtcur_cli.video import measured_range, pixel_formats
from rtcur_cli.video.decoding import length, skipping
from rtcur_cli.video.decoding.damage import DecodingLog
from rtcur_cli.video.decoding.frame_stream import TIME_LINES, FrameStream
from rtcur_cli.video.decoding.index import Index
from rtcur_cli.video.decoding.piped_input import PipedInput
from rtcur_cli.video.decoding.probe import INDEXED, Probe, ProbeLog
from rtcur_cli.video.decoding.runs import FfmpegRuns
from rtcur_cli.video.ffmpeg.process import thread_count
from rtcur_cli.video.frames import Clip, Frame, Group, Layout, NoIndexError, Planes, Reader
from rtcur_cli.video.request import TIME_SLACK, Request, colour_dropped, damage_message

#: Seconds before ``start`` to seek to, since an index lists decoding times and not showing times.
SEEK_MARGIN = 1.0
#: A clock that goes back by more seconds than this was reset, as where two recordings are joined.
CLOCK_RESET = 0.5
#: A decoder's complaint can land inside the line that describes the frame; it seldom does so twice.
PROBE_TRIES = 4
#: A decoder that has to wait fills its queue with so many frames, unless they are over so many bytes.
WAITING_FRAMES, WAITING_BYTES = 8, 6_000_000

#: Containers in which a seek is exact and every frame has a time of its own.
SEEKABLE = ("mov", "matroska")

_NOT_ALONE = "its key frames cannot be decoded alone"
_EVERY_FRAME_ONCE = ["-fps_mode", "passthrough", "-max_error_rate", "1", "-map_metadata", "-1"]


class VideoReader(Reader):
    """Any file or live stream that ffmpeg can decode. Each pass is a process of its own."""

    def __init__(self, source: Path | PipedInput, request: Request) -> None:
        self.notices = []
        self.one_pass = isinstance(source, PipedInput)
        self._request, self._runs = request, FfmpegRuns(source, request)
        self._key_frames: list[int] | None = None
        self._probe = self._study()
        # Without --start, frames keep their times even if the first is late, so that sound stays in step.
        self._zero = self._probe.first_pts if request.start else min(self._probe.first_pts, 0)
        self.clip = self._describe(source if isinstance(source, Path) else None)
        if measured_range.needs_measuring(self._probe.layout):
            layout = measured_range.measured(self.clip.layout, self._to_measure(), request.levels)
            self.clip = replace(self.clip, layout=layout)

    def frames(self, interval: float = 0.0) -> Generator[Frame, None, None]:
        if interval > 0:
            yield from self._sample(interval)
            return
        log, read, last = DecodingLog(self._probe), 0, 0
        with closing(self._decode([], self._trim(), log)) as frames:
            for frame in frames:
                read, last = read + 1, frame.pts
                yield frame
        if not read:
            raise self._request.nothing_in_range(None)
        self._judge(log, read, last)

    def resumed(self, interval: float, after: int) -> Generator[Frame, None, None] | None:
        probe = self._probe
        seeks = probe.container in SEEKABLE and not (self.one_pass or probe.counted)
        is_sparse = interval * probe.average_rate >= skipping.LEAST_FRAMES_FOR_KEYS
        return self._sample(interval, after) if seeks and is_sparse else None

    def groups(self, interval: float, longest: float) -> Generator[Group, None, None]:
        index = self._index()
        if (seconds := index.longest_group / self._probe.average_rate) > longest * (1 + 1e-3):
            self._key_frames = (index.times[index.keys] - self._zero).tolist()
            raise NoIndexError(
                f"its key frames are up to {seconds:.3g} s apart, and {longest:.3g} s is the most"
            )
        times, swelling = index.times - self._zero, index.swelling()
        #: The latest key frame, and its place in the index.
        held: tuple[Frame, int] | None = None

        def group(key: Frame, place: int, end: int) -> Group:
            # With intra refresh, for one, what is listed as a key frame is only the start of a picture.
            if place == 0 and end > 1 + interval * self._probe.average_rate + index.longest_group:
                raise NoIndexError(_NOT_ALONE)
            return Group(key, times[place + 1 : end].tolist(), bool(swelling[place:end].any()))

        with closing(self._keys(interval, begins_with_key=bool(index.keys[0]))) as keys:
            for key in keys:
                place = int(times.searchsorted(key.pts))
                if not (held or place == 0):
                    raise NoIndexError(_NOT_ALONE)
                if place < len(times) and times[place] == key.pts and (index.keys[place] or not held):
                    if held:
                        yield group(*held, place)
                    held = key, place
        if not held:
            raise NoIndexError(_NOT_ALONE)
        yield group(*held, len(times))

    def between(self, first: int, end: float, threads: int | None = None) -> Generator[Frame, None, None]:
        probe, start = self._probe, first + self._zero
        options = ["-threads", str(threads)] if threads else []
        if start > probe.first_pts:
            # The seek lands on an earlier key frame, and the decoder is spared all up to this one.
            options += [*_seek(float(start * probe.time_base)), "-bsf:v", f"noise=drop=lt(pts\\,{start})"]
        trim = [f"trim=start_pts={start}" + (f":end_pts={end + self._zero}" if end < math.inf else "")]
        log, read, last = DecodingLog(probe), round(first * probe.time_base * probe.average_rate), first
        with closing(self._decode(options, trim + self._trim(), log)) as frames:
            for frame in frames:
                read, last = read + 1, frame.pts
                yield frame
        self._mind_size(log)
        if end == math.inf:
            self._judge(log, read, last)
        elif log.damaged(read, None, reached_end=True):
            self.notice(
                "input_damaged",
                f"{self._request.label} is damaged between {self.clip.seconds(first):.1f} s and "
                f"{self.clip.seconds(last):.1f} s, and perhaps later. Pictures near the damage may be wrong. "
                "If it is a copy, copy it again.",
            )

    def span(self) -> tuple[Fraction, Fraction]:
        probe = self._probe
        stated = length.length_by_header(probe)
        if stated and not probe.has_audio:
            return Fraction(0), stated
        output = ["-map", f"0:{probe.index}", "-c", "copy", "-f", "framecrc", "pipe:1"]
        with self._runs.run([], output, lambda line: None) as process:
            lead, seconds = length.span_by_packets(process.output, probe)
            self._runs.wait(process)
        if stated and stated > lead + seconds + length.LONGEST_OVERHANG:
            seconds = round((stated - lead) * probe.rate) / probe.rate
        return lead, seconds

    def close(self) -> None:
        self._runs.close()

    def _to_measure(self) -> Generator[Planes, None, None]:
        """Pictures from all through a file, or from the beginning of a live stream."""
        clip, count = self.clip, measured_range.MEASURED_FRAMES
        # What a live stream sends before --start would all have to be kept, so its first frames serve.
        with closing(
            self._decode([], [], again=True)
            if self.one_pass
            else self._sample((clip.duration or count) / count)
        ) as frames:
            pictures = (frame.planes for frame in frames)
            seconds = self._request.measuring_seconds
            yield from measured_range.opening(pictures, seconds * clip.rate) if self.one_pass else pictures

    def _study(self) -> Probe:
        request = self._request
        # From the start first: the container decides whether --start may seek.
        probe = self._run_probe(None)
        channels = (None, 1) if probe.layout.family == "grey" else (None,)
        if request.channel not in channels or request.slice not in (None, 1):
            raise request.error("a video has no channels or slices to choose. Drop --channel and --slice.")
        if probe.origin_is_guess and probe.has_audio and not self.one_pass:
            on_own_clock = self._run_probe(None, "-copyts").first_pts
            probe = replace(probe, origin=float((on_own_clock - probe.first_pts) * probe.time_base))
        if request.fps:
            self._runs.options = ["-r", str(request.fps)]
            probe = probe.retimed(request.fps, self._run_probe(None))
        if request.start and self.one_pass:
            probe = replace(probe, first_pts=_ticks(request.start, probe))
        elif request.start:
            if probe.container in INDEXED and not probe.counted and request.start > SEEK_MARGIN:
                self._runs.options = _seek(request.start)
            probe = replace(probe, first_pts=self._run_probe(probe).first_pts)
        if request.end is not None and probe.first_pts >= _ticks(request.end, probe):
            raise request.nothing_in_range(probe.duration)
        return probe

    def _run_probe(self, earlier: Probe | None, *more_options: str) -> Probe:
        """Describe the first frame, or, after an ``earlier`` probe, the first one from ``start``."""
        request = self._request
        trim = f"trim=start_pts={_ticks(request.start or 0, earlier)}," if earlier else ""
        # With no -map, ffmpeg picks the main video stream as a player would.
        output = ["-an", "-sn", "-dn", "-vf", f"{trim}showinfo=checksum=0", "-frames:v", "1"]
        output += [*_EVERY_FRAME_ONCE, *TIME_LINES, "-f", "null", "-"]
        threads = thread_count(request.threads) if earlier else "1"
        for _ in range(PROBE_TRIES):
            log = ProbeLog()
            options = ["-loglevel", "repeat+level+info", "-threads", threads, *more_options]
            with self._runs.run(options, output, log, again=True) as process:
                # All is said once a frame is out, and on a quiet stream ffmpeg would not end by itself.
                if decoded := bool(process.output.readline()):
                    process.stop()
                    process.wait()
                else:
                    self._runs.wait(process)
            if log.saw_frame or not decoded:
                break
        if earlier and not decoded:
            raise request.nothing_in_range(earlier.duration)
        return log.result(request, "ffmpeg's account of it is unclear" if decoded else process.failure())

    def _describe(self, path: Path | None) -> Clip:
        probe, request = self._probe, self._request
        zero = float(self._zero * probe.time_base)
        offset = zero if request.start else 0.0
        frames = duration = None
        if probe.duration:
            duration = max(min(probe.duration, request.end or math.inf) - offset, float(1 / probe.rate))
            late = float((probe.first_pts - self._zero) * probe.time_base)
            frames = max(1, round((duration - late) * probe.average_rate))
        return Clip(
            name=request.name,
            layout=self._layout(),
            time_base=probe.time_base,
            rate=probe.rate,
            frames=frames,
            duration=duration,
            offset=offset,
            audio=path if probe.has_audio else None,
            audio_offset=probe.origin + zero,
            tagged=probe.tagged,
        )

    def _layout(self) -> Layout:
        source = self._probe.layout
        width, height = self._request.scaled(source.width, source.height)
        layout = replace(source, width=width, height=height)
        if self._request.rgb and layout.family == "yuv":
            return pixel_formats.nominal(replace(layout, family="rgb", subsampling=(1, 1), full_range=True))
        return layout

    def _sample(self, interval: float, after: int = -1) -> Generator[Frame, None, None]:
        probe = self._probe
        options: list[str] = []
        if not self.one_pass:
            if self._key_frames is None and skipping.worth_listing_key_frames(probe, self.clip, interval):
                self._key_frames = self._list_key_frames()
            threads = int(thread_count(self._request.threads))
            options = skipping.decoder_options(probe, self.clip, interval, self._key_frames, threads)
        # After --start, the first frame may be one that the decoder is about to skip.
        apart = bool(options and self._request.start)
        filters = [*self._trim(), skipping.spacing_filter(probe, interval, after_first=apart)]
        if after >= 0:
            options += _seek(float((after + self._zero) * probe.time_base))
            filters.insert(0, f"trim=start_pts={after + self._zero}")
        elif apart:
            with closing(self._decode([], self._trim())) as frames:
                yield from islice(frames, 1)
        with closing(self._decode(options, filters)) as frames:
            yield from (frame for frame in frames if frame.pts > after)

    def _list_key_frames(self) -> list[int]:
        output = ["-map", f"0:{self._probe.index}", "-c", "copy", "-bsf:v", "noise=drop=not(key)"]
        output += ["-f", "framecrc", "pipe:1"]
        until = [] if self._request.end is None else ["-to", f"{self._request.end:.6f}"]
        with self._runs.run(until, output, lambda line: None) as process:
            times = skipping.parse_key_frames(process.output, self._probe.time_base)
            self._runs.wait(process)
        return [pts - self._zero for pts in times]

    def _index(self) -> Index:
        probe, until = self._probe, self._request.end
        if self._request.fps:
            raise NoIndexError("--fps times its frames by counting them")
        if self.one_pass or probe.container not in SEEKABLE:
            raise NoIndexError("only MP4, MOV and Matroska files can be read in parts")
        output = ["-map", f"0:{probe.index}", "-c", "copy", "-f", "framecrc", "pipe:1"]
        options = [] if until is None else ["-to", f"{until + SEEK_MARGIN:.6f}"]
        log, end = DecodingLog(probe), math.inf if until is None else _ticks(until, probe)
        with self._runs.run(options, output, log) as process:
            index = Index.parse(process.output, probe.time_base, probe.first_pts, end)
            failed = not self._runs.wait(process)
        if failed or log.damaged(len(index.times), self.clip.frames, reached_end=False):
            raise NoIndexError("it seems to be cut short or damaged")
        if 2 * len(index.times) < (self.clip.frames or 0):
            raise NoIndexError("it has far fewer frames than its header says")
        return index

    def _keys(self, interval: float, *, begins_with_key: bool) -> Generator[Frame, None, None]:
        """The first frame, and then the first key frame in each interval."""
        if not begins_with_key:
            with closing(self._decode([], self._trim())) as frames:
                yield from islice(frames, 1)
        log = DecodingLog(self._probe)
        options = skipping.key_packets(self._probe, interval, after_first=not begins_with_key)
        yield from self._decode(options, self._trim(), log)
        self._mind_size(log)

    def _trim(self) -> list[str]:
        request = self._request
        limits = [f"start_pts={self._probe.first_pts}"] if request.start else []
        if request.end is not None:
            limits.append(f"end_pts={_ticks(request.end, self._probe)}")
        return ["trim=" + ":".join(limits)] if limits else []

    def _conversion(self) -> list[str]:
        """Filters that pass frames through untouched unless their size or format has to change."""
        layout, source_format = self.clip.layout, self._probe.source_format
        target = pixel_formats.pixel_format(layout)
        scale = f"scale={layout.width}:{layout.height}:flags=area+accurate_rnd+full_chroma_int"
        if layout.family == "yuv":
            scale += f":out_range={pixel_formats.range_name(layout)}"
        # The scaler refuses log and reserved tags, though it has no use for them. The layout keeps them.
        untagged = pixel_formats.colour_tags(None, None)
        if self._probe.layout.family == "yuv" and not layout.matrix:
            untagged += ":colorspace=unknown"
        return [
            untagged,
            scale,
            f"format={source_format if source_format.replace('yuvj', 'yuv') == target else target}",
        ]

    def _decode(
        self,
        options: list[str],
        filters: list[str],
        log: DecodingLog | None = None,
        *,
        again: bool = False,
    ) -> Generator[Frame, None, None]:
        layout, time_base = self.clip.layout, self.clip.time_base
        output = ["-map", f"0:{self._probe.index}", "-vf", ",".join(filters + self._conversion())]
        output += ["-thread_queue_size", str(queued_frames(layout))]
        output += [*_EVERY_FRAME_ONCE, "-enc_time_base", f"{time_base.numerator}/{time_base.denominator}"]
        options = ["-threads", thread_count(self._request.threads), *options]
        if self._probe.layout.family == "yuv" and not self._probe.layout.full_range:
            # The scaler would copy every frame whose range is not stated. One that states another keeps it.
            options += ["-color_range", "tv"]
        listener = log or DecodingLog(self._probe)
        stream_form = FrameStream.of(self._probe.container, layout)
        step = max(1, round(1 / (self.clip.rate * time_base)))
        shift, previous = -self._zero, -1
        with self._runs.run(options, output + stream_form.arguments, listener, again=again) as process:
            while True:
                buffer = layout.new_buffer()
                try:
                    pts = stream_form.read(process.output, buffer)
                except EOFError:
                    process.output.close()
                    process.wait()
                    raise self._runs.failure(process) from None
                if pts is None:
                    break
                pts += shift
                if pts <= previous and (previous - pts) * time_base > CLOCK_RESET:
                    shift, pts = shift + previous + step - pts, previous + step
                previous = max(pts, previous + 1)
                yield Frame(pixel_formats.from_ffmpeg_order(layout.split(buffer), layout), previous)
            if process.wait() != 0:
                raise self._runs.failure(process)

    def _mind_size(self, log: DecodingLog) -> None:
        request, layout = self._request, self._probe.layout
        if log.other_size:
            self.notice(
                "size_changed",
                f"The frames of {request.label} change size, to {log.other_size}. "
                f"They were all brought to the first size, {layout.width}×{layout.height}.",
            )
        if layout.family == "grey" and log.saw_colour:
            self.notice(*colour_dropped(f"A later part of {request.label}"))

    def _judge(self, log: DecodingLog, read: int, last_pts: int) -> None:
        request, expected = self._request, self.clip.frames
        self._mind_size(log)
        reached_end = self.clip.seconds(last_pts) + 2 / self.clip.rate >= (request.end or math.inf)
        head, size = (b"", 0) if reached_end else self._runs.head_and_size()
        promised = log.promised(head, size)
        damaged = promised is not None or log.damaged(read, expected, reached_end=reached_end)
        damaged |= self._runs.broke_off and not reached_end
        if damaged and (reached_end or not self._only_the_last_picture(log)):
            whole = not request.start and request.end is None
            expected = promised if promised and whole else expected
            self.notice("input_damaged", damage_message(request.label, read, expected))
        elif damaged or log.ends_inside_a_packet(size):
            self.notice(
                "last_frame_incomplete",
                f"{request.label} ends part-way through a frame, as a stopped recording does. "
                "Its last picture may be patched or missing. If it should be longer, copy it again.",
            )

    def _only_the_last_picture(self, log: DecodingLog) -> bool:
        """The log does not say where damage lies, but a run that stops at it does."""
        if self.one_pass or not log.may_be_only_the_last_picture:
            return False
        strict = DecodingLog(self._probe)
        options = ["-xerror", "-threads", thread_count(self._request.threads)]
        output = ["-map", f"0:{self._probe.index}", *_EVERY_FRAME_ONCE, "-f", "null", "-"]
        with self._runs.run(options, output, strict) as process:
            self._runs.wait(process)
        return strict.got_as_far_as(log)


def queued_frames(layout: Layout) -> int:
    return min(max(WAITING_BYTES // layout.frame_bytes, 1), WAITING_FRAMES)


def _seek(seconds: float) -> list[str]:
    """Options that begin at a key frame before a time, and leave the frames' times as they are."""
    seek = ["-noaccurate_seek", "-ss", f"{seconds - SEEK_MARGIN:.6f}"]
    return ["-copyts", "-start_at_zero", *seek] if seconds > SEEK_MARGIN else []


def _ticks(seconds: float, probe: Probe) -> int:
    """The first timestamp at or after a time, within ffmpeg's 64 bits."""
    return min(math.ceil(Fraction(seconds - TIME_SLACK) / probe.time_base), 2**62)
