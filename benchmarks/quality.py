"""Score rtcur's masks and plates on labelled footage, beside MOG2, KNN and a temporal median.

DATA is a folder of sequences, or one sequence; without it, the sample clip is scored. A sequence is a
folder with input.mp4, truth.mkv (labels as for `rtcur evaluate`) and perhaps plate.png, the true empty
scene, transparent where that is unknown.

F       F-measure over all scored pixels of a sequence
ghost   share of the plate that is more than 25 levels from the true one, in any channel
"""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import cv2
import numpy as np

from benchmarks.markdown import table
from benchmarks.subtractors import SUBTRACTORS, median_masks, median_plate, subtractor_masks
from rtcur_cli.errors import RtcurError
from rtcur_cli.scoring import evaluate, score_masks
from rtcur_cli.settings import Settings

SAMPLE = Path(__file__).resolve().parents[1] / "sample_videos" / "courtyard.mp4"
GHOST_LEVELS = 25


class Labelled(NamedTuple):
    name: str
    clip: Path
    truth: Path
    plate: Path | None = None


class Result(NamedTuple):
    f_measure: float | None
    ghost: float | None = None


Method = Callable[[Labelled], Result]


def find_sequences(data: Path) -> list[Labelled]:
    return [
        Labelled(
            clip.parent.name, clip, clip.with_name("truth.mkv"), next(clip.parent.glob("plate.png"), None)
        )
        for clip in sorted([*data.glob("input.mp4"), *data.glob("*/input.mp4")])
    ]


def ghost_share(plate: np.ndarray, sequence: Labelled) -> float | None:
    """``plate`` is in BGR order."""
    if sequence.plate is None:
        return None
    true = cv2.cvtColor(_picture(sequence.plate, cv2.IMREAD_UNCHANGED), cv2.COLOR_BGR2BGRA)
    wrong = (cv2.absdiff(plate, true[..., :3]) > GHOST_LEVELS).any(axis=2)
    known = true[..., 3] > 0
    return np.count_nonzero(wrong & known) / np.count_nonzero(known)


def with_rtcur(options: dict[str, str], sequence: Labelled) -> Result:
    from rtcur_cli.pipeline import run

    with tempfile.TemporaryDirectory() as scratch:
        settings = Settings.from_options(options | {"output": scratch, "write": "mask,plate"})
        run(sequence.clip, settings)
        score = evaluate(Path(scratch, "mask.mkv"), sequence.truth)
        return Result(score.f_measure, ghost_share(_picture(Path(scratch, "plate.png")), sequence))


def with_subtractor(name: str, sequence: Labelled) -> Result:
    return Result(score_masks(subtractor_masks(name, sequence.clip), sequence.truth, name).f_measure)


def with_median(sequence: Labelled) -> Result:
    plate = median_plate(sequence.clip)
    score = score_masks(median_masks(plate, sequence.clip), sequence.truth, str(sequence.clip))
    return Result(score.f_measure, ghost_share(plate, sequence))


def measure(methods: dict[str, Method], sequences: list[Labelled]) -> dict[str, list[Result]]:
    results = {}
    for name, method in methods.items():
        print(f"Scoring {name}", file=sys.stderr)
        results[name] = [method(sequence) for sequence in sequences]
    return results


def comparison(results: dict[str, list[Result]], sequences: list[Labelled]) -> str:
    """A row for each sequence."""
    columns = {
        f"{name} F": [_f_measure(result) for result in (*scores, _mean(scores))]
        for name, scores in results.items()
    } | {
        f"{name} ghost": [_ghost(result) for result in (*scores, _mean(scores))]
        for name, scores in results.items()
        if _mean(scores).ghost is not None
    }
    names = [*(sequence.name for sequence in sequences), "Mean"]
    return table(["Sequence", *columns], zip(names, *columns.values(), strict=True))


def _picture(path: Path, flags: int = cv2.IMREAD_COLOR) -> np.ndarray:
    picture = cv2.imread(str(path), flags)
    if picture is None:
        raise SystemExit(f"{path} is not a picture.")
    return picture


def _mean(results: Iterable[Result]) -> Result:
    known = ([value for value in column if value is not None] for column in zip(*results, strict=True))
    return Result(*(fmean(values) if values else None for values in known))


def _f_measure(result: Result) -> str:
    return "" if result.f_measure is None else f"{result.f_measure:.3f}"


def _ghost(result: Result) -> str:
    return "" if result.ghost is None else f"{result.ghost:.2%}"


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", nargs="?", type=Path, metavar="DATA")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--no-peers", action="store_true", help="score rtcur alone")
    mode.add_argument("--peers-only", action="store_true", help="leave rtcur out")
    parser.add_argument(
        "--set", action="append", default=[], metavar="OPTION=VALUE", help="an option for rtcur, as seed=1"
    )
    options = parser.parse_args(arguments)
    sample = Labelled(SAMPLE.stem, SAMPLE, SAMPLE.with_suffix(".masks"))
    sequences = find_sequences(options.data) if options.data else [sample]
    if not sequences:
        parser.error(f"neither {options.data} nor any folder in it holds an input.mp4")

    rtcur = partial(with_rtcur, dict(pair.partition("=")[::2] for pair in options.set))
    methods: dict[str, Method] = {}
    if not options.peers_only:
        methods["rtcur"] = rtcur
    if not options.no_peers:
        methods |= {name: partial(with_subtractor, name) for name in SUBTRACTORS}
        methods["Median"] = with_median
    try:
        print(comparison(measure(methods, sequences), sequences))
    except RtcurError as error:
        raise SystemExit(str(error)) from error
    if methods.keys() & SUBTRACTORS.keys():
        print("\nMOG2 and KNN see only past frames; rtcur and the median see the whole clip.")


if __name__ == "__main__":
    main()
