"""From light to a frame's planes: shake and errors of registration, the lens, the sensor, and x264."""

import math
import subprocess
from collections.abc import Sequence

import cv2
import imageio_ffmpeg
import numpy as np

from rtcur_cli.scene.masks.gate import Camera
from training.drawing.dice import SIDE, Dice, blurred, smeared, tinted

#: Beyond this CRF a codec is starved: its blocks jump from one level to another.
STARVED = 39


class Mount:
    """What registration leaves of the camera's motion. It moves the scene, and not the truth."""

    def __init__(self, dice: Dice, *, steady: bool) -> None:
        self._dice, self.kind = dice, Camera.FIXED if steady else dice.pick(list(Camera), [70, 10, 20])
        errors = (
            dice.log(0.03, 0.5) * dice.chance(0 if steady else 0.3),
            dice.log(0.15, 1.5),
            dice.log(0.15, 1.8),
        )
        self._error = errors[self.kind]
        #: In pixels from one frame to the next.
        self.pan = dice.step(dice.log(0.3, 8)) * (1, 0.3) * (self.kind == Camera.MOVING)
        # What is near the camera, or far, is misplaced by more.
        self._near = dice.region(dice.log(30, 120), dice.even(0.1, 0.5), dice.log(1, 10), dice.log(0.3, 3))
        self._near *= dice.log(1, 5) * (self.kind == Camera.MOVING and dice.chance(0.6))
        #: A sensor's outermost pixels are often dark, and do not stay on one place of the scene.
        self.rim = np.ones((SIDE, SIDE, 3), np.float32)
        for turn in range(4 * (self.kind != Camera.FIXED and dice.chance(0.4))):
            np.rot90(self.rim, turn)[: dice.count(0, 3)] = dice.even(0, 0.8)

    def flow(self) -> np.ndarray | None:
        dice = self._dice
        if not self._error:
            return None
        warp = dice.field(dice.log(40, 200), depth=2) * 0.6 + dice.white(2)
        parallax = cv2.merge([self._near * dice.normal(), self._near * dice.normal(0.4)])
        return warp * (self._error * dice.log(0.5, 1.6)) + parallax


class Sensor:
    def __init__(self, dice: Dice, quality: int, *, perfect: bool) -> None:
        """``quality`` is the codec's CRF. A hard one leaves little of a dim picture."""
        self._dice, self.grey = dice, dice.chance(0.22)
        self.focus, self._sharpen = dice.log(0.2, 1.05), dice.even(0, 1.3) * dice.chance(0.4)
        self._noise = dice.pick([dice.log(0.3, 2.5), dice.log(2.5, 12)], [3, 1])
        self._grain, self._colour_noise = dice.log(0.2, 1.1), dice.log(0.1, 1)
        self.bleed = dice.log(0.2, 1.4)
        #: A dim or hazy picture keeps this share of its contrast, which a stretch gives back.
        self.contrast = dice.log(0.17, 0.8) if quality < 24 and dice.chance(0.25) else 1.0
        if quality > STARVED:
            self.contrast = dice.log(0.4, 1)
        #: Dirt on the lens, or a sensor's own pattern, lies over objects as it does over the scene.
        self._pattern = (
            tinted(1 + dice.field(dice.log(1, 4)) * dice.log(0.02, 0.16)) if dice.chance(0.06) else 1
        )
        self._curve: np.ndarray | None = None
        if perfect:
            self.focus, self._sharpen, self.bleed, self.contrast = 0, 0, 0, 1
            self._noise = dice.even(0, 2.5) * dice.chance(0.7)

    def grade(self) -> None:
        """Give it a tone curve, a colour cast in the dark and crisp edges, as most cameras have."""
        dice, levels = self._dice, np.linspace(0, 1, 256)[:, None, None]
        curve = levels - dice.even(-0.02, 0.1) * np.sin(math.tau * levels)
        curve = curve + (1 - levels) ** 2 * (dice.normal(0.03) + dice.random.normal(0, 0.025, 3))
        self._curve = np.rint(255 * self.contrast * curve.clip(0, 1)).astype(np.uint8)
        self.focus, self._sharpen = self.focus * dice.even(0.4, 1), dice.even(0, 1.3) * dice.chance(0.7)

    def soil(self) -> None:
        self._pattern = tinted(1 + self._dice.field(self._dice.log(1, 3)) * self._dice.log(0.04, 0.18))

    def planes(self, light: np.ndarray, *, noisy: bool = True) -> np.ndarray:
        """The bytes of a yuv420p frame."""
        light = blurred(np.minimum(light, 330), self.focus) * self._pattern
        if self._sharpen:
            light = cv2.addWeighted(light, 1 + self._sharpen, blurred(light, 1.2), -self._sharpen, 0)
        if noisy:
            grain = (
                tinted(self._dice.white(SIDE, SIDE)) + self._dice.white(SIDE, SIDE, 3) * self._colour_noise
            )
            light = light + blurred(grain, self._grain) * (self._noise * (0.6 + self._grain))
        if self._curve is None:
            levels = cv2.convertScaleAbs(np.clip(light, 0, 255), alpha=self.contrast)
        else:
            levels = cv2.LUT(cv2.convertScaleAbs(np.clip(light, 0, 255)), self._curve)
        planes = cv2.cvtColor(levels, cv2.COLOR_RGB2YUV_I420)
        for chroma in unpacked(planes)[1:]:
            chroma[:] = 128 if self.grey else blurred(chroma, self.bleed)
        return planes


class Wake:
    """A codec that is short of bits gives back only slowly the texture that an object has uncovered."""

    def __init__(self, dice: Dice, scene: np.ndarray) -> None:
        self.times = np.linspace(0.3, dice.log(1, 6), 6)
        self._strength, self._block = dice.even(0.5, 1), dice.pick([2, 4, 8])
        self._smooth = (
            blurred(scene, dice.log(0.7, 2.5)) - scene + dice.field(8, depth=3) * dice.log(0.3, 2.5)
        )
        #: It also loses some texture for no reason that shows.
        self._lost = dice.region(dice.log(10, 50), dice.even(0, 0.3), 5)

    def on(self, picture: np.ndarray, path: np.ndarray) -> np.ndarray:
        """``path`` is the objects' cover at the ``times`` before."""
        blocks = cv2.resize(
            np.maximum(path, self._lost), (SIDE // self._block,) * 2, interpolation=cv2.INTER_AREA
        )
        share = cv2.resize(np.minimum(3 * blocks, 1), (SIDE, SIDE), interpolation=cv2.INTER_NEAREST)
        return picture + self._smooth * tinted(self._strength * share)


def unsteadied(dice: Dice, picture: np.ndarray, kind: Camera) -> np.ndarray:
    """Now and then a frame is blurred, by a jolt or by a lens that hunts."""
    return smeared(picture, dice.step(dice.log(1, 7))) if kind and dice.chance(0.3) else picture


def unpacked(planes: np.ndarray) -> list[np.ndarray]:
    """Views of a yuv420p frame's Y, U and V."""
    return [planes[:SIDE], *planes[SIDE:].reshape(2, SIDE // 2, SIDE // 2)]


def through_x264(dice: Dice, frames: Sequence[np.ndarray], quality: int) -> np.ndarray:
    """Frames as they come back from the codec, at this CRF."""
    preset = dice.pick(["ultrafast", "superfast", "veryfast"])
    ffmpeg = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-threads", "1"]
    raw = ["-f", "rawvideo", "-pix_fmt", "yuv420p"]
    x264 = ["-c:v", "libx264", "-threads", "1", "-preset", preset, "-crf", str(quality)]
    encode = [
        *ffmpeg,
        *raw,
        "-s",
        f"{SIDE}x{SIDE}",
        "-i",
        "-",
        *x264,
        "-g",
        str(dice.count(3, 12) if quality > STARVED else dice.count(6, 60)),
        "-f",
        "h264",
    ]
    data = b"".join(frame.tobytes() for frame in frames)
    for command in (encode, [*ffmpeg, "-f", "h264", "-i", "-", "-fps_mode", "passthrough", *raw]):
        data = subprocess.run([*command, "-"], input=data, stdout=subprocess.PIPE, check=True).stdout
    return np.frombuffer(data, np.uint8).reshape(len(frames), *frames[0].shape)
