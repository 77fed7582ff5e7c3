"""From drawn clips to frames as the detector gets them: by way of a codec, a background and the gate."""

from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from rtcur_cli.scene.masks import spread
from rtcur_cli.scene.masks.gate import Baseline, Camera, Comparison, Gate, Trace
from rtcur_cli.scene.pictures import noise
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.pictures.imaging import Planes420
from rtcur_cli.scene.pictures.stretch import Stretch, stretch_for
from rtcur_cli.video.frames import Layout
from training.drawing.camera import STARVED, through_x264, unpacked
from training.drawing.clip import EMPTY, TIMES, Clip, Truth
from training.drawing.dice import SIDE, Dice, blurred
from training.drawing.themes import GENERAL, Mix, Theme

#: So many clips go through one run of the codec.
CLIPS = 8


class Scene(NamedTuple):
    """A frame as the detector gets it, and what it should find."""

    comparison: Comparison
    traces: list[Trace]
    truth: Truth
    theme: Theme | None


def scenes(dice: Dice, mix: Mix = GENERAL) -> Iterator[Scene]:
    """Two frames from each burst of some new clips."""
    ranges = [(0, 0), (10, 18), (18, 27), (27, STARVED), (STARVED + 1, 48)]
    quality = dice.count(*dice.pick(ranges, [14, 38, 31, 12, 5]))
    mix = replace(mix, themed=0) if quality > STARVED else mix
    themes = [mix.draw(dice) for _ in range(CLIPS)]
    clips = [Clip(dice, quality, theme) for theme in themes]
    frames = np.array([frame for clip in clips for frame in clip.frames])
    if quality:
        frames = through_x264(dice, list(frames), quality)
    with ThreadPoolExecutor(1) as pool:
        for clip, own in zip(clips, np.split(frames, CLIPS), strict=True):
            comparisons = _compared(dice, clip, own, pool)
            for number, burst in enumerate(clip.bursts):
                run = comparisons[number * len(TIMES) :][: len(TIMES)]
                pan = clip.mount.pan if dice.chance(0.8) else np.zeros(2)
                middle, end = TIMES.index(0), dice.pick([0, len(TIMES) - 1])
                yield Scene(run[middle], _traces(run, middle, [0, 2], pan), burst.truths[middle], clip.theme)
                # At the end of a run, one neighbour stands for both. A frame that is judged alone is its own.
                others = dice.pick(
                    [[middle, 2 - end], [2 - end, middle], [middle] * 2, [end] * 2], [7, 7, 3, 3]
                )
                yield Scene(run[end], _traces(run, end, others, pan), burst.truths[end], clip.theme)


def _compared(dice: Dice, clip: Clip, frames: np.ndarray, pool: Executor) -> list[Comparison]:
    """The bursts' frames beside an imitation of a fitted background. A real fit needs the network."""
    layout = Layout(SIDE, SIDE, "grey", black=16, white=235, full_range=False)
    if not clip.sensor.grey:
        layout = replace(layout, family="yuv", subsampling=(2, 2))
    grid = Grid(layout, Stretch(1 / clip.sensor.contrast))
    # The product's own stretch also takes a veil away, which deepens colours.
    if dice.chance(0.6 if clip.theme else 0.2):
        grid = Grid(layout, stretch_for([unpacked(frame)[: len(layout.shapes)] for frame in frames]))

    def picture(frame: np.ndarray, blur: float) -> Planes420:
        return noise.softened(grid.reduce_420(tuple(unpacked(frame)[: len(layout.shapes)])), blur)

    blur = noise.blur_for([picture(frame, 0)[0] for frame in frames[:EMPTY]])
    # A real plate has some of the codec's marks, and a little noise.
    drawn = np.mean(clip.frames[:EMPTY], axis=0, dtype=np.float32)
    marks = (frames[:EMPTY].mean(axis=0, dtype=np.float32) - drawn) * dice.even(0.2, 1)
    marks += (drawn - clip.still) * dice.even(0, 0.6)

    def background(clean: np.ndarray) -> Planes420:
        return picture(cv2.convertScaleAbs(clean + marks), blur)

    plate = background(clip.still)
    layers = [spread.residuals(picture(frame, blur), plate) for frame in frames[:EMPTY]]
    differences = [np.array(kind) for kind in zip(*layers, strict=True)]
    usual = _misjudged(dice, clip, spread.uncovered(differences, np.zeros_like(differences[0]), pool))
    baseline = Baseline(spread.spread_of(usual, plate[0]), clip.mount.kind)
    sensitivity = dice.log(0.7, 2.5) if dice.chance(0.3) else 1
    gates = [
        Gate(plate if burst.spoiled is None else background(burst.spoiled), baseline, sensitivity)
        for burst in clip.bursts
    ]
    return [
        Comparison(picture(frame, blur), gates[number // len(TIMES)])
        for number, frame in enumerate(frames[EMPTY:])
    ]


def _misjudged(dice: Dice, clip: Clip, usual: np.ndarray) -> np.ndarray:
    """The usual residuals, as wrongly as a fit may measure them."""
    moving = clip.mount.kind == Camera.MOVING
    usual = np.array([blurred(kind, dice.log(2, 8) if moving else dice.log(0.5, 3)) for kind in usual])
    usual *= dice.log(0.5, 1.8) if moving else dice.log(0.75, 1.4)
    if clip.theme == Theme.BEADS:  # Particles that linger.
        usual *= np.exp(np.maximum(dice.field(dice.log(6, 14)), 0) * dice.even(0, 0.9)) * dice.log(1, 2)
    if dice.chance(0.35):  # Passers-by that the spread has not left out.
        passing = np.maximum(dice.field(dice.log(6, 50)), 0) * dice.log(0.3, 5)
        usual += np.array([passing, passing / 4])[: len(usual)]
    if dice.chance(0.4 if clip.restless else 0.1):  # Leaves and glints that it has.
        usual = np.minimum(usual, np.quantile(usual, dice.even(0.5, 0.9), axis=(1, 2), keepdims=True) * 1.5)
    return usual.astype(np.float32)


def _traces(run: list[Comparison], own: int, others: list[int], pan: np.ndarray) -> list[Trace]:
    """A moving camera's traces are each in its own frame's view."""
    shifts = [np.rint((other - own) * pan[::-1] / 4).astype(int) for other in others]
    return [tuple(np.roll(run[n].trace, shift, (1, 2))) for n, shift in zip(others, shifts, strict=True)]
