"""Telling a damaged video from a merely unusual one. ffmpeg exits with 0 on both.

A header's length proves nothing alone: trimmed files, variable rates and longer sound all disagree with it.
Nor does an error in the log: healthy cameras cause many. So each kind of evidence is named here.
"""

import re
import struct
from pathlib import Path

from rtcur_cli.video.ffmpeg import Line
from rtcur_cli.video.probe import INDEXED, Probe

#: The container is cut short or has a hole.
_BROKEN_CONTAINER = re.compile(
    r"File ended prematurely|.*: partial file|Error during demuxing|corrupt input packet|Packet mismatch"
    r"|Element at .* exceeds containing|.* EBML number|Invalid length .* for element"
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
_TOTALS = re.compile(r" *Input stream #0:\d+ \(video\): (\d{1,18}) packets read \((\d{1,18}) bytes\)")
_NEW_SIZE = re.compile(
    r"Reconfiguring filter graph because video parameters changed to .*, (\d{1,9})x(\d{1,9})"
)
#: Frames by which a count worked out from a rounded length and rate may be off.
_COUNT_SLACK = 1
#: Where a writer that cannot seek back leaves a RIFF size unfilled.
_UNKNOWN_SIZE = 0xFFFFFFFF


class DecodingLog:
    """Listens to one pass over a video, in constant memory."""

    def __init__(self, probe: Probe) -> None:
        self._probe = probe
        #: Another size that the pictures had, if any.
        self.other_size: tuple[int, int] | None = None
        self._broken_container = self._lost_reference = self._complained = False
        self._broken_pictures = self._packets = self._packet_bytes = 0

    def __call__(self, line: Line) -> None:
        if line.is_error or line.level == "warning":
            self._broken_container |= bool(_BROKEN_CONTAINER.match(line.text))
            self._broken_pictures += bool(_BROKEN_PICTURE.match(line.text))
            self._lost_reference |= bool(_LOST_REFERENCE.match(line.text))
            self._complained |= line.is_error and not _HARMLESS.match(line.text)
        elif match := _TOTALS.match(line.text):
            self._packets, self._packet_bytes = int(match[1]), int(match[2])
        elif match := _NEW_SIZE.match(line.text):
            size = (int(match[1]), int(match[2]))
            # The log gives the size before any rotation.
            if (
                sorted(size) != sorted((self._probe.layout.width, self._probe.layout.height))
                or not self.other_size
            ):
                self.other_size = size

    def damaged(self, read: int, expected: int | None) -> bool:
        early = self._probe.early_errors
        clean_start = not any(line.is_error for line in early)
        if self._broken_container:
            return True
        if self._probe.container in INDEXED:
            missing = expected is not None and read < expected - _COUNT_SLACK
            return self._broken_pictures > 0 or (missing and self._complained and clean_start)
        # A broadcast joined between key frames starts with pictures that nobody could decode.
        excused = sum(bool(_BROKEN_PICTURE.match(line.text)) for line in early)
        return self._broken_pictures > excused or (self._lost_reference and clean_start)

    def promised(self, path: Path) -> int | None:
        """The frames that a file should hold, if it is cut short in a way that ffmpeg passes over.

        Call it only after a pass over the whole file.
        """
        if self._probe.container not in ("avi", "yuv4mpegpipe"):
            return None
        with path.open("rb") as file:
            head, size = file.read(1024), path.stat().st_size
        if self._probe.container == "avi":
            if len(head) < 52 or head[24:28] != b"avih":
                return None
            length, frames = struct.unpack_from("<4xI40xI", head)
            return frames if size < length < _UNKNOWN_SIZE else None
        header, _, rest = head.partition(b"\n")
        whole = len(header) + 1 + self._packets * len(b"FRAME\n") + self._packet_bytes
        return self._packets + 1 if rest.startswith(b"FRAME\n") and self._packets and size > whole else None


def damage_message(label: str, read: int, expected: int | None) -> str:
    count = f"{read} frames" if expected is None else f"{read} of about {max(expected, read)} frames"
    return (
        f"{label} is cut short or damaged: {count} could be read, and the results hold those. "
        "If it is a copy, copy it again."
    )
