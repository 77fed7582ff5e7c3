"""Stills, TIFF stacks and arrays, in the forms that other programs write."""

import io
import warnings

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps

from rtcur_cli.errors import InputError
from rtcur_cli.video.colour import to_rgb
from rtcur_cli.video.discovery import in_natural_order, is_input, natural_key
from rtcur_cli.video.inputs import open_input
from rtcur_cli.video.stacks.stills import read_still
from tests.clips import scene, spoil, write_stills

COLOUR = scene(frames=6, width=24, height=18)[0]
GREY = scene(frames=6, width=24, height=18, grey=True)[0]
DEEP = GREY * np.uint16(4) + 500


def read(path):
    with open_input(path) as reader:
        frames = [to_rgb(frame.planes, reader.clip.layout, native=True) for frame in reader.frames()]
    return np.array(frames), {notice.code: notice.message for notice in reader.notices}


def page_by_page(path, video):
    with tifffile.TiffWriter(path) as writer:
        for picture in video:
            writer.write(picture)
        writer.write(video[0, ::2, ::2], subfiletype=1)


def with_pillow(path, video):
    first, *others = map(Image.fromarray, video)
    first.save(path, save_all=True, append_images=others, compression="tiff_lzw")


TIFF_WRITERS = {
    "imagej": (DEEP, lambda path, video: tifffile.imwrite(path, video, imagej=True)),
    "imagej, one header": (
        DEEP,
        lambda path, video: tifffile.imwrite(path, video, imagej=True, truncate=True),
    ),
    "ome": (DEEP, lambda path, video: tifffile.imwrite(path, video, ome=True, metadata={"axes": "TYX"})),
    "tiled": (DEEP, lambda path, video: tifffile.imwrite(path, video, tile=(16, 16), compression="zlib")),
    "white is zero": (GREY, lambda path, video: tifffile.imwrite(path, ~video, photometric="miniswhite")),
    "planar": (
        COLOUR,
        lambda path, video: tifffile.imwrite(path, np.moveaxis(video, 3, 1), photometric="rgb"),
    ),
    "with a thumbnail": (GREY, page_by_page),
    "lzw": (COLOUR, with_pillow),
    "deep lzw": (DEEP, with_pillow),
}


@pytest.mark.parametrize("kind", TIFF_WRITERS)
def test_tiff_stacks(tmp_path, kind):
    video, write = TIFF_WRITERS[kind]
    write(tmp_path / "a.tif", video)
    frames, notices = read(tmp_path / "a.tif")
    assert np.array_equal(frames, video) and frames.dtype == video.dtype and notices == {}


@pytest.mark.parametrize("kind", ["imagej", "imagej, one header", "tiled", "with a thumbnail", "lzw"])
def test_a_tiff_that_is_cut_short_gives_its_whole_pages_and_says_so(tmp_path, kind):
    video, write = TIFF_WRITERS[kind]
    write(tmp_path / "a.tif", video)
    frames, notices = read(spoil(tmp_path / "a.tif", keep=0.6))
    assert 2 <= len(frames) < 6 and np.array_equal(frames, video[: len(frames)])
    assert list(notices) == ["input_damaged"]


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        (np.asfortranarray(COLOUR), COLOUR),
        (np.moveaxis(COLOUR, 3, 1).copy(), COLOUR),
        (np.concatenate([COLOUR, GREY[..., None]], axis=3), COLOUR),
        (GREY[..., None], GREY),
        (DEEP.astype(">u2"), DEEP),
        (DEEP.astype(np.int64) - 900, DEEP - 900.0),
        (GREY > 200, (GREY > 200) * 255),
    ],
)
def test_arrays(tmp_path, stored, expected):
    np.save(tmp_path / "a.npy", stored)
    assert np.array_equal(read(tmp_path / "a.npy")[0], expected)


def test_values_that_are_not_finite_become_black(tmp_path):
    video = GREY * 10.0
    video[0], video[1, 0, :4] = np.nan, (np.inf, -np.inf, 1e300, -3e38)
    np.save(tmp_path / "a.npy", video)
    frames, _ = read(tmp_path / "a.npy")
    black = video[1:, 1:].min()
    assert frames.max() == video[1:, 1:].max() and 0 <= frames.min() <= black
    assert np.all(frames[0] == frames.min()) and np.all(frames[1, 0, :4] == frames.min())


@pytest.mark.parametrize(
    "array", [np.zeros((4, 4)), np.zeros((2, 9, 9, 9)), np.zeros((0, 4, 4)), np.zeros((2, 4, 4), complex)]
)
def test_arrays_that_are_not_frames_are_refused(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=r"a\.npy: .*Save"):
        open_input(tmp_path / "a.npy")


@pytest.mark.parametrize("channels", [3, 4])
def test_one_colour_picture_is_not_taken_for_narrow_frames(rtcur_here, tmp_path, channels):
    np.save(tmp_path / "a.npy", np.dstack([GREY[0]] * channels))
    result = rtcur_here("separate", tmp_path / "a.npy", "-o", tmp_path / "out")
    assert result.returncode == 1 and "not a run of frames" in result.stderr


def test_an_array_that_is_cut_short(tmp_path):
    np.save(tmp_path / "a.npy", GREY)
    frames, notices = read(spoil(tmp_path / "a.npy", keep=0.6))
    assert np.array_equal(frames, GREY[:3]) and "3 frames were read, of about 6" in notices["input_damaged"]


@given(
    kind=st.sampled_from(["npy", "tif"]), changes=st.dictionaries(st.integers(6, 250), st.integers(0, 255))
)
def test_a_spoilt_header_is_read_or_refused_and_never_a_crash(tmp_path_factory, kind, changes):
    buffer = io.BytesIO()
    (np.save if kind == "npy" else tifffile.imwrite)(buffer, GREY)
    data = bytearray(buffer.getvalue())
    for position, value in changes.items():
        data[position] = value
    path = tmp_path_factory.getbasetemp() / f"spoilt.{kind}"
    path.write_bytes(data)
    try:
        with warnings.catch_warnings(action="ignore"), open_input(path) as reader:
            assert {frame.planes[0].shape for frame in reader.frames()} == {reader.clip.layout.shapes[0]}
    except InputError as error:
        assert path.name in str(error)


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("orientation", range(2, 9))
def test_every_orientation_is_shown_as_pillow_shows_it(tmp_path, suffix, orientation):
    image = Image.fromarray(COLOUR[0])
    image.getexif()[274] = orientation
    image.save(tmp_path / f"a.{suffix}", exif=image.getexif())
    assert np.array_equal(read_still(tmp_path / f"a.{suffix}"), ImageOps.exif_transpose(image))


@pytest.mark.parametrize(("mode", "suffix"), [("P", "png"), ("RGBA", "png"), ("CMYK", "tif"), ("P", "tif")])
def test_palettes_alpha_and_ink_become_rgb(tmp_path, mode, suffix):
    image = Image.fromarray(COLOUR[0]).convert(mode)
    image.save(tmp_path / f"a.{suffix}")
    assert np.array_equal(read_still(tmp_path / f"a.{suffix}"), image.convert("RGB"))


@pytest.mark.parametrize("video", [DEEP, COLOUR * np.uint16(200)])
def test_deep_png_stills_keep_their_values(tmp_path, video):
    assert np.array_equal(read(write_stills(tmp_path, video))[0], video)


def test_damaged_and_unnumbered_stills_are_left_out_and_named(tmp_path):
    write_stills(tmp_path, COLOUR)
    spoil(tmp_path / "1.png", keep=0.5)
    (tmp_path / "4.png").write_bytes(b"")
    write_stills(tmp_path, GREY[:1, :5], "cover.png")
    frames, notices = read(tmp_path)
    assert np.array_equal(frames, COLOUR[[1, 2, 4, 5]])
    assert "1.png" in notices["input_damaged"] and "cover.png" in notices["stills_passed_over"]


@given(st.text(), st.lists(st.integers(0, 10**12), unique=True), st.text())
def test_numbers_in_names_sort_by_value(prefix, numbers, suffix):
    names = {f"{prefix}_{number}_{suffix}": number for number in numbers}
    assert [names[name] for name in sorted(names, key=natural_key)] == sorted(numbers)


@pytest.mark.parametrize(
    "stems",
    [
        "1700000000.125 1700000000.25 1700000000.375 1700000000.5 1700000000.625 1700000001.1",
        "t0.0s t0.25s t0.5s t0.75s t1.0s t1.25s",
        "0.05 0.1 0.15 0.2 0.25 0.3",
        "take1.0 take1.9 take1.10 take1.11 take2.0 take2.1",
        "take1.0 take1.1 take1.8 take1.9 take1.11 take1.12",
        "2024.01.5 2024.01.9 2024.01.11 2024.02.1 2024.02.2 2024.02.12",
    ],
)
def test_decimals_in_names_are_told_from_counters(rtcur_here, tmp_path, stems):
    paths = [tmp_path / f"{stem}.png" for stem in stems.split()]
    for number, path in enumerate(paths):
        Image.fromarray(np.eye(6, dtype=np.uint8)[[number] * 6] * 255).save(path)
    np.save(tmp_path / "truth.npy", [np.array(Image.open(path)) for path in paths])
    assert "F-measure  1.0000" in rtcur_here("evaluate", tmp_path, tmp_path / "truth.npy").stdout
    assert in_natural_order(reversed(paths)) == paths


def test_what_a_search_takes_for_footage(tmp_path):
    write_stills(tmp_path / "stills", GREY, "{}.JPG")
    write_stills(tmp_path / "one picture", GREY[:1])
    write_stills(tmp_path / "thumbnails", GREY).joinpath("a.mp4").touch()
    (tmp_path / "stacks").mkdir()
    for name in ("stacks/1.tif", "stacks/2.tif", "a.tif"):
        tifffile.imwrite(tmp_path / name, GREY)
    for name in ("b.MOV", "._b.MOV", "c.npy", "notes.txt", "d.png"):
        (tmp_path / name).touch()
    assert {path.name for path in tmp_path.iterdir() if is_input(path)} == {
        "stills",
        "a.tif",
        "b.MOV",
        "c.npy",
    }


@pytest.mark.parametrize("form", ["Door - 3-25-2024, {}", "2024-03-25 {}"])
@pytest.mark.parametrize(
    "times",
    [
        "12.00.10am|1.00.00am|11.59.40am|12.00.20pm|1.00.00pm|11.00.00pm",
        "12.05 AM|09.30 AM|12.05 PM|01.00 PM",
    ],
)
def test_a_clock_of_twelve_hours_is_put_in_order(tmp_path, form, times):
    paths = [tmp_path / f"{form.format(time)}.mp4" for time in times.split("|")]
    assert in_natural_order(reversed(paths)) == paths


@pytest.mark.parametrize(
    ("name", "mixed"),
    [
        ("img_t{0:03}_c{1}", True),
        ("C{1}-cells{0}", True),
        ("a_t{0}_z{1:02}_ch00", True),
        ("a_t{2}_z00_ch00", False),
        ("stack_z{2}", False),
        ("DSC{0}_{1}", False),
    ],
)
def test_stills_of_several_channels_are_not_read_as_one_in_silence(tmp_path, name, mixed):
    for number in range(6):
        Image.fromarray(GREY[number]).save(tmp_path / f"{name.format(*divmod(number, 2), number)}.png")
    assert ("stills_mixed" in read(tmp_path)[1]) == mixed
