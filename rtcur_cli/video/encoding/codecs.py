"""What each kind of video output is made of: pure functions from a clip to ffmpeg's command line."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from rtcur_cli.errors import UsageError
from rtcur_cli.video import pixel_formats
from rtcur_cli.video.colour import at_depth
from rtcur_cli.video.encoding import h264
from rtcur_cli.video.ffmpeg.process import file_url, thread_count
from rtcur_cli.video.frames import Clip, Layout

#: x264 takes no longer side.
LONGEST_MP4_SIDE = 16384
#: A fixed quantiser spares ProRes its slow search for a bit rate; at this one no loss can be seen.
PRORES_QUANTISER = 4
#: FFV1 version 3 has checksums and threads, but its slices can spoil frames narrower than this, and the
#: edge of subsampled chroma in a frame with an odd side.
SHORTEST_SLICED_SIDE = 16
#: An MP4's key frames are about this many frames apart, as is x264's default, or else this many seconds,
KEY_FRAMES, KEY_SECONDS = 250, 10
#: but never closer than this many encoded frames, however far apart those are.
LEAST_ENCODED = 5
#: At the fastest preset, over a quarter of x264's time goes to choosing a quantiser for a CRF. For a picture
#: that is mostly black it comes out about so much finer, so that is asked for outright.
FINER = 3
#: Seconds by which the sound of joined files may stray from their pictures.
JOIN_SLACK = 0.01
_MP4 = ["-movflags", "+faststart", "-f", "mp4"]
#: Matrices that ffmpeg's scaler can convert to. RGB without one gets BT.601, which is also what
#: decoders that ignore tags assume.
_MATRICES = {"bt709": "bt709", "bt2020nc": "bt2020", "smpte170m": "smpte170m", "bt470bg": "bt470"}
_DEFAULT_MATRIX = "smpte170m"
#: Neither FLAC nor PCM has a start-up delay, for which Matroska would move every timestamp.
_SOUND_CODECS = {"mp4": "aac", "mkv": "flac", "mov": "pcm_s16le"}


def piped_layout(kind: str, layout: Layout) -> Layout:
    """The layout in which frames go to ffmpeg. Only what ffmpeg cannot do is done before the pipe."""
    if kind == "mkv":
        return at_depth(layout, 16) if layout.bits == 32 else layout
    if kind == "mov":
        # Formats with alpha come in few depths, and none is planar grey.
        coloured = replace(layout, family="rgb") if layout.family == "grey" else layout
        return at_depth(coloured, 8 if layout.bits == 8 else 16)
    if layout.family == "grey":
        # Adding blank chroma here costs far less than ffmpeg's conversion.
        sampling = (1, 1) if _has_odd_side(layout) else (2, 2)
        return at_depth(replace(layout, family="yuv", subsampling=sampling, full_range=False), 8)
    return layout if layout.family == "yuv" else at_depth(layout, 8)


def _has_odd_side(layout: Layout) -> bool:
    """4:2:0 H.264 cannot have one, and keeping the size matters more than the range of players."""
    return bool(layout.width % 2 or layout.height % 2)


def command(
    path: Path,
    clip: Clip,
    kind: str,
    layout: Layout,
    *,
    preset: str,
    crf: float,
    audio: bool,
    threads: int | None,
    is_sparse: bool = False,
) -> list[str]:
    # Everything about the stream is in its header, so ffmpeg need not hold frames back to study them.
    inputs = ["-copyts", "-nofind_stream_info", "-threads", "1", "-f", "nut", "-i", "pipe:0"]
    streams = ["-map", "0:v", "-fps_mode", "passthrough", "-enc_time_base", "demux"]
    if audio and clip.audio:
        inputs += ["-protocol_whitelist", "file", "-itsoffset", f"{-clip.audio_offset:.6f}"]
        inputs += ["-f", "concat", "-safe", "0", "-auto_convert", "0"] * clip.audio_is_list
        inputs += ["-i", file_url(clip.audio)]
        # Not -shortest, which would drop frames where the sound ends first.
        length = "" if clip.duration is None else f":end={clip.duration:.6f}"
        # By default, gaps are left unfilled until they add up to a tenth of a second.
        gaps = f":min_hard_comp={JOIN_SLACK}" * clip.audio_is_list
        streams += ["-map", "1:a:0", "-af", f"atrim=start=0{length},aresample=async=1:first_pts=0{gaps}"]
        streams += ["-c:a", _SOUND_CODECS[kind], "-map_chapters", "-1"]
    filters = [_coding_tags(layout), f"setsar={layout.pixel_aspect}:max=65535"]
    if kind == "mkv":
        # FFV1 holds 8-bit RGB packed.
        filters += ["format=bgr0"] if pixel_formats.pixel_format(layout) == "gbrp" else []
        ragged = layout.subsampling != (1, 1) and _has_odd_side(layout)
        level = "1" if ragged or min(layout.width, layout.height) < SHORTEST_SLICED_SIDE else "3"
        # Unless it is told the range, ffmpeg squeezes full-range values into the limited one.
        codec = [
            "-c:v",
            "ffv1",
            "-level",
            level,
            "-color_range",
            pixel_formats.range_name(layout),
            "-f",
            "matroska",
        ]
    elif kind == "mov":
        filters += _to_yuv(layout, "yuva444p10le", full_range=False)
        codec = ["-c:v", "prores_ks", "-profile:v", "4444", "-qscale:v", str(PRORES_QUANTISER)]
        codec += ["-alpha_bits", "8", "-vendor", "apl0", "-f", "mov"]
    else:
        if max(layout.width, layout.height) > LONGEST_MP4_SIDE:
            raise UsageError(
                f"{clip.name}: MP4 cannot hold frames of {layout.width}×{layout.height} "
                f"(at most {LONGEST_MP4_SIDE} a side). Use --format mkv, or a smaller --scale."
            )
        sampling = "yuv444p" if _has_odd_side(layout) else "yuv420p"
        filters += _to_yuv(layout, sampling, full_range=layout.family == "yuv" and layout.full_range)
        # x264 counts the frames between key frames, but it may not be given the repeats.
        apart = max(KEY_SECONDS, float(KEY_FRAMES / clip.rate))
        keys = f"expr:gte(t-prev_forced_t,{apart})*gte(n-prev_forced_n,{LEAST_ENCODED})+eq(n,0)"
        quality = ["-crf", str(crf)]
        if is_sparse and preset == h264.PRESET and crf > FINER:
            quality = ["-qp", str(round(crf) - FINER)]
        codec = ["-c:v", "libx264", "-preset", preset, *quality, "-force_key_frames", keys, *_MP4]
    # These two come last, since the scaler refuses some, such as a log curve, though it has no use for them.
    filters.append(pixel_formats.colour_tags(layout.primaries, layout.transfer))
    output = ["-vf", ",".join(filters), "-threads", thread_count(threads), *codec, "-y", file_url(path)]
    return [*inputs, *streams, *output]


def unpacking(path: Path) -> list[str]:
    """Puts out an MP4's pictures as they are encoded."""
    inputs = ["-nofind_stream_info", "-ignore_editlist", "1", "-f", "mp4", "-i", file_url(path)]
    return [*inputs, "-map", "0:v", "-c", "copy", "-bsf:v", "h264_mp4toannexb", "-f", "h264", "pipe:1"]


def repacking(sound: Path, path: Path) -> list[str]:
    """Makes an MP4 of encoded pictures and the sound, if there is any, of another MP4."""
    # The colour tags are read from the first picture.
    inputs = ["-copyts", "-probesize", "32", "-threads", "1", "-f", "nut", "-i", "pipe:0"]
    inputs += ["-nofind_stream_info", "-f", "mp4", "-i", file_url(sound)]
    return [*inputs, "-map", "0:v", "-map", "1:a?", "-c", "copy", *_MP4, "-y", file_url(path)]


def _coding_tags(layout: Layout) -> str:
    tags = {
        "range": pixel_formats.range_name(layout),
        "colorspace": {"yuv": layout.matrix, "rgb": "gbr", "grey": None}[layout.family],
    }
    return "setparams=" + ":".join(f"{name}={value}" for name, value in tags.items() if value)


def _to_yuv(layout: Layout, pixel_format: str, *, full_range: bool) -> list[str]:
    """Filters that leave YUV frames alone when they are in this format already."""
    scale = f"scale=flags=bicubic+accurate_rnd:out_range={'pc' if full_range else 'tv'}"
    if layout.family == "yuv":
        return [scale, f"format={pixel_format}"]
    matrix = layout.matrix if layout.matrix in _MATRICES else _DEFAULT_MATRIX
    scale += f":out_color_matrix={_MATRICES[matrix]}"
    return [scale, f"format={pixel_format}", f"setparams=colorspace={matrix}"]


def y4m_layout(layout: Layout) -> Layout:
    """YUV4MPEG2 holds no RGB, no floats and no 14-bit grey."""
    if layout.family == "rgb":
        return at_depth(replace(layout, family="yuv", full_range=False), 8 if layout.bits == 8 else 16)
    return at_depth(layout, 16) if layout.family == "grey" and layout.bits in (14, 32) else layout


def y4m_header(layout: Layout, rate: Fraction) -> bytes:
    if layout.family == "grey":
        sampling = "mono" if layout.bits == 8 else f"mono{layout.bits}"
    else:
        sampling = pixel_formats.SAMPLING_NAMES[layout.subsampling]
        sampling += f"p{layout.bits}" if layout.bits > 8 else "mpeg2" if sampling == "420" else ""
    aspect = layout.pixel_aspect
    return (
        f"YUV4MPEG2 W{layout.width} H{layout.height} F{rate.numerator}:{rate.denominator} Ip "
        f"A{aspect.numerator}:{aspect.denominator} C{sampling} "
        f"XCOLORRANGE={'FULL' if layout.full_range else 'LIMITED'}\n"
    ).encode()
