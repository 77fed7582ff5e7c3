"""Score `rtcur separate --write tracks`, with default settings, against true boxes.

Each folder holds input.mp4, and gt.txt in MOTChallenge's form: frame, id, left, top, width, height, and 0 for
a box that counts neither way. A silhouette's box is not an annotator's, so a row matches a true box if their
centres are within half of that box's longer side. The figures are not comparable with MOTChallenge's.
"""

import argparse
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.markdown import table
from rtcur_cli import separate

#: The cost of a pair that may not match. One that may costs at most 1.
APART = 1e6


class Score(NamedTuple):
    mota: float
    idf1: float
    missed: int
    false: int
    switches: int


def costs(true: np.ndarray, found: np.ndarray) -> np.ndarray:
    first, second = (boxes[:, 2:4] + boxes[:, 4:6] / 2 for boxes in (true, found))
    shares = np.linalg.norm(first[:, None] - second, axis=2) / (true[:, 4:6].max(axis=1, keepdims=True) / 2)
    return np.where(shares <= 1, shares, APART)


def score(truth: np.ndarray, tracks: np.ndarray) -> Score:
    """Both have the columns of gt.txt; the tracks need only the first six."""
    partner: dict[float, float] = {}
    together = Counter[tuple[float, float]]()
    wanted = given = matched = switches = 0
    for frame in np.union1d(truth[:, 0], tracks[:, 0]):
        true, found = truth[truth[:, 0] == frame], tracks[tracks[:, 0] == frame]
        counts, cost = true[:, 6] != 0, costs(true, found)
        near, excused = cost[counts] < APART, (cost[~counts] < APART).any(axis=0)
        ids = true[counts, 1]
        together.update((ids[row], found[column, 1]) for row, column in np.argwhere(near))
        # A pair that matched before is kept for as long as it still may.
        before = np.array([partner.get(id, np.nan) for id in ids])[:, None] == found[:, 1]
        for row, column in zip(*linear_sum_assignment(cost[counts] - len(true) * before), strict=True):
            if near[row, column]:
                switches += partner.setdefault(ids[row], found[column, 1]) != found[column, 1]
                partner[ids[row]], excused[column] = found[column, 1], False
                matched += 1
        wanted, given = wanted + len(ids), given + len(found) - int(excused.sum())
    people, ids_given = np.unique(truth[:, 1]), np.unique(tracks[:, 1])
    shared = np.array([[together[person, id] for id in ids_given] for person in people])
    identified = float(shared[linear_sum_assignment(-shared)].sum())
    errors = wanted - matched, given - matched, int(switches)
    return Score(1 - sum(errors) / wanted, 2 * identified / (wanted + given), *errors)


def scored(folder: Path) -> Score:
    with tempfile.TemporaryDirectory() as out:
        separate(folder / "input.mp4", output=out, write=["tracks"])
        rows = [line.split(",") for line in Path(out, "tracks.csv").read_text("utf-8").splitlines()[1:]]
    tracks = np.array([[row[0], *row[2:7]] for row in rows], float).reshape(-1, 6)
    return score(np.loadtxt(folder / "gt.txt", delimiter=",", ndmin=2), tracks)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    folders = parser.parse_args(arguments).folders
    for path in (folder / name for folder in folders for name in ("input.mp4", "gt.txt")):
        if not path.is_file():
            parser.error(f"{path} is not a file")
    rows = []
    for folder in folders:
        mota, idf1, *errors = scored(folder)
        rows.append([folder.name, f"{mota:.3f}", f"{idf1:.3f}", *map(str, errors)])
    print(table(["Sequence", "MOTA", "IDF1", "Missed", "False", "Switches"], rows, text_columns=1))


if __name__ == "__main__":
    main()
