"""Following a camera that turns or zooms, from frame to frame and without drift, by key views."""

from collections.abc import Iterator

import cv2
import numpy as np

from rtcur_cli.scene.camera.homography import IDENTITY, normalised, travel
from rtcur_cli.scene.camera.registration import Match, landmarks_of, register, shifted_guess, texture_of

#: A frame starts a key view when it is this far from the nearest, as a share of its longer side.
KEY_SPACING = 0.12
#: So many key views are remembered: enough for a full circle through a long lens.
MOST_KEYS = 200
#: Key views this far apart in the order that they were made may have drifted apart.
LOOP = 8
#: A key view is the mean of about so many frames, in which objects and noise wash out.
AVERAGED = 32
#: A match needs no second opinion if this share of the landmarks agree.
SURE_SHARE = 0.4
#: It could be chance if it has less than this much of the share that has been usual.
PLAUSIBLE = 0.35
#: A less likely match has to have this many times the share.
CLEARLY = 1.5
#: A key view that fails so many frames running is out of date. It is still tried once in so many.
PATIENCE, LOOKING_BACK = 25, 5
#: A landmark's trust moves this far towards whether it agreed, in each frame.
LEARNING = 0.2


class _Key:
    """The scene's texture from one pose."""

    def __init__(self, texture: np.ndarray, pose: np.ndarray, frames: int = 1) -> None:
        self.texture, self.pose, self.frames = texture, pose, frames
        self._choose_landmarks()

    def match(self, texture: np.ndarray, guess: np.ndarray, levels: int) -> Match | None:
        """``guess`` is a pose."""
        guess = np.linalg.solve(self.pose, guess)
        return register(texture, self.texture, self._landmarks, guess, levels=levels, trust=self._trust)

    def search(self, texture: np.ndarray, guess: np.ndarray) -> Match | None:
        """As ``match``, from a guess that may be far off."""
        moved = shifted_guess(texture, self.texture, np.linalg.solve(self.pose, guess))
        return self.match(texture, self.pose @ moved, 2)

    def learn(self, texture: np.ndarray, match: Match) -> None:
        self._trust[match.shown] += LEARNING * (match.agreeing - self._trust)[match.shown]
        self.frames += 1
        share = 1 / min(self.frames, AVERAGED)
        self.texture = _mixed(self.texture, texture, np.linalg.inv(match.to_reference), share)
        if self.frames % (AVERAGED // 2) == 0:
            self._choose_landmarks()

    def successor(self, texture: np.ndarray, match: Match) -> "_Key":
        """A key view from a frame that matched this one. It starts from what this one knows."""
        frames = min(self.frames, AVERAGED // 2)
        texture = _mixed(texture, self.texture, match.to_reference, 1 - 1 / frames)
        return _Key(texture, normalised(self.pose @ match.to_reference), frames)

    def _choose_landmarks(self) -> None:
        self._landmarks = landmarks_of(self.texture)
        self._trust = np.full(len(self._landmarks), 0.5)


def _mixed(texture: np.ndarray, other: np.ndarray, to_other: np.ndarray, share: float) -> np.ndarray:
    """A texture with a share of another, as far as that reaches."""
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    moved = cv2.warpPerspective(
        other, to_other, texture.shape[::-1], texture.copy(), flags, cv2.BORDER_TRANSPARENT
    )
    return cv2.addWeighted(texture, 1 - share, moved, share, 0)


class Odometer:
    """Gives each frame's pose: the homography from its pixels to the first frame's."""

    def __init__(self, first: np.ndarray) -> None:
        """``first`` is the first frame's luma. It and all others are at the registered size."""
        #: Of the latest frame that was placed: its texture, its pose, and its motion from the one before.
        self._texture, self.pose, self._step = texture_of(first), IDENTITY, IDENTITY
        self._key = _Key(self._texture, IDENTITY)
        self._keys = [self._key]
        #: Takes the drift of a full circle out of the poses. They stay continuous, or a canvas would tear.
        self.closure = IDENTITY
        #: The pose of the latest frame that matched a key view, and how many have not since.
        self._sure, self._misses = IDENTITY, 0
        #: The key views as they were before one was made without their help, and the frames since.
        self._earlier: list[_Key] = []
        self._since = 0
        #: The share of a key view's landmarks that agreed with the latest frame, and with those before.
        self.agreement = 1.0
        self._usual = 0.6

    def follow(self, luma: np.ndarray) -> np.ndarray | None:
        """The next frame's pose, or None if too little of it can be matched."""
        texture = texture_of(luma)
        self._look_back(texture)
        best: tuple[_Key, Match] | None = None
        for key, match in self._attempts(texture):
            if match and match.share > (CLEARLY * best[1].share if best else PLAUSIBLE * self._usual):
                best = key, match
            if best and best[1].share >= SURE_SHARE:
                break
        if best is None:
            self._misses, self.agreement = self._misses + 1, 0.0
            return self._from_latest(texture)
        key, match = best
        if key is not self._key and not self._misses:
            self._close_loop(texture, key, match)
        self._key = key
        self._sure = self._moved(texture, key.pose @ match.to_reference)
        self._step = IDENTITY if self._misses else self._step
        self._misses, self.agreement = 0, match.share
        self._usual += LEARNING * (match.share - self._usual)
        key.learn(texture, match)
        if self._distances(self.pose).min() > KEY_SPACING:
            self._key = key.successor(texture, match)
            self._keys = [*self._keys[1 - MOST_KEYS :], self._key]
        return self.pose

    def _close_loop(self, texture: np.ndarray, key: _Key, match: Match) -> None:
        """On coming round to a key view from long ago, move the key views to where the camera finds it."""
        if self._key not in self._keys or self._keys.index(self._key) - self._keys.index(key) < LOOP:
            return
        recent = self._key.match(texture, self.pose @ self._step, 1)
        if recent is None or min(recent.share, match.share) < SURE_SHARE:
            return
        pose = self._key.pose @ recent.to_reference
        drift = normalised(pose @ np.linalg.inv(key.pose @ match.to_reference))
        newest, far = self._keys.index(self._key), self._distances(pose)
        self._keys = [k for n, k in enumerate(self._keys) if n <= newest - LOOP or far[n] > 2 * KEY_SPACING]
        for each in self._keys:
            each.pose = drift @ each.pose
        self.closure = self.closure @ np.linalg.inv(drift)

    def _look_back(self, texture: np.ndarray) -> None:
        """Return to the earlier key views if one shows again, as after an object carried the pose off."""
        self._since += 1
        if not self._earlier or self._since % LOOKING_BACK:
            return
        far = self._distances(self.pose, self._earlier)
        key = self._earlier[int(far.argmin())]
        match = key.search(texture, self.pose) if far.min() < 0.5 else None
        if match and match.share > PLAUSIBLE * self._usual:
            self._keys, self._earlier = self._earlier, []
            self._sure = self.pose = normalised(key.pose @ match.to_reference)
            self._step = IDENTITY

    def _attempts(self, texture: np.ndarray) -> Iterator[tuple[_Key, Match | None]]:
        """Matches with key views, the likeliest first."""
        expected = self.pose @ self._step
        key = self._nearest(expected)
        yield key, key.match(texture, expected, 1)
        key = self._nearest(self._sure)
        yield key, key.match(texture, self._sure, 2)
        yield key, key.search(texture, self._sure)
        if self._misses:
            # The camera may have come back to any view that it knew.
            key = self._keys[self._misses % len(self._keys)]
            yield key, key.search(texture, key.pose)

    def _from_latest(self, texture: np.ndarray) -> np.ndarray | None:
        """Go by the frame before. That bridges blur and changes of light, but an object can mislead it."""
        latest = _Key(self._texture, self.pose)
        match = latest.match(texture, self.pose @ self._step, 2) or latest.search(texture, self.pose)
        if match is None or match.share < SURE_SHARE:
            self._step = IDENTITY
            return None
        far = self._distances(self._moved(texture, self.pose @ match.to_reference))
        if self._misses >= PATIENCE or far.min() > 2 * KEY_SPACING:
            kept = [key for key, distance in zip(self._keys, far, strict=True) if distance > KEY_SPACING]
            self._earlier = self._earlier or self._keys
            self._keys = [*kept[1 - MOST_KEYS :], _Key(texture, self.pose)]
            self._sure, self._misses = self.pose, 0
        return self.pose

    def _moved(self, texture: np.ndarray, pose: np.ndarray) -> np.ndarray:
        pose = normalised(pose)
        self._texture, self._step, self.pose = texture, np.linalg.solve(self.pose, pose), pose
        return pose

    def _nearest(self, pose: np.ndarray) -> _Key:
        return self._keys[int(self._distances(pose).argmin())]

    def _distances(self, pose: np.ndarray, keys: list[_Key] | None = None) -> np.ndarray:
        poses = np.array([key.pose for key in keys or self._keys])
        return travel(np.linalg.inv(pose) @ poses, self._texture.shape)
