import cv2
import numpy as np
import pytest

from benchmarks import quality
from tests.clips import LOSSLESS, scene, write_video


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """One sequence whose true plate is unknown in one quarter and, on purpose, wrong in another."""
    folder = tmp_path_factory.mktemp("labelled") / "square"
    folder.mkdir()
    video, masks = scene()
    write_video(folder / "input.mp4", video)
    write_video(folder / "truth.mkv", masks * np.uint8(255), *LOSSLESS)
    plate = cv2.cvtColor(np.median(video, axis=0).astype(np.uint8), cv2.COLOR_RGB2BGRA)
    plate[:12], plate[12:24] = 0, 255
    cv2.imwrite(str(folder / "plate.png"), plate)
    return folder.parent


def run(capsys, *arguments):
    quality.main(list(map(str, arguments)))
    lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("|")]
    headings, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    return {row[0]: dict(zip(headings, row, strict=True)) for row in rows}


def test_every_method_is_scored(data, capsys):
    rows = run(capsys, data)
    assert list(rows) == ["square", "Mean"]
    mean = rows["Mean"]
    assert min(float(mean["rtcur F"]), float(mean["Median F"])) > 0.8
    assert min(float(mean["MOG2 F"]), float(mean["KNN F"])) > 0.1
    for column in ("rtcur ghost", "Median ghost"):
        assert float(mean[column].rstrip("%")) == pytest.approx(100 / 3, abs=2)


def test_options_reach_rtcur_and_peers_can_be_skipped(data, capsys):
    rows = run(capsys, data / "square", "--no-peers", "--set", "min_area=2000")
    assert list(rows["Mean"]) == ["Sequence", "rtcur F", "rtcur ghost"]
    assert rows["Mean"]["rtcur F"] == "0.000"
