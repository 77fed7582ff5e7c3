"""Measuring how the light on a picture differs from the light on the plate."""

import math
from concurrent.futures import Executor

import cv2
import numpy as np

from rtcur_cli.scene.background.occlusion import filled
from rtcur_cli.scene.pictures.imaging import (
    DARK,
    ORIGIN,
    SPAN,
    above,
    at_most,
    averaged,
    blocky,
    capped,
    centred,
    each,
    fitted,
    logarithm,
    quantised,
    resized,
)

#: Light is measured on a picture of about this size, in cells of CELL × CELL of its pixels.
MEASURED_PIXELS = 160 * 120
CELL = 5
#: Brightness ratios within this of each other, as logarithms, count as the same light.
SAME_LIGHT = 0.06
#: The same for its colour, in chroma per level of brightness.
SAME_TINT = 0.03
#: Texture weaker than this, as a deviation of the logarithm, could be noise.
FAINT_TEXTURE = 0.008
#: Between these values of texture match a cell goes from no trust to full trust.
POOR_MATCH, GOOD_MATCH = 0.5, 0.8
#: Its neighbours can add this much to a cell's match.
NEIGHBOURLY = 0.15
#: A flat cell could be a plain object, so it counts for less than a matched one.
FLAT_WEIGHT = 0.2
#: How far the light on one cell speaks for its neighbours, in cells, in each round from coarse to fine.
REACHES = (3.0, 2.0, 1.5)
#: The weight of the previous round, which holds the field where nothing is measured.
INERTIA = 0.05
#: So many pictures tell the light on a place. A shadow is under so many times the size of its owner's place.
FEWEST_CLEAR, AROUND = 3, 3
#: Above this share of white, red, green or blue is likely to be clipped. A sky has up to this much chroma.
BURNT, PALE = 0.92, 20


def _texture(logarithms: np.ndarray) -> np.ndarray:
    # Leaving out the finest detail leaves out most of the noise.
    return averaged(logarithms, 1) - averaged(logarithms, CELL - 1)


class Lighting:
    """The light on each picture of a stack, against a plate. Masks may say what is ``covered`` in each."""

    def __init__(self, plate: np.ndarray, stack: np.ndarray, pool: Executor) -> None:
        self.plate, self._stack, self._pool = plate, stack, pool
        self._size = fitted(plate.shape, MEASURED_PIXELS)
        self._cells = self._size[0] // CELL, self._size[1] // CELL
        self._logarithms, self._tints = self._read(plate)
        self._texture = _texture(self._logarithms)
        self._energy = resized(np.square(self._texture), self._cells) + 2 * FAINT_TEXTURE**2
        self._measured = each(pool, self._measure, stack)

    def expected(self, covered: np.ndarray | None = None) -> np.ndarray:
        """The plate in each picture's light."""
        plate, fields = self.plate, _lasting(self.fields(covered))

        def lit(index: int) -> np.ndarray:
            known, seen = relit(plate, fields[index]), self._stack[index]
            clipped = unless_burnt(known, seen, fields[index], plate, seen)
            if covered is None or not any(cv2.hasNonZero(c & covered[index]) for c in clipped ^ known):
                return clipped
            # A shadow on a white wall would pass for clipping, so that is judged from around the cover.
            change = filled(clipped - known + np.uint8(128), covered[index])
            shown = (known + change.astype(np.int16) - 128).clip(0, 255).astype(np.uint8)
            return unless_burnt(known, shown, fields[index], plate, shown)

        return each(self._pool, lit, range(len(fields)))

    def unstain(self, covered: np.ndarray) -> None:
        """Give the plate, at each place, the usual light of the pictures that are clear there.

        Where someone often stands, the plate has their shadow, and no mask does. So the masks grow, in place,
        over a patch of light that lies around such a place and is gone whenever it is clear.
        """
        ratios, clear = self._measured[:, 2:], self._clear(covered)
        local = ratios - np.median(self.fields(covered), axis=(2, 3), keepdims=True)
        count, stands = cv2.connectedComponents((clear.mean(axis=(0, 1)) < 0.5).astype(np.uint8))
        for stand in (stands == number for number in range(1, count)):
            has_left = clear[:, 0, stand].all(axis=1)
            if np.count_nonzero(has_left) >= FEWEST_CLEAR:
                change = np.median(local[has_left, 0], axis=0) - np.median(local[~has_left, 0], axis=0)
                _, parts = cv2.connectedComponents(((change > SAME_LIGHT / 2) | stand).astype(np.uint8))
                if np.count_nonzero(patch := parts == parts[stand][0]) < AROUND * np.count_nonzero(stand):
                    covered[~has_left] |= blocky(patch * np.uint8(255), covered.shape)
        clear = self._clear(covered)
        ranked, views = np.sort(np.where(clear, local, np.inf), axis=0), clear.sum(axis=0)
        stain = np.where(views >= FEWEST_CLEAR, np.take_along_axis(ranked, views[None] // 2, axis=0)[0], 0)
        self.plate = relit(self.plate, stain)
        ratios -= stain

    def fields(self, covered: np.ndarray | None = None) -> np.ndarray:
        """Per picture and channel, a coarse field of what relights the plate to match it. Fields add up.

        The first is the logarithm of the gain. The others are the tint: chroma per level of brightness.

        Cells whose texture matches the plate's show the same surface, so their ratio is light. From them the
        field spreads over flat cells for as long as those agree with it, and passes smoothly behind the rest.
        """
        match, variance, ratios = np.split(self._measured, [1, 2], axis=1)
        even = np.exp(-np.maximum(variance, 0) / SAME_LIGHT**2)
        matched = np.clip((match - POOR_MATCH) / (GOOD_MATCH - POOR_MATCH), 0, 1)
        if covered is not None:
            even *= self._clear(covered)
        # A cell that an object partly covers can still match, but its ratio is far from even.
        matched *= even**0.1
        same = np.array([SAME_LIGHT, SAME_TINT, SAME_TINT], np.float32)[: ratios.shape[1], None, None]
        # Only texture can vouch for a tint: without it, a new colour is a new thing.
        overall = (ratios * matched).mean(axis=(2, 3)) / (matched.mean(axis=(2, 3)) + INERTIA)
        overall[:, 0] = list(map(_commonest, ratios[:, 0], (matched + FLAT_WEIGHT * even)[:, 0]))
        fields, weight = overall[..., None, None], matched
        # Texture also shows through glass and leaves. Light tints a place only as it changes its brightness.
        tinting = 1 + np.square(np.square(ratios[:, :1] / (4 * SAME_LIGHT)))
        for reach in REACHES:
            trust = _blurred(weight, reach) + INERTIA
            fields = fields + _blurred(weight * (ratios - fields), reach) / trust
            misfits = np.square((ratios - fields) / same)
            vouched = matched * np.exp(-misfits[:, 1:].sum(axis=1, keepdims=True) / tinting)
            weight = np.maximum(vouched, even * np.exp(-misfits.sum(axis=1, keepdims=True)))
        return fields

    def _clear(self, covered: np.ndarray) -> np.ndarray:
        return resized(covered, self._cells)[:, None] < 32

    def _measure(self, picture: np.ndarray) -> np.ndarray:
        """Per cell: the texture's match, the variance of the luma's ratio, and each channel's ratio."""
        seen, tints = self._read(picture)
        change = seen - self._logarithms
        ratio = resized(change, self._cells)
        variance = resized(change * change, self._cells) - ratio * ratio
        return np.array([self._match(_texture(seen)), variance, ratio, *(tints - self._tints)])

    def _read(self, picture: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The logarithms of its brightness, and each cell's tint."""
        small = resized(picture, self._size)
        values = centred(resized(small, self._cells))
        return logarithm(small[0]), values[1:] / (np.maximum(values[0], 0) + DARK)

    def _match(self, texture: np.ndarray) -> np.ndarray:
        """Around each cell, near 1 where a texture is the plate's, and near 0 where it is not, or is flat."""
        shared = 2 * resized(texture * self._texture, self._cells)
        energy = resized(np.square(texture), self._cells) + self._energy
        # The neighbours keep a cell from matching by chance, but cannot vouch for one that does not match.
        return np.minimum(averaged(shared, 1) / averaged(energy, 1), shared / energy + NEIGHBOURLY)


def _blurred(fields: np.ndarray, reach: float) -> np.ndarray:
    """A Gaussian blur of the last two axes. Two matrix products do all the fields at once."""
    down, across = (
        cv2.GaussianBlur(np.eye(side, dtype=np.float32), (1, 0), 0, sigmaY=reach)
        for side in fields.shape[-2:]
    )
    return down @ fields @ across.T


def _lasting(fields: np.ndarray) -> np.ndarray:
    """Fields in time order, less the local changes that show in only one: those are passing shadows."""
    overall = np.median(fields, axis=(2, 3), keepdims=True)
    local = np.pad(fields - overall, ((1, 1), (0, 0), (0, 0), (0, 0)), "reflect")
    return overall + np.median([local[:-2], local[1:-1], local[2:]], axis=0)


def relit(picture: np.ndarray, field: np.ndarray) -> np.ndarray:
    """The picture in the light of a field."""
    strengths = np.abs(field).max(axis=(1, 2))
    if strengths.max() < SAME_LIGHT / 3:
        return picture
    values = centred(picture)
    values[0] += DARK
    for channel in np.flatnonzero(strengths[1:] >= SAME_LIGHT / 3) + 1:
        values[channel] += resized(field[channel], picture.shape) * values[0]
    values *= resized(np.exp(field[0]), picture.shape)
    values[0] -= DARK
    return np.array(quantised(values))


def unless_burnt(known: np.ndarray, other: np.ndarray, field: np.ndarray, *views: np.ndarray) -> np.ndarray:
    """A picture that is ``known``, but the ``other`` where clipping explains how two ``views`` differ.

    The field takes the first view's light to the second's. White says only that a place is at least so
    bright. So at a lower exposure whatever is bright enough may be the scene, while what is darker is not.
    """
    exposure, black = float(np.median(field[0])), ORIGIN.item(0)
    if abs(exposure) < SAME_LIGHT / 3:
        return known
    darker, brighter = views if exposure > 0 else views[::-1]
    burnt = above(_strongest(brighter), black + BURNT * SPAN)
    if not cv2.hasNonZero(burnt):
        return known
    burnt &= above(_strongest(darker), black + BURNT * SPAN * math.exp(-abs(exposure)))
    # Clipping changes a colour only a little, so it does not explain a bright and vivid object.
    for dim, bright in zip(darker[1:], brighter[1:], strict=True):
        burnt &= at_most(cv2.absdiff(dim, bright), 2 * PALE)
    return np.array([cv2.copyTo(new, burnt, old.copy()) for new, old in zip(other, known, strict=True)])


def _strongest(picture: np.ndarray) -> np.ndarray:
    """In a pale colour, about the level of the strongest of red, green and blue."""
    if len(picture) == 1:
        return picture[0]
    colour = cv2.subtract(cv2.max(picture[1], picture[2]), 128)
    return cv2.addWeighted(picture[0], 1, capped(colour, PALE), 1.7, 0)


def _commonest(values: np.ndarray, weights: np.ndarray) -> float:
    """The weighted mode."""
    step = SAME_LIGHT / 4
    bins = np.rint((values - values.min()) / step).astype(np.intp)
    density = np.bincount(bins.ravel(), weights.ravel() + 1e-6)
    peak = np.convolve(density, np.hanning(9))[4:-4].argmax()
    near = np.abs(bins - peak) <= 2
    return float(np.average(values[near], weights=weights[near] + 1e-6))
