"""The parsers that are our own, on mangled input: a right result or a clear error, and nothing else."""

import io
import json
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from rtcur_cli import separate
from rtcur_cli.errors import InputError, RtcurError, UsageError, unwritable
from rtcur_cli.settings import OPTIONS, Settings
from rtcur_cli.settings.config import read_config
from rtcur_cli.video.decoding.damage import DecodingLog
from rtcur_cli.video.decoding.length import span_by_packets
from rtcur_cli.video.decoding.probe import ProbeLog
from rtcur_cli.video.decoding.skipping import parse_key_frames
from rtcur_cli.video.encoding import h264
from rtcur_cli.video.ffmpeg.process import Line
from rtcur_cli.video.inputs import open_input
from rtcur_cli.video.request import Request
from rtcur_cli.writers.model import load_model
from tests.clips import ffmpeg, scene, write_video

#: Where to cut, as a share of the length; how many bytes to take out; what to put in.
SPLICES = st.lists(
    st.tuples(
        st.integers(0, 9999).map(lambda place: place * 7919 % 10000 / 10000),
        st.sampled_from([0, 1, 1, 4, 60, 10**6]),
        st.binary(max_size=3) | st.sampled_from([b"0", b"-1", b"9" * 30, b"\n", b'"', b"\0\0\1", b"nan"]),
    ),
    max_size=4,
)
ODD_VALUES = st.sampled_from(
    [0, -1, 7, 1.5, 10**30, 1e999, True, "", "x", "1/0", "\0", [], [0, 0], [[1]], {}]
)


def mangled(data, splices):
    for share, removed, inserted in splices:
        at = int(share * len(data))
        data = data[:at] + inserted + data[at + removed :]
    return data


def listen(listener, log):
    for line in log.split(b"\n"):
        listener(Line.parse(line))
    return listener


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A sound one of each thing that is parsed."""
    folder = tmp_path_factory.mktemp("made")
    video = scene(frames=12)[0]
    source = write_video(folder / "a.mp4", video, "-preset", h264.PRESET, "-pix_fmt", "yuv420p")
    look = ("-loglevel", "repeat+level+verbose", "-i", source, "-vf", "showinfo", "-frames:v", "1")
    # Addresses would make each run's examples differ.
    log = re.sub(rb"0x[0-9a-f]{8,}|/\S*/", b"0x1", ffmpeg(*look, "-f", "null", "-").stderr)
    np.save(folder / "a.npy", video)
    separate(folder / "a.npy", output=folder / "out", write="model")
    return {
        "folder": folder,
        "log": log,
        "probe": listen(ProbeLog(), log).result(Request("a"), ""),
        "packets": ffmpeg("-i", source, "-c", "copy", "-f", "framecrc", "-").stdout,
        "h264": ffmpeg("-i", source, "-c", "copy", "-f", "h264", "-").stdout,
        "model": (folder / "out/model.npz").read_bytes(),
    }


@settings(max_examples=150)
@given(splices=SPLICES)
def test_ffmpegs_log_and_listings(made, splices):
    log, sound = mangled(made["log"], splices), made["probe"]
    try:
        probe = listen(ProbeLog(), log).result(Request("clip"), "")
    except InputError as error:
        assert splices and str(error).startswith("clip: ")
    else:
        assert min(probe.rate, probe.time_base, probe.layout.frame_bytes, probe.layout.pixel_aspect) > 0
    assert not listen(DecodingLog(sound), log).damaged(12, 12, reached_end=False)
    listing = mangled(made["packets"], splices).splitlines(keepends=True)
    assert span_by_packets(listing, sound)[1] > 0 and len(parse_key_frames(listing, sound.time_base)) <= 12
    assert splices or span_by_packets(listing, sound) == (0, Fraction(12, 25))


@settings(max_examples=150)
@given(splices=SPLICES, block=st.integers(1, 5000))
def test_h264_pictures(made, splices, block):
    data = mangled(made["h264"], splices)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(h264, "_BLOCK", block + 20)
        pictures = list(h264.pictures(io.BytesIO(data)))
    assert b"".join(pictures) == data and (splices or len(pictures) == 12)
    sequence = h264.Sequence(64, 48)
    try:
        # With no repeats between them, pictures keep their numbers.
        assert [sequence.encoded(picture) for picture in pictures] == pictures
    except ValueError as error:
        assert splices and "unexpected form" in str(error)


def read_or_refuse(path):
    try:
        config = read_config(path)
        options = config.options_for(Path("gate/a.mp4"))
        config.refuse_faults()
    except UsageError as error:
        assert path.name in str(error)
    else:
        settings = Settings.from_options(options)
        assert Settings.from_options(json.loads(json.dumps(settings.as_dict()))) == settings


CONFIG = """version = 1
inputs = ["footage", 'gate\\**']  # é
[options]
write = ["mask", "activity"]
start = "1:30"
fps = "30000/1001"
max_memory = "2GB"
[[override]]
match = "gate/*"
rank = [9, 3, 3]
ignore = "trees é.png"
"""


@settings(max_examples=150)
@given(splices=SPLICES, encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]))
def test_config_files(made, splices, encoding):
    (made["folder"] / "a.toml").write_bytes(mangled(CONFIG.encode(encoding), splices))
    read_or_refuse(made["folder"] / "a.toml")


@pytest.mark.parametrize(
    "value", ["1e999", "nan", "9" * 400, "1979-05-27", '"\\u0000"', '"1/0"', "[[1]]", "{a=1}"]
)
def test_any_key_of_a_config_with_an_odd_value(tmp_path, value):
    for key in (*OPTIONS, "version", "inputs", "override.match"):
        (tmp_path / "a.toml").write_text(f"{key} = {value}")
        read_or_refuse(tmp_path / "a.toml")


@settings(max_examples=100)
@given(splices=SPLICES)
def test_model_files(made, splices):
    path = made["folder"] / "model.npz"
    path.write_bytes(mangled(made["model"], splices))
    try:
        model = load_model(path)
    except InputError as error:
        assert splices and "model.npz: " in str(error)
    else:
        assert np.array_equal(model.basis, load_model(made["folder"] / "out/model.npz").basis)


@settings(max_examples=60)
@given(data=st.data(), value=ODD_VALUES)
def test_models_with_a_sound_archive_and_odd_contents(made, data, value):
    with np.load(io.BytesIO(made["model"])) as archive:
        arrays = dict(archive)
    header = json.loads(str(arrays["header"]))
    tables = {key: table for table in (arrays, header, header["layout"]) for key in table}
    key = data.draw(st.sampled_from(sorted(tables)))
    if tables[key] is arrays:
        whole = np.atleast_1d(arrays[key])
        arrays[key] = data.draw(
            st.sampled_from([whole[:0], whole[:1], whole.T, whole[None], np.zeros_like(whole)])
        )
    else:
        tables[key][key] = value
        arrays["header"] = json.dumps(header)
    folder = made["folder"]
    np.savez(folder / "odd.npz", **arrays)
    try:
        report = separate(
            folder / "a.npy", model=folder / "odd.npz", output=folder / "odd", overwrite=True, write="plate"
        )
    except RtcurError as error:
        assert "odd.npz" in str(error)
    else:
        assert report["input"]["frames"] == 12


@settings(max_examples=100)
@given(splices=SPLICES, form=st.sampled_from(["imagej", "ome", "shaped"]))
def test_what_a_tiff_says_of_its_axes(made, splices, form):
    path, cells = made["folder"] / "a.tif", np.arange(8, dtype="u1").repeat(30).reshape(4, 2, 5, 6)
    said = {"axes": "TCYX", "finterval": 2, "TimeIncrement": 2, "UUID": "1"}
    tifffile.imwrite(path, cells, metadata=said, **{form: True})
    tifffile.tiffcomment(path, mangled(tifffile.tiffcomment(path).encode(), splices))
    try:
        with open_input(path, channel=2) as reader:
            assert {frame.planes[0][0, 0] for frame in reader.frames()} <= {
                *range(8)
            } and reader.clip.rate > 0
    except InputError as error:
        assert splices and "a.tif: " in str(error)


def test_the_disk_is_blamed_only_when_it_is_full():
    assert "free space" in str(unwritable("a", "ffmpeg says: No space left on device"))
    assert "free space" not in str(unwritable("a", "ffmpeg says: Operation not supported"))
