"""Rendered scenes with known truth, one for each kind of trouble, and a way to separate them."""

import functools
from dataclasses import dataclass
from types import SimpleNamespace

import cv2
import numpy as np

from rtcur_cli.pipeline import run
from rtcur_cli.settings import Settings
from tests.clips import f_measure, read_masks

WIDTH, HEIGHT, FRAMES = 192, 144, 60
RED, BLUE = (190, 50, 40), (40, 60, 170)


def noise_field(random, size, shape=(HEIGHT, WIDTH), channels=1):
    """Smooth noise of about unit deviation, with features ``size`` pixels across."""
    coarse = random.standard_normal((shape[0] // size + 2, shape[1] // size + 2, channels), np.float32)
    return cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_CUBIC).reshape(*shape, channels)


def ground(seed=0, shape=(HEIGHT, WIDTH), colour=(150, 140, 120)):
    random = np.random.default_rng(seed)
    light = 1 + 0.1 * noise_field(random, 24, shape) + 0.06 * noise_field(random, 3, shape)
    return np.float32(colour) * light + 6 * noise_field(random, 30, shape, 3)


@functools.cache
def grain():
    """Drawn once, as drawing is slow. Its length is prime, so no two frames of a scene get the same part."""
    return np.random.default_rng(1).standard_normal(5_999_993, np.float32)


@dataclass
class Scene:
    """``video`` is float RGB, T×H×W×3; ``plate`` is the empty scene."""

    video: np.ndarray
    plate: np.ndarray
    truth: np.ndarray

    @classmethod
    def of(cls, plate, frames=FRAMES):
        return cls(np.repeat(plate[None], frames, axis=0), plate, np.zeros((frames, *plate.shape[:2]), bool))

    def oval(self, centre, radii):
        shape = np.zeros(self.plate.shape[:2], np.uint8)
        return cv2.ellipse(shape, tuple(round(value) for value in centre), radii, 0, 0, 360, 1, -1) > 0

    def walk(self, xs=None, y=80, radii=(12, 26), colour=RED, pattern=0.15):
        """Add a figure with a pattern of its own, at ``xs`` in each frame; NaN takes it off the stage."""
        height, width = self.plate.shape[:2]
        xs = np.linspace(15, width - 15, len(self.video)) if xs is None else xs
        cloth = np.float32(colour) * (1 + pattern * noise_field(np.random.default_rng(9), 4, (height, width)))
        for picture, truth, x in zip(self.video, self.truth, xs, strict=True):
            if not np.isnan(x):
                body = self.oval((x, y), radii)
                rows, columns = np.divmod(np.flatnonzero(body), width)
                picture[rows, columns] = cloth[rows, (columns - round(x)) % width]
                truth |= body
        return self

    def filmed(self, noise=1.5):
        # A frame at a time stays in the cache.
        video = np.empty(self.video.shape, np.uint8)
        for number, picture in enumerate(self.video):
            start = number * picture.size % (len(grain()) - picture.size)
            levels = picture + noise * grain()[start : start + picture.size].reshape(picture.shape)
            video[number] = levels.round().clip(0, 255)
        return video


def walker():
    return Scene.of(ground()).walk()


def loiterer():
    """Stands quite still for the first three quarters of the clip."""
    return Scene.of(ground()).walk(np.interp(range(FRAMES), [0, 45, 52, 59], [50, 50, 120, 170]))


def jostled():
    """Others keep crossing in front of the loiterer, in a colour that is nearer to the ground's."""
    xs = np.where((np.arange(FRAMES) % 8 == 4) & (np.arange(FRAMES) < 40), 50, np.nan)
    return loiterer().walk(xs, radii=(20, 34), colour=(200, 200, 120))


def fidgeter():
    """Stays for half of the clip, in a colour that is close enough to the ground's to pass the threshold."""
    xs = np.interp(range(FRAMES), [0, 12, 44, 59], [15, 96, 96, 180])
    return Scene.of(ground()).walk(xs, radii=(22, 40), colour=(170, 160, 165), pattern=0.03)


def crowd():
    """Figures throng the scene. It is never seen whole, and its middle is hidden two frames in three."""
    scene, random = Scene.of(ground()), np.random.default_rng(2)
    for y, colour in zip(np.linspace(55, 90, 6), [RED, BLUE, (50, 50, 50)] * 2, strict=True):
        scene.walk(random.uniform(10, WIDTH - 10, FRAMES), y=y, radii=(18, 40), colour=colour)
    return scene


def cloud():
    """A cloud's soft shadow slides over the scene and stays."""
    scene = walker()
    edge = np.linspace(-60, WIDTH + 60, FRAMES)[:, None, None, None]
    scene.video *= 0.75 + 0.25 * np.tanh((np.arange(WIDTH)[:, None] - edge) / 60)
    return scene


def lamp():
    """A lamp lights a pool of the scene for the middle third of the clip."""
    scene = Scene.of(0.5 * ground()).walk(colour=np.array(RED) / 2)
    pool = cv2.GaussianBlur(scene.oval((100, 70), (60, 45)).astype(np.float32), (0, 0), 5)
    scene.video[20:40] *= 1 + pool[..., None] * np.float32([1.2, 1.1, 0.8])
    return scene


def sunshine():
    """For a third of the clip, warm sun replaces blue shade over most of the scene."""
    scene = walker()
    sun = (0.5 + 0.5 * np.tanh((np.arange(WIDTH, dtype=np.float32) - 50) / 40))[:, None]
    scene.video *= np.float32([0.6, 0.7, 0.9])
    scene.video[20:40] *= 1 + sun * np.float32([0.8, 0.4, -0.05])
    return scene


def exposure():
    """The exposure drops to a half in an instant, and later hunts from frame to frame."""
    scene = walker()
    scene.video[15:25] *= 0.5
    scene.video[40:45] *= np.float32([0.9, 0.8, 0.7, 1.2, 0.6])[:, None, None, None]
    return scene


def burnt_sky(gains=(1, 1.6)):
    """The exposure jumps, and burns out a blue sky with clouds in it."""
    plate = ground(colour=(110, 100, 80))
    clouds = noise_field(np.random.default_rng(3), 14, (50, WIDTH)).clip(0, 1)
    plate[:50] = np.float32((150, 180, 225)) + clouds * np.float32((70, 45, 5))
    scene = Scene.of(plate).walk(y=95, colour=(40, 50, 120))
    scene.video *= gains[0]
    scene.video[25:42] *= gains[1] / gains[0]
    return scene


def fade_in():
    scene = Scene.of(ground() + 30 * np.sign(noise_field(np.random.default_rng(5), 12))).walk()
    scene.video[:15] *= np.linspace(0, 1, 15, dtype=np.float32)[:, None, None, None]
    scene.truth[0] = False
    return scene


def haze():
    scene = crowd()
    scene.video = 170 + (scene.video - 128) / 8
    return scene


def speck():
    """A tiny thing that is no stronger than stray light, but goes steadily on its way."""
    plate = ground()
    scene = Scene.of(plate)
    scene.video[:, :6, :6], scene.video[:, :6, -6:] = 0, 255
    for picture, truth, x in zip(scene.video, scene.truth, np.linspace(15, WIDTH - 15, FRAMES), strict=True):
        truth[:] = scene.oval((x, 70), (4, 3))
        picture[truth] += 16
    return scene


def grainy():
    """A dim figure under heavy sensor noise."""
    scene = Scene.of(ground()).walk(colour=(125, 110, 95), pattern=0.05)
    scene.video += 20 * np.random.default_rng(8).standard_normal(scene.video.shape, np.float32)
    return scene


def water():
    """It fills less than half of the picture, so what suits most pixels does not suit it."""
    scene, random = Scene.of(ground(colour=(110, 140, 170))), np.random.default_rng(3)
    for picture in scene.video:
        ripples = cv2.resize(noise_field(random, 2, (HEIGHT - 80, WIDTH // 3)), (WIDTH, HEIGHT - 80))
        picture[80:] += 28 * ripples[..., None]
    return scene.walk(y=110, radii=(26, 10))


def windy_tree():
    """Dark leaves against the sky, swaying by several pixels in gusts."""
    random = np.random.default_rng(4)
    scene = Scene.of(ground(colour=(170, 195, 225)))
    crown = scene.oval((96, 60), (75, 50))
    leaves = (crown & (noise_field(random, 5)[..., 0] > 0)).astype(np.float32)
    green = np.float32((45, 90, 35)) * (1 + 0.2 * noise_field(random, 3))
    ys, xs = np.mgrid[:HEIGHT, :WIDTH].astype(np.float32)
    for index, picture in enumerate(scene.video):
        sway = np.float32(1.6 + 1.3 * np.sin(index / 5)) * noise_field(random, 40, channels=2)
        cover = cv2.remap(leaves, xs + sway[..., 0], ys + sway[..., 1], cv2.INTER_LINEAR)[..., None]
        picture += cover * (green - picture)
    return scene.walk()


def shake():
    scene, random = (
        Scene.of(ground() + 30 * np.sign(noise_field(np.random.default_rng(5), 12))),
        np.random.default_rng(6),
    )
    scene.walk(colour=(200, 150, 80))
    for picture, truth in zip(scene.video, scene.truth, strict=True):
        motion = cv2.getRotationMatrix2D((96, 72), random.uniform(-1, 1), 1)
        motion[:, 2] += random.uniform(-4, 4, 2)
        picture[:] = cv2.warpAffine(picture, motion, (WIDTH, HEIGHT), borderMode=cv2.BORDER_REFLECT)
        truth[:] = cv2.warpAffine(truth * np.uint8(255), motion, (WIDTH, HEIGHT)) > 127
    return scene


def shadow(depth=0.5):
    scene, xs = Scene.of(ground()), np.linspace(15, WIDTH - 50, FRAMES)
    for picture, x in zip(scene.video, xs, strict=True):
        shade = cv2.GaussianBlur(scene.oval((x + 26, 104), (32, 11)).astype(np.float32), (0, 0), 0.8)
        picture *= 1 - (1 - depth) * shade[..., None]
    return scene.walk(xs)


def glow():
    """Soft patches of light come and go, as from a torch or a reflection."""
    scene, random = Scene.of(ground()), np.random.default_rng(7)
    ys, xs = np.mgrid[:HEIGHT, :WIDTH]
    for picture, x in zip(scene.video, random.uniform(0, WIDTH, FRAMES), strict=True):
        picture += 50 * np.exp(-((xs - x) ** 2 + (ys - 24) ** 2) / 250)[..., None]
    return scene.walk(y=105)


def camouflage():
    """A large figure with a belt and a patch that differ from the ground by only four levels."""
    scene = Scene.of(ground())
    xs = np.linspace(30, WIDTH - 30, FRAMES)
    scene.walk(xs, y=72, radii=(24, 60))
    for picture, body, x in zip(scene.video, scene.truth, xs, strict=True):
        hidden = scene.oval((x, 45), (9, 12))
        hidden[90:92] = True
        picture[hidden] = scene.plate[hidden] + 4 * body[hidden, None]
    return scene


def bleeding():
    """A small vivid object, filmed with coarse colour."""
    scene = Scene.of(ground()).walk(radii=(8, 10), colour=(230, 20, 30))
    for picture in scene.video:
        yuv = cv2.cvtColor(picture, cv2.COLOR_RGB2YUV)
        yuv[..., 1:] = cv2.GaussianBlur(yuv[..., 1:], (0, 0), 2)
        picture[:] = cv2.cvtColor(yuv, cv2.COLOR_YUV2RGB)
    return scene


def separated(scene, folder, *, source=None, **options):
    """Separate a scene, and score the result."""
    folder.mkdir(parents=True, exist_ok=True)
    if source is None:
        source = folder / "scene.npy"
        np.save(source, scene.filmed())
    out = folder / "out"
    settings = Settings.from_options({"output": out, "write": "mask,plate", "overwrite": True} | options)
    report = run(source, settings)
    masks = read_masks(out / "mask.mkv")
    plate = cv2.imread(str(out / "plate.png"))[..., ::-1]
    return SimpleNamespace(
        report=report,
        folder=out,
        masks=masks,
        f=f_measure(masks, scene.truth),
        ghost=np.mean(np.abs(plate - scene.plate).max(axis=2) > 25),
        warnings=[warning["code"] for warning in report["warnings"]],
    )
