"""Scoring masks against true ones by the rule of the CDnet benchmark.

In the truth, 255 is foreground; 0 (still) and 50 (shadow) are background; 85 (outside the region of
interest) and 170 (unknown) are not scored. Counts are summed over all frames before any ratio is taken.
"""

from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import asdict, dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from rtcur_cli.errors import InputError
from rtcur_cli.video.inputs import open_input

FORMAT_VERSION = 1
#: Halfway between neighbouring labels, so that a level that compression has nudged keeps its meaning.
TRUE_BACKGROUND_BELOW = 68
TRUE_FOREGROUND_ABOVE = 212
#: OpenCV's subtractors mark shadows with 127, and those are not foreground.
FOUND_ABOVE = 127


@dataclass
class Score:
    """Counts of pixels. A ratio with nothing to divide by is None."""

    frames: int = 0
    true_positives: int = 0
    false_positives: int = 0
    false_negatives: int = 0
    true_negatives: int = 0

    def add(self, mask: np.ndarray, truth: np.ndarray) -> None:
        found = mask > FOUND_ABOVE
        foreground, background = truth > TRUE_FOREGROUND_ABOVE, truth < TRUE_BACKGROUND_BELOW
        hits, false_alarms = (int(np.count_nonzero(found & part)) for part in (foreground, background))
        self.frames += 1
        self.true_positives += hits
        self.false_positives += false_alarms
        self.false_negatives += int(np.count_nonzero(foreground)) - hits
        self.true_negatives += int(np.count_nonzero(background)) - false_alarms

    @property
    def precision(self) -> float | None:
        return _share(self.true_positives, self.false_positives)

    @property
    def recall(self) -> float | None:
        return _share(self.true_positives, self.false_negatives)

    @property
    def f_measure(self) -> float | None:
        return _share(2 * self.true_positives, self.false_positives + self.false_negatives)

    def as_dict(self) -> dict[str, float | None]:
        ratios = {"precision": self.precision, "recall": self.recall, "f_measure": self.f_measure}
        return {"format_version": FORMAT_VERSION} | ratios | asdict(self)


def evaluate(masks: str | Path, truth: str | Path) -> Score:
    """Score one video or folder of stills against another, frame by frame."""
    with closing(grey_frames(masks)) as found:
        return score_masks(found, truth, str(masks))


def score_masks(masks: Iterable[np.ndarray], truth: str | Path, name: str) -> Score:
    """``masks`` are 8-bit grey pictures; ``name`` is theirs in messages."""
    score = Score()
    with closing(grey_frames(truth)) as labels:
        pairs = zip_longest(masks, labels)
        for mask, label in pairs:
            if mask is None or label is None:
                longer = score.frames + 1 + sum(1 for _ in pairs)
                counts = (score.frames, longer) if mask is None else (longer, score.frames)
                raise InputError(
                    f"{name} has {counts[0]} frames but {truth} has {counts[1]}. Give one true mask for "
                    "each frame; one filled with 170 is not scored."
                )
            if mask.shape != label.shape:
                raise InputError(
                    f"{name} is {mask.shape[1]}x{mask.shape[0]} but {truth} is {label.shape[1]}x"
                    f"{label.shape[0]}. Make the masks at the size of the truth."
                )
            score.add(mask, label)
    return score


def grey_frames(path: str | Path) -> Generator[np.ndarray, None, None]:
    """Each frame's brightness from 0 to 255; in RGB, that of its brightest channel."""
    with open_input(path) as reader, closing(reader.frames()) as frames:
        layout = reader.clip.layout
        for planes, _ in frames:
            grey = np.maximum.reduce(planes) if layout.family == "rgb" else planes[0]
            if (layout.black, layout.white) != (0, 255):
                grey = (grey - np.float32(layout.black)) * (255 / (layout.white - layout.black))
            yield grey
        for notice in reader.notices:
            if notice.code == "input_damaged":
                raise InputError(f"{notice.message} A score needs every frame; use a whole copy.")


def _share(part: int, rest: int) -> float | None:
    return part / (part + rest) if part + rest else None
