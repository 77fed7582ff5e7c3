"""What lets a page save a clip under a telling name.

No browser lets a page on disk download or read another file, but all let it load a script. So each clip gets
a script that holds its bytes.
"""

import json
import re
from base64 import b64encode
from datetime import datetime
from pathlib import Path

from rtcur_cli.video.clock.names import read_name
from rtcur_cli.writers.page.mp4 import timing_of

#: A browser holds a clip several times over to save it, and a script has a limit of its own.
MOST_BYTES = 200 * 10**6
#: A multiple of three, so that each part is base64 by itself.
PART_BYTES = 3 << 20
#: A name's part for the place has at most so many letters, which any file system takes in any alphabet.
LONGEST_PLACE = 50


def write_scripts(clips: Path) -> None:
    for clip in clips.glob("*.mp4"):
        if clip.stat().st_size > MOST_BYTES:
            continue
        timing = timing_of(clip)
        known = {"hidden": -timing.firefox_zero, "patch": timing.patch} if timing and timing.patch else {}
        with clip.open("rb") as source, clip.with_suffix(".js").open("wb") as script:
            script.write(f"// {clip.name} as text, from which the pages save it.\n".encode())
            script.write(f"document.currentScript.clip = {{...{json.dumps(known)}, parts: [\n".encode())
            while part := source.read(PART_BYTES):
                script.write(b'"%s",\n' % b64encode(part))
            script.write(b"]};\n")


def place_of(recording: str, *, has_clock: bool) -> str:
    """What a recording's path says of where it was filmed. With a clock, the time in its name is left out."""
    path = Path(recording)
    words = ["stdin" if recording == "-" else path.stem]
    if has_clock and (named := read_name(path.absolute())):
        # What follows the time is a lens, such as "front", or else the end and a serial number.
        words = [named.before, *re.findall(r"(?<![^\W_])[^\W\d_]{2,}\d{0,2}(?![^\W_])", named.after)]
    # A recorder often names its files alike for every camera, and has a folder for each.
    folders = path.parent.parts if any(map(str.isalpha, "".join(words))) else path.absolute().parent.parts
    folder = next((name for name in reversed(folders) if re.search(r"[^\W\d_]", name) and name != "dav"), "")
    if folder.lower() not in "".join(words).lower():
        words.insert(0, folder)
    place = re.sub(r'[\s\x00-\x1f<>:"/\\|?*%_\ud800-\udfff]+', "_", "_".join(words))
    return place[-LONGEST_PLACE:].strip("_-.")


def clip_name(place: str, seconds: float, when: datetime | None) -> str:
    """``gate_2024-03-05_09-01-12.mp4``, or without a clock, ``gate_00h01m12s.mp4``."""
    minutes, second = divmod(int(seconds + 1e-6), 60)
    time = f"{when:%Y-%m-%d_%H-%M-%S}" if when else f"{minutes // 60:02}h{minutes % 60:02}m{second:02}s"
    return f"{place}_{time}.mp4".lstrip("_")
