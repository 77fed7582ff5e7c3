"""Make the manual's pictures from real runs on the sample: ``python -m sample_videos.showcase``."""

import tempfile
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from rtcur_cli import separate
from rtcur_cli.video.inputs import open_input
from rtcur_cli.writers.stills.moments import jpeg, thumbnail
from rtcur_cli.writers.stills.preview import GAP, PAPER, label

CLIP = Path(__file__).with_name("courtyard.mp4")
PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "demo.jpg"
#: Everything is in view here, and the parasol and the ball are both standing still.
FRAME = 118


#: For the page on wrong results: a title, the kind of video, and the options of its run.
REMEDIES: list[list[tuple[str, str, dict[str, Any]]]] = [
    [
        ("Background of one second", "background", {"start": 4.2, "end": 5.2}),
        ("Background of the whole clip", "background", {}),
    ],
    [
        ("Overlay, --sensitivity 0.6", "overlay", {"sensitivity": 0.6}),
        ("Overlay, --shadows", "overlay", {"shadows": True}),
    ],
]
RATE = 25


def panel(title: str, video: Path, number: int = FRAME) -> np.ndarray:
    with open_input(video) as reader, closing(reader.frames()) as frames:
        picture = thumbnail(next(islice(frames, number, None)).planes, reader.clip.layout)
    return np.vstack([label(title, picture.shape[1]), picture])


def result(title: str, kind: str, options: dict[str, Any]) -> np.ndarray:
    with tempfile.TemporaryDirectory() as scratch:
        name = separate(CLIP, output=scratch, write=[kind], **options)["outputs"][kind]
        return panel(title, Path(scratch, name), FRAME - round(RATE * options.get("start", 0)))


def main(target: Path = PICTURE) -> None:
    parts = [result(kind.capitalize(), kind, {}) for kind in ("background", "foreground")]
    write_sheet([panel("Input", CLIP), *parts], target)


def write_sheet(panels: list[np.ndarray], target: Path) -> None:
    height, width, _ = panels[0].shape
    sheet = np.full((height + GAP, len(panels) * (width + GAP) + GAP, 3), PAPER, np.uint8)
    for number, picture in enumerate(panels):
        left = GAP + number * (width + GAP)
        sheet[:height, left : left + width] = picture
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(jpeg(sheet))


if __name__ == "__main__":
    main()
    for name, runs in zip(("ghost", "masks"), REMEDIES, strict=True):
        write_sheet([result(*run) for run in runs], PICTURE.with_stem(name))
