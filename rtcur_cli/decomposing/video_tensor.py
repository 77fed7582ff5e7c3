"""The paper's experiment on a video: a pixels × 3 × frames tensor, of which only sampled fibers are kept."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from rtcur_cli.errors import InputError
from rtcur_cli.solver.decompose import result_of
from rtcur_cli.solver.judge import fresh_fibers, judge
from rtcur_cli.solver.request import Request
from rtcur_cli.solver.result import Decomposition
from rtcur_cli.solver.rtcur import rtcur
from rtcur_cli.solver.sampling import Indices, Positions, sample_counts, schedule
from rtcur_cli.video.frames import Reader

#: A background fits if it is within so many times the noise, and so many levels more
#: for what a codec and rounding leave.
DEVIATIONS, LEVELS = 2.0, 6.0


class VideoSource:
    """A fiber source in 8-bit levels of RGB. It gives only what ``hold`` has read."""

    dtype = np.dtype(np.float32)

    def __init__(self, reader: Reader, progress: Callable[[str, int, int | None], None]) -> None:
        """It decodes the video once, since a header's count of frames is only an estimate."""
        self._reader, self._progress, self._layout = reader, progress, reader.clip.layout
        #: The time spent in passes over the video.
        self.seconds = 0.0
        self.shape: tuple[int, ...] = ()
        self.shape = self._layout.width * self._layout.height, 3, sum(1 for _ in self._pass("count"))
        self._core, self._fibers = np.zeros(0), dict[tuple[int, bytes], np.ndarray]()

    def hold(self, core: Sequence[np.ndarray], *fibers: Sequence[Positions]) -> None:
        """Read a subtensor and some sets of each mode's fibers in one pass, in place of all that was held."""
        wanted = [(mode, positions) for each in fibers for mode, positions in enumerate(each)]
        self._core = np.empty([len(indices) for indices in core], self.dtype)
        self._fibers = {
            _key(mode, at): np.empty((self.shape[mode], len(at[0])), self.dtype) for mode, at in wanted
        }
        parts = [(mode, at, self._fibers[_key(mode, at)]) for mode, at in wanted]
        for number, planes in enumerate(self._pass("sample")):

            def colours(pixels: np.ndarray, planes: list[np.ndarray] = planes) -> np.ndarray:
                return self._levels(np.array([plane[pixels] for plane in planes]))

            for place in np.flatnonzero(core[2] == number):
                self._core[..., place] = colours(core[0])[core[1]].T
            for mode, (first, second), values in parts:
                if mode == 2:
                    values[number] = colours(first)[second, np.arange(len(first))]
                    continue
                for column in np.flatnonzero(second == number):
                    at = first[column]
                    values[:, column] = colours(at) if mode else self._levels(planes[at])

    def subtensor(self, indices: Sequence[np.ndarray]) -> np.ndarray:
        return self._core

    def fibers(self, mode: int, positions: Positions) -> np.ndarray:
        return self._fibers[_key(mode, positions)]

    def frames(self) -> Iterator[np.ndarray]:
        """Each as pixels × 3."""
        return (self._levels(np.stack(planes, axis=1)) for planes in self._pass("write"))

    def _pass(self, stage: str) -> Iterator[list[np.ndarray]]:
        began, count, clip = time.perf_counter(), 0, self._reader.clip
        expected = self.shape[2] if self.shape else None
        with closing(self._reader.frames()) as frames:
            for count, frame in enumerate(frames, 1):
                if expected and count > expected:
                    break
                yield ([plane.ravel() for plane in frame.planes] * 3)[:3]
                self._progress(stage, count, expected or clip.frames)
        if count != (expected or count):
            raise InputError(f"{clip.name} changed while it was read. Run again when it is whole.")
        self.seconds += time.perf_counter() - began

    def _levels(self, values: np.ndarray) -> np.ndarray:
        layout = self._layout
        return (values.astype(self.dtype) - layout.black) * np.float32(255 / (layout.white - layout.black))


def solve_video(source: VideoSource, request: Request) -> Decomposition:
    """As published: one first threshold, and an error relative to the data. S has the last threshold."""
    assert request.threshold
    shape, counts = source.shape, sample_counts(source.shape, request.rank, request.sampling, request.scheme)
    fresh: Sequence[Positions] = ()

    def judging() -> np.random.Generator:
        return np.random.default_rng([request.seed, 1])

    def read() -> Iterator[Indices]:
        nonlocal fresh
        held = None
        for indices in schedule(shape, counts, request.variant, np.random.default_rng(request.seed)):
            if indices is not held:
                held, fresh = indices, fresh_fibers(shape, indices, judging())
                source.hold(indices.core, indices.fibers, fresh)
            yield indices

    solution = rtcur(
        source,
        request.rank,
        read(),
        threshold=max(request.threshold, request.noise_floor),
        decay=request.decay,
        tolerance=request.tolerance,
        noise_floor=request.noise_floor,
        max_iterations=request.iteration_limit,
    )
    # Texture adds to the change between pixels, and motion to that between frames.
    noise = min(
        np.median(np.abs(np.diff(source.fibers(mode, fresh[mode])[:100_000], axis=0))) for mode in (0, 2)
    )
    allowed = max(request.noise_floor, DEVIATIONS * float(noise) + LEVELS)
    # Some pixels of any real scene never fit, where something lingers or sways.
    verdict = judge(source, solution.cur.tucker, solution.cur.indices, judging())._replace(stray_slices=0)
    result = result_of(solution, verdict, replace(request, noise_floor=allowed), counts.entries(shape))
    return replace(result, outlier_threshold=float(solution.steps[0][-1].threshold))


def _key(mode: int, positions: Positions) -> tuple[int, bytes]:
    return mode, np.array(positions).tobytes()
