"""Telling a damaged video from a merely unusual one. ffmpeg exits with 0 on both.

A header's length proves nothing alone: trimmed files, variable rates and longer sound all disagree with it.
Nor does an error in the log: healthy cameras cause many. So each kind of evidence is named here.
"""

import re
import struct

from rtcur_cli.video.decoding.probe import INDEXED, UNTIMED, Probe
from rtcur_cli.video.ffmpeg.process import Line
from rtcur_cli.video.pixel_formats import layout_of

#: The container is cut short or has a hole.
_BROKEN_CONTAINER = re.compile(
    r"File ended prematurely|: partial file|Error during demuxing|corrupt input packet|Packet mismatch"
    r"|Element at .* exceeds containing| EBML number|Invalid length .* for element"
)
#: A picture was lost or patched.
_BROKEN_PICTURE = re.compile(
    r"corrupt decoded frame|Decoding error|Error submitting packet to decoder|LZW decode failed"
    r"|slice CRC mismatch|error y=|error dc"
)
#: A picture that others refer to is missing. In a stream without an index, nothing else shows a hole.
_LOST_REFERENCE = re.compile(
    r"co located POCs unavailable|Could not find ref with POC|reference picture missing"
)
#: Errors about side data that healthy cameras write badly.
_HARMLESS = re.compile(r"unable to decode APP fields|.*\bSEI\b|.*\bVUI\b|mmco: unref short failure")
_TOTALS = re.compile(
    r" *Input stream #0:\d+ \(video\): (\d{1,18}) packets read \((\d{1,18}) bytes\); (\d{1,18}) frames"
)
_PICTURE_SIZE = re.compile(r"w:(\d{1,9}) h:(\d{1,9}) pixfmt:(\w*)")
#: Streams that promise no length, and that end wherever their recording was stopped.
_OPEN_ENDED = ("mpeg", "mpegts", *UNTIMED)
#: Frames by which a count worked out from a rounded length and rate may be off.
_COUNT_SLACK = 1
#: The last picture of a stream is shown up to this many frames before the end.
_REORDERED_FRAMES = 4
#: Where a writer that cannot seek back leaves a RIFF size unfilled.
_UNKNOWN_SIZE = 0xFFFFFFFF
#: An AVI's start: the file's length, the name of its first header, and the frame count in that header.
_AVI_START = struct.Struct("<4xI16x4s20xI")
#: The sizes that a transport stream's packets can have.
TRANSPORT_PACKETS = (188, 192, 204)
_Y4M_MARK = b"FRAME\n"


class DecodingLog:
    """Listens to one pass over a video, in constant memory."""

    def __init__(self, probe: Probe) -> None:
        self._probe = probe
        self._clean_start = not any(line.is_error for line in probe.early_errors)
        # A broadcast joined between key frames starts with pictures that nobody could decode.
        excused = [line for line in probe.early_errors if _BROKEN_PICTURE.match(line.text)]
        self._broken_pictures = 0 if probe.container in INDEXED else -len(excused)
        self._broken_packets = self._packets = self._packet_bytes = self._decoded = 0
        self._running = self._lost_reference = self._complained = False
        self._first_size: str | None = None
        #: A size that the pictures changed to, such as "640×480".
        self.other_size: str | None = None
        self.saw_colour = False

    def __call__(self, line: Line) -> None:
        # While ffmpeg's threads run, one's complaint can be joined to another's line and lose its level.
        # Before and after, ordinary lines hold the user's names and tags, which are not evidence.
        if line.text.startswith(("Stream mapping:", "Input file #")):
            self._running = line.text.startswith("Stream")
        if self._running or line.is_error or line.level == "warning":
            self._broken_packets += bool(_BROKEN_CONTAINER.search(line.text))
            self._broken_pictures += bool(_BROKEN_PICTURE.search(line.text))
            self._lost_reference |= self._clean_start and bool(_LOST_REFERENCE.search(line.text))
            self._complained |= line.is_error and not _HARMLESS.match(line.text)
        if match := _TOTALS.match(line.text):
            self._packets, self._packet_bytes, self._decoded = map(int, match.groups())
        elif self._running and (match := _PICTURE_SIZE.search(line.text)):
            size = f"{match[1]}×{match[2]}"
            self._first_size = self._first_size or size
            self.saw_colour |= bool(match[3]) and layout_of(match[3], 1, 1, None).family != "grey"
            if size != self._first_size:
                self.other_size = size

    def damaged(self, read: int, expected: int | None, *, reached_end: bool) -> bool:
        """``reached_end`` says that the pass got as far as ``--end``."""
        missing = expected is not None and read < expected - _COUNT_SLACK
        # A packet may be broken only beyond --end, since ffmpeg reads ahead, or only seem so where two
        # transport streams were joined.
        doubtful = reached_end or self._probe.container == "mpegts"
        if self._broken_pictures > 0 or (self._broken_packets and (missing or not doubtful)):
            return True
        if self._probe.container in INDEXED:
            return missing and self._complained and self._clean_start
        return self._lost_reference

    @property
    def may_be_only_the_last_picture(self) -> bool:
        once = self._broken_pictures <= 1 and self._broken_packets <= 1 and not self._lost_reference
        return once and self._probe.container in _OPEN_ENDED

    def got_as_far_as(self, whole: "DecodingLog") -> bool:
        """Whether this pass, which stopped at the first damage, was then at the last picture."""
        if self._broken_packets:
            return self._packets >= whole._packets - _REORDERED_FRAMES
        return self._decoded >= whole._decoded - _REORDERED_FRAMES

    def ends_inside_a_packet(self, size: int) -> bool:
        return self._probe.container == "mpegts" and all(size % packet for packet in TRANSPORT_PACKETS)

    def promised(self, head: bytes, size: int) -> int | None:
        """The frames that an input should hold, if it is cut short in a way that ffmpeg passes over.

        Call it only after a pass to the input's end.
        """
        if self._probe.container == "avi" and len(head) >= _AVI_START.size:
            length, header, frames = _AVI_START.unpack_from(head)
            return frames if header == b"avih" and size < length < _UNKNOWN_SIZE else None
        if self._probe.container == "yuv4mpegpipe":
            header, _, rest = head.partition(b"\n")
            whole = len(header) + 1 + self._packets * len(_Y4M_MARK) + self._packet_bytes
            return self._packets + 1 if rest.startswith(_Y4M_MARK) and size > whole else None
        return None
