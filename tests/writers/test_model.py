"""Refusing model files. Applying a sound one is in tests/pipeline."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from rtcur_cli.errors import InputError
from rtcur_cli.writers.model import load_model


def test_a_newer_model_is_refused_whatever_else_it_holds(tmp_path):
    with zipfile.ZipFile(tmp_path / "model.npz", "w") as archive:
        archive.writestr("header.json", "{}")
        with archive.open("format_version.npy", "w") as member:
            np.save(member, 4)
    with pytest.raises(InputError, match="version 4, from a newer rtcur"):
        load_model(tmp_path / "model.npz")


def test_damage_at_any_byte_gets_a_message(tmp_path):
    path = tmp_path / "model.npz"
    # Long enough that the array's header is parsed before its checksum is seen.
    np.savez(path, format_version=1, basis=np.zeros(1000))
    whole = path.read_bytes()
    for position in (*range(0, 450, 9), *range(len(whole) - 150, len(whole))):
        path.write_bytes(whole[:position] + b"#" + whole[position + 1 :])
        with pytest.raises(InputError, match="--write model"):
            load_model(path)


@pytest.mark.parametrize("field", [{"width": 1e999}, {"white": 0}, {"family": "x"}, {"matrix": []}])
def test_a_layout_that_no_footage_has_is_refused(tmp_path, field):
    arrays = dict(np.load(io.BytesIO((Path(__file__).parents[1] / "releases/1/model.npz").read_bytes())))
    header = json.loads(str(arrays["header"]))
    header["layout"] |= field
    np.savez(tmp_path / "model.npz", **arrays | {"header": json.dumps(header)})
    with pytest.raises(InputError, match="damaged"):
        load_model(tmp_path / "model.npz")


def test_the_tolerances_and_leeway_of_version_2_become_the_spread_that_made_them(tmp_path):
    arrays = dict(np.load(Path(__file__).parents[1] / "releases/2/done/footage/gate/model.npz"))
    assert arrays["format_version"] == 2
    floor, luma, chroma, shape = 8, 2, 1.5, arrays["noise"].shape
    arrays["tolerances"][:] = np.hypot([floor, 0.625 * floor], [2.5 * luma, 4 * chroma])[:, None, None]
    arrays["noise"][:] = np.hypot(3, 2.5 * luma)
    arrays["leeway"] = np.zeros((2, 3, *shape), np.uint8)
    arrays["leeway"][:, 0, :5] = 50
    np.savez(tmp_path / "model.npz", **arrays)
    model = load_model(tmp_path / "model.npz")
    assert model.spread[:, -1, -1] == pytest.approx([luma, luma, chroma], abs=1e-3)
    assert model.spread[1, 0, 0] > 10
    assert np.array_equal(model.basis, arrays["basis"])
