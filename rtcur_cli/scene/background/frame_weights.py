"""Following the light: the weights of the background's components for a frame that was not sampled."""

import numpy as np

from rtcur_cli.scene.model import Model
from rtcur_cli.scene.pictures.imaging import ORIGIN, Planes420

#: The hard thresholds, in levels summed over channels, as the weights are refined.
THRESHOLDS = (30, 15, 10)
#: About so many probes are read in each frame. More change nothing.
READ = 512
#: So many of them choose the starting point; beyond this misfit, in levels, one simply counts as covered.
FIRST_PROBES, COVERED = 64, 10
#: A probe's say grows with its level between these two, since a dark enough light explains any black object.
DIM = (12, 40)
#: The pull towards the starting point, which holds a component whose probes are all covered.
DAMPING = 0.01
#: The background follows at once a change of this share of the tolerances overall, or the second anywhere.
TELLING, TELLING_ANYWHERE = 0.25, 1.5
#: A probe's tolerance joins so many of its spreads with a floor, which grows with the noise from the first
#: of these levels to the second, and is mostly in proportion to the brightness.
SPREADS, CLEAN, NOISY = (2.5, 4.0, 4.0), 4, 16
#: A smaller change is averaged over about this many frames, since most are noise that would only flicker,
CALMING = 16
#: and shown when it has grown to this many levels.
VISIBLE = 1.0


class FrameWeights:
    """RTCUR's update of the time mode, with each threshold's imputation solved to its fixed point."""

    def __init__(self, model: Model, basis: Planes420) -> None:
        """``basis`` is the model's, in 4:2:0 planes."""
        # The weights of one of the sampled frames start each search.
        self._known = known = model.weights
        probes = model.probes[:: max(1, len(model.probes) // READ)]
        rows, columns = np.divmod(probes, basis[0].shape[-1])
        self._probes = [probes, *(rows // 2 * plane.shape[-1] + columns // 2 for plane in basis[1:])]
        at_probes = self._read([list(component) for component in zip(*basis, strict=True)])
        rank, self._channels = at_probes.shape[:2]
        self._design = at_probes.reshape(rank, -1)
        self._products = np.einsum("icp,jcp->pij", at_probes, at_probes).reshape(len(probes), -1)
        self._damping = np.diag(DAMPING * np.square(self._design).sum(axis=1) + 1e-6)
        self._first_probes = np.s_[:: max(1, len(probes) // FIRST_PROBES)]
        self._known_lumas = known @ at_probes[:, 0, self._first_probes]
        self._typical = np.median(known, axis=0)
        self._typical_lumas = self._typical @ at_probes[:, 0, self._first_probes]

    def weights(self, pictures: list[Planes420]) -> np.ndarray:
        """A row of weights for each picture."""
        values = self._read(pictures) - ORIGIN[: self._channels, 0]
        weights = self._start(values[:, 0, self._first_probes])
        count, rank = weights.shape
        for threshold in THRESHOLDS:
            residual = values - (weights @ self._design).reshape(values.shape)
            inliers = (np.abs(residual).sum(axis=1) <= threshold).astype(np.float32)
            residual *= inliers[:, None]
            normal = (inliers @ self._products).reshape(count, rank, rank) + self._damping
            weights += np.linalg.solve(normal, (residual.reshape(count, -1) @ self._design.T)[..., None])[
                ..., 0
            ]
        return weights

    def _read(self, pictures: list[Planes420]) -> np.ndarray:
        return np.array([list(map(np.ndarray.take, picture, self._probes)) for picture in pictures])

    def _start(self, lumas: np.ndarray) -> np.ndarray:
        """The sampled frame that fits best or, for an exposure that the sample missed, the plate scaled."""
        support = _support(lumas[:, None], self._known_lumas)
        ratios = np.sort((lumas + 1) / (np.maximum(self._typical_lumas, 0) + 1), axis=1)
        gains = ratios[:, ratios.shape[1] // 2, None]
        unseen = _support(lumas, gains * self._typical_lumas) > support.max(axis=1)
        return np.where(unseen[:, None], gains * self._typical, self._known[support.argmax(axis=1)])


def _support(lumas: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return np.vecdot(np.maximum(COVERED - np.abs(lumas - expected), 0), expected.clip(*DIM))


class ShownWeights:
    """The weights that the background is shown with. They change only when that would make a difference."""

    def __init__(self, model: Model, sensitivity: float) -> None:
        self.weights = self._calm = model.typical
        at_probes, spread = model.at_probes(model.basis), model.at_probes(model.spread)
        rank, channels, self._probe_count = at_probes.shape
        floor = min(NOISY, CLEAN * (1 + float(spread[1].mean())))
        floor = floor * (0.3 + np.maximum(model.typical @ at_probes[:, 0], 0) / 157)
        widths = np.array(SPREADS)[:, None] * spread[[1, 2, 2]]
        # A higher sensitivity does not narrow it, or the background would follow faint objects.
        room = np.hypot(np.outer((1, 0.625, 0.625), floor), widths)[:channels] / min(sensitivity, 1)
        self._in_tolerances = (at_probes / room).reshape(rank, -1)
        self._gram = np.einsum("icp,jcp->ij", at_probes, at_probes) / self._probe_count
        lumas = at_probes[:, 0].mean(axis=1)
        self._brightness = lumas / max(float(model.typical @ lumas), 1)

    @property
    def brightness(self) -> float:
        """The shown background's, as a share of the plate's."""
        return float(self.weights @ self._brightness)

    def follow(self, weights: np.ndarray) -> bool:
        """Take the next frame's weights, and tell whether the shown ones have changed."""
        change = (weights - self.weights) @ self._in_tolerances
        if change @ change > TELLING**2 * self._probe_count or np.abs(change).max() > TELLING_ANYWHERE:
            self._calm = weights
        else:
            self._calm = self._calm + (weights - self._calm) / CALMING
            drift = self._calm - self.weights
            if drift @ self._gram @ drift <= VISIBLE**2:
                return False
        self.weights = self._calm
        return True
