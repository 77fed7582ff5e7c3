from pathlib import Path, PurePosixPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtcur_cli.batch.naming import mirrored_names, result_names


@pytest.mark.parametrize(
    ("inputs", "names"),
    [
        (["a/gate.mp4", "door.v2.mkv", "-"], ["gate", "door.v2", "stdin"]),
        (["mon/gate.mp4", "tue/Gate.mp4", "door.mp4"], ["mon_gate", "tue_Gate", "door"]),
        (["gate.mp4", "gate.mkv"], ["gate_mp4", "gate_mkv"]),
        (["...mp4", "a.mp4"], ["___mp4", "a"]),
    ],
)
def test_stems_are_lengthened_only_where_equal(inputs, names):
    assert result_names(inputs) == names


def test_results_never_lie_within_other_results():
    labels = ["a.mp4", "a/background.mp4", "summary.csv.mp4"]
    names = mirrored_names([(Path(label), label) for label in labels], reserved=["summary.csv"])
    assert names == ["a_mp4", "a/background", "summary_csv_mp4"]


FOLDERS = st.lists(st.sampled_from(["a", "A", "b", "a_mp4"]), max_size=2)
FILES = st.sampled_from(["a.mp4", "A.mp4", "a.mkv", "a_mp4.mp4", "b_a.mp4", "...mp4", "a .mp4"])


@given(st.lists(st.builds(lambda folders, file: "/".join([*folders, file]), FOLDERS, FILES), unique=True))
def test_names_never_collide_even_where_case_is_ignored(labels):
    for names in (result_names(labels), mirrored_names([(Path(label), label) for label in labels])):
        folders = {PurePosixPath(name.lower()) for name in names}
        assert len(folders) == len(labels)
        assert not any(".." in folder.parts or folders.intersection(folder.parents) for folder in folders)
