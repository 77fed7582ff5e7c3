"""Render the sample clip and its true masks: ``python -m sample_videos.render``."""

import subprocess
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import cv2
import numpy as np
from imageio_ffmpeg import get_ffmpeg_exe

from sample_videos.paint import HEIGHT, WIDTH, Layer, X, Y, blur, colours, downsun
from sample_videos.scenery import courtyard

CLIP = Path(__file__).with_name("courtyard.mp4")
#: Lossless video in Matroska. The suffix keeps a batch over this folder from taking it for footage.
MASKS = CLIP.with_suffix(".masks")
RATE, SECONDS = 25, 12
SUNLIGHT, SKYLIGHT = np.array([[0.66, 0.60, 0.48], [0.40, 0.45, 0.55]], np.float32)
#: Sensor noise, in 8-bit levels.
NOISE = 1.5
#: CDnet's label for pixels that are not scored; here, those that an object covers only in part.
UNSCORED = 170


def travel(time: float, legs: list[tuple[float, float]]) -> float:
    """How far along its path something is, given (time, distance) marks; it eases in and out of each."""
    times, distances = zip(*legs, strict=True)
    leg, part = divmod(float(np.interp(time, times, range(len(legs)))), 1)
    eased = (part + part * part * (3 - 2 * part)) / 2
    return float(np.interp(leg + eased, range(len(legs)), distances))


def parasol(layer: Layer, time: float) -> None:
    """Someone strolls in under a parasol, stops on the mosaic to twirl it, and goes on."""
    x = travel(time, [(0, -30), (4, 290), (6.5, 290), (11.5, 700)])
    top = layer.patch(x, 165 - 34 * np.sin(x / 150 - 0.9), 33, x / 90 + travel(time, [(4, 0), (6.5, 2.5)]))
    panel, part = np.divmod(top.bearing / (2 * np.pi) * 10, 1)
    sag = part * (1 - part)
    cloth = colours("d92b3a", "ec4a45")[panel.astype(int) % 2]
    cloth[(np.abs(top.radius + 9 * sag - 26) < 1.3) | (top.radius < 2.5)] = colours("fff3e0")
    top.paint(top.radius < 32 - 9 * sag, 40 - top.radius**2 / 90 - sag * top.radius / 5, cloth)


def tortoise(layer: Layer, time: float) -> None:
    """It plods to the left, and rests on the way."""
    x = travel(time, [(0, 520), (6, 340), (8, 340), (12, 205)])
    y, heading = 268 + 22 * np.sin((520 - x) / 110), np.pi - 0.2 * np.cos((520 - x) / 110)
    stride, skin = 0.35 * np.sin(x / 3.2), colours("8a8a4a")
    limbs = [(0.85 + stride, 18), (-0.85 + stride, 18), (2.35 - stride, 18), (-2.35 - stride, 18)]
    for turn, reach in [*limbs, (0.12 * np.sin(1.7 * time), 24)]:
        angle = heading + turn
        layer.dome(x + reach * np.cos(angle), y + reach * np.sin(angle), (7.5, 4.4), angle, 2, skin)
    shell = layer.patch(x, y, 22, heading)
    inside = 1 - (shell.along / 21) ** 2 - (shell.across / 16.5) ** 2
    plates = [(0, 0), (-11, 0), (11, 0), *((14 * np.cos(a), 12 * np.sin(a)) for a in (0.7, 1.57, 2.44))]
    nearest, next_nearest, *_ = np.sort(
        [np.hypot(shell.along - u, abs(shell.across) - v) for u, v in plates], 0
    )
    to_seam = np.minimum(next_nearest - nearest, 16 * inside - 2).clip(0, 7)[..., None] / 7
    dark, light = colours("3f2c18", "a97c2e")
    shell.paint(inside > 0, 5 + 9 * np.sqrt(inside.clip(0)), dark + (light - dark) * to_seam)


def ball(layer: Layer, time: float) -> None:
    """It rolls in from the right, lies still, and is blown back out."""
    radius = 15
    x = travel(time, [(0.5, 670), (4.5, 440), (6, 440), (9, 670)])
    y = 92 + (x - 440) / 9
    skin = layer.patch(x, y, radius)
    up = np.sqrt((radius**2 - skin.radius**2).clip(0))
    roll = x / radius
    forward, upward = (
        np.cos(roll) * skin.right - np.sin(roll) * up,
        np.sin(roll) * skin.right + np.cos(roll) * up,
    )
    gore = (np.arctan2(skin.down, forward) / (2 * np.pi) * 6 % 6).astype(int) % 6
    paint = colours("1f5fd0", "ffd21f", "18a558", "1f5fd0", "ff7a1a", "8a3fd0")[gore]
    paint[np.abs(upward) > 0.96 * radius] = colours("ffffff")
    skin.paint(skin.radius < radius, radius + up, paint)


def swallow(layer: Layer, time: float) -> None:
    """It crosses now and then, high enough for its shadow to follow at a distance."""
    flown = (time - 2.6) % 5.2 * 210
    x, y, heading = 30 + 0.87 * flown, 400 - 0.5 * flown, -0.52
    feathers, span = colours("27407c"), 23 + 5 * np.sin(14 * time)
    for side in (-1, 1):
        layer.leaf(x + 3, y - 2, span, heading + side * 1.95, 60, feathers)
        layer.leaf(x - 4, y + 2.3, 14, heading + side * 2.85, 60, feathers)
    layer.dome(x, y, (11, 3.8), heading, 64, feathers)


#: Each actor, and the heights from which it casts its shadow.
ACTORS = [(tortoise, (2, 5, 8)), (ball, (5, 10, 15)), (parasol, (26,)), (swallow, (52,))]


def sunshine(time: float) -> np.ndarray:
    """Thin cloud drifts across the sun."""
    return 0.8 + 0.14 * np.sin((X + 0.5 * Y) / 260 - 0.55 * time + 1) + 0.1 * np.cos(0.5 * time - 1.6)


def lit(layer: Layer, sun: np.ndarray, sky: np.ndarray | float) -> np.ndarray:
    return layer.colour * (sun[..., None] * SUNLIGHT + np.asarray(sky, np.float32)[..., None] * SKYLIGHT)


def frames() -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each RGB frame and its true mask. Shadows are background."""
    random = np.random.default_rng(7)
    ground = courtyard(random)
    shaded = np.any([downsun(ground.height, rise) > ground.height + rise for rise in range(2, 30)], axis=0)
    ground_sun = ground.facing_sun() * (1 - blur(shaded, 0.9))
    ground_sky = 1 - (0.11 * (blur(ground.height, 4) - ground.height)).clip(0, 0.6)
    for time in np.arange(RATE * SECONDS) / RATE:
        actors, shadow = Layer(), np.zeros_like(X)
        for actor, heights in ACTORS:
            before = actors.height.copy()
            actor(actors, float(time))
            outline = (actors.height > before).astype(np.float32)
            shadow = np.max([shadow, *(downsun(outline, height) for height in heights)], axis=0)
        sun, covered = sunshine(float(time)), actors.height > 0
        picture = lit(ground, sun * ground_sun * (1 - 0.8 * blur(shadow, 1.6)), ground_sky)
        picture[covered] = lit(actors, sun * actors.facing_sun(), 1.0)[covered]
        picture, cover = (
            cv2.resize(field.astype(np.float32), (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA)
            for field in (picture, covered)
        )
        levels = 255 * picture ** (1 / 2.2) + random.normal(0, NOISE, picture.shape)
        mask = np.select([cover == 0, cover == 1], [0, 255], UNSCORED)
        yield levels.round().clip(0, 255).astype(np.uint8), mask.astype(np.uint8)


def encoder(path: Path, pixels: str, options: str) -> "subprocess.Popen[bytes]":
    source = f"-v error -y -f rawvideo -pix_fmt {pixels} -s {WIDTH}x{HEIGHT} -r {RATE} -i -"
    return subprocess.Popen([get_ffmpeg_exe(), *f"{source} {options}".split(), path], stdin=subprocess.PIPE)


def main() -> None:
    h264 = (
        "-vf scale=out_color_matrix=bt709,format=yuv420p,setparams=color_primaries=bt709:color_trc=bt709 "
        "-c:v libx264 -preset slow -crf 17 -g 75 -movflags +faststart"
    )
    with ExitStack() as stack:
        clip = stack.enter_context(encoder(CLIP, "rgb24", h264))
        masks = stack.enter_context(encoder(MASKS, "gray", "-c:v ffv1 -coder 1 -f matroska"))
        assert clip.stdin and masks.stdin
        for picture, mask in frames():
            clip.stdin.write(picture.tobytes())
            masks.stdin.write(mask.tobytes())
    if clip.returncode or masks.returncode:
        raise SystemExit("ffmpeg failed; its message is above.")


if __name__ == "__main__":
    main()
