"""From drawn clips to examples, by way of a codec, a background, and the product's own gate and features."""

from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from rtcur_cli.scene.background.lowrank import TUNED
from rtcur_cli.scene.fit import Fitter
from rtcur_cli.scene.masks import shadows, spread
from rtcur_cli.scene.masks.detector import SHADOW, MaskOptions
from rtcur_cli.scene.masks.features import Features, features
from rtcur_cli.scene.masks.gate import TILE, UNIT, Baseline, Camera, Comparison, Trace, compare
from rtcur_cli.scene.masks.sheet import Sheet
from rtcur_cli.scene.pictures import noise
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.pictures.imaging import Planes420, above, resized, square
from rtcur_cli.scene.pictures.stretch import Stretch, stretch_for
from rtcur_cli.scene.separator import TunedSeparator
from rtcur_cli.video.frames import Layout
from training.drawing.camera import through_x264, unpacked
from training.drawing.clip import EMPTY, TIMES, Clip, Truth
from training.drawing.dice import SIDE, Dice, blurred
from training.drawing.themes import THEMES, Theme

#: So many clips go through one run of the codec.
CLIPS = 8
#: The share of fixed cameras' clips that get RTCUR's own background. The rest get an imitation, which is
#: quicker, and can be spoiled in more ways.
FITTED = 0.12
#: A score of the gate's that shows something, in a cell's mean.
VISIBLE = 0.65 * UNIT


class Scene(NamedTuple):
    """A frame as the detector gets it, and what it should find."""

    comparison: Comparison
    traces: list[Trace]
    truth: Truth
    theme: Theme | None


class Example(NamedTuple):
    """All are uint8, and indexed [plane, row, column]."""

    #: The features' cells; then how much of each is shadow, and how much is a seam between objects.
    cells: np.ndarray
    #: The features' guides; then the objects' cover, and each pixel's weight in the loss.
    pixels: np.ndarray


def scenes(dice: Dice, *, themed: bool = False) -> Iterator[Scene]:
    """Two frames from each burst of some new clips."""
    quality = dice.pick([0, dice.count(10, 18), dice.count(18, 27), dice.count(27, 40)], [15, 40, 32, 13])
    themes = [dice.pick(list(THEMES), list(THEMES.values())) if themed else None for _ in range(CLIPS)]
    clips = [Clip(dice, quality, theme) for theme in themes]
    frames = np.array([frame for clip in clips for frame in clip.frames])
    if quality:
        frames = through_x264(dice, list(frames), quality)
    with ThreadPoolExecutor(1) as pool:
        for clip, own in zip(clips, np.split(frames, CLIPS), strict=True):
            fitted = clip.mount.kind == Camera.FIXED and dice.chance(FITTED)
            comparisons = _fitted(clip, own, pool) if fitted else _imitated(dice, clip, own, pool)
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


def _layout(clip: Clip) -> Layout:
    layout = Layout(SIDE, SIDE, "grey", black=16, white=235, full_range=False)
    return layout if clip.sensor.grey else replace(layout, family="yuv", subsampling=(2, 2))


def _fitted(clip: Clip, frames: np.ndarray, pool: Executor) -> list[Comparison]:
    layout = _layout(clip)
    planes = [tuple(unpacked(frame)[: len(layout.shapes)]) for frame in frames]
    model, _ = Fitter(Grid(layout), TUNED, "off", pool)(planes)
    pending = TunedSeparator(model, MaskOptions()).follow(planes[EMPTY:])
    return [each.compared() for each in pending if each.compared]


def _imitated(dice: Dice, clip: Clip, frames: np.ndarray, pool: Executor) -> list[Comparison]:
    layout, gain = _layout(clip), 1 / clip.sensor.contrast
    grid = Grid(layout, Stretch(gain))
    # The product's own stretch also takes a veil away, which deepens colours.
    if clip.theme and dice.chance(0.6):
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
    usual = spread.uncovered(differences, np.zeros_like(differences[0]), pool)
    moving = clip.mount.kind == Camera.MOVING
    usual = np.array([blurred(kind, dice.log(2, 8) if moving else dice.log(0.5, 3)) for kind in usual])
    usual *= dice.log(0.5, 1.8) if moving else dice.log(0.75, 1.4)
    if clip.theme == Theme.BEADS:  # Particles that linger.
        usual *= np.exp(np.maximum(dice.field(dice.log(6, 14)), 0) * dice.even(0, 0.9)) * dice.log(1, 2)
    if dice.chance(0.35):  # Passers-by that the spread has not left out.
        usual += (
            np.maximum(dice.field(dice.log(6, 50)), 0)
            * dice.log(0.3, 5)
            * np.array([1, 0.25], np.float32)[: len(usual), None, None]
        )
    if dice.chance(0.4 if clip.restless else 0.1):  # Leaves and glints that it has.
        usual = np.minimum(usual, np.quantile(usual, dice.even(0.5, 0.9), axis=(1, 2), keepdims=True) * 1.5)

    # The measure of a scene's shadows often finds nothing, and is sometimes wrong.
    darkest = 1 - clip.lighting.depth - dice.even(0, 0.08)
    darkest = dice.pick(
        [darkest, shadows.FAINT, dice.even(0.35, 0.7)], [65, 25, 10] if clip.lighting.depth else [0, 60, 40]
    )
    darkest = min(darkest, SHADOW) if clip.theme else darkest
    darkest = min(max(darkest, shadows.DARKEST), shadows.FAINT)
    baseline = Baseline(spread.spread_of(usual.astype(np.float32), plate[0]), darkest, clip.mount.kind)
    backgrounds = [plate if burst.spoiled is None else background(burst.spoiled) for burst in clip.bursts]
    return [
        compare(picture(frame, blur), backgrounds[number // len(TIMES)], baseline)
        for number, frame in enumerate(frames[EMPTY:])
    ]


def _traces(run: list[Comparison], own: int, others: list[int], pan: np.ndarray) -> list[Trace]:
    """A moving camera's traces are each in its own frame's view."""
    shifts = [np.rint((other - own) * pan[::-1] / 4).astype(int) for other in others]
    return [tuple(np.roll(run[n].trace, shift, (1, 2))) for n, shift in zip(others, shifts, strict=True)]


def example(dice: Dice, scene: Scene) -> Example:
    """Of the whole frame or, as in the product, of its open tiles packed together."""
    comparison, traces, truth, theme = scene
    whole = np.full((SIDE // TILE,) * 2, 255, np.uint8)
    sheet = Sheet(comparison.tiles if comparison.tiles is not None and dice.chance(0.45) else whole)
    shown: Features = features(comparison, traces, sheet, comparison.baseline.darkest_shadow)
    cover, numbers, shade = (sheet.gather([plane]) for plane in truth)

    shadow = above(shade, 20) & ~above(cover, 127)
    others = cv2.erode(numbers | ~above(numbers, 0), square(1)) != cv2.dilate(numbers, square(1))
    seam = cv2.dilate((others & (numbers > 0)) * np.uint8(255), square(1))
    # A shadow is taken to go on beneath its object, so that the two together have no gap.
    shadow |= cv2.dilate(shadow, square(3)) & above(cover, 0)
    cells = np.concatenate([shown.cells, resized(np.array([shadow, seam]), shown.cells.shape)])
    score = resized(sheet.gather(comparison.trace[1:], 4), cover.shape)
    weights = _weights(cover, shade, score)
    if theme in (Theme.TAILS, Theme.METEORS, Theme.BEADS, Theme.SHAPES):  # Thin parts are what these are for.
        weights = cv2.add(weights, cv2.morphologyEx(above(cover, 127), cv2.MORPH_TOPHAT, square(2)) & 40)
    pixels = np.array([*shown.guides, cover, weights & ~_invisible(numbers, score)])
    return Example(_tiled(cells, SIDE // 4), _tiled(pixels, SIDE))


def _weights(cover: np.ndarray, shade: np.ndarray, score: np.ndarray) -> np.ndarray:
    """An ordinary pixel has 16. Small things, gaps and shadows have more, as has what is plain to see."""
    inside = above(cover, 85)
    crowding = cv2.dilate(cv2.blur(inside, (15, 15)), square(4))
    near = cv2.dilate(inside, square(1)) > 0
    small = np.where(near, 32 * 16 / np.maximum(crowding, 4), 0).clip(16, 160)
    gaps = cv2.morphologyEx(inside, cv2.MORPH_BLACKHAT, square(2))
    plain = inside & above(score, 3 * UNIT)
    return (small + (plain & 12) + (gaps & 12) + (above(shade, 50) & ~inside & 16)).astype(np.uint8)


def _invisible(numbers: np.ndarray, score: np.ndarray) -> np.ndarray:
    """A mask of the objects that hardly differ from the background. To ask for them would teach guessing."""
    areas = np.bincount(numbers.ravel(), minlength=256)
    shown = np.bincount(numbers.ravel(), score.ravel() > VISIBLE, 256)
    faint = (shown < 0.15 * areas) & (np.arange(256) > 0)
    return cv2.dilate(cv2.LUT(numbers, faint * np.uint8(255)), None)


def _tiled(planes: np.ndarray, side: int) -> np.ndarray:
    """A sheet that is repeated or cut, to the size of a frame."""
    return np.tile(planes, (1, -(-side // planes.shape[1]), -(-side // planes.shape[2])))[:, :side, :side]


def shard(*seed: int, size: int, themed: bool = False) -> Example:
    """So many examples, stacked."""
    dice, made = Dice(*seed), list[Example]()
    while len(made) < size:
        made += [example(dice, scene) for scene in scenes(dice, themed=themed)]
    return Example(*(np.array(part) for part in zip(*made[:size], strict=True)))
