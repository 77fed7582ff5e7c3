"""Stacks with channels, slices and a scale, going in and coming back."""

from fractions import Fraction

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from rtcur_cli.errors import InputError
from rtcur_cli.video.inputs import open_input
from tests.clips import decode, f_measure, scene, spoil, write_video

#: Time, slices, channels, rows and columns.
CELLS = np.random.default_rng(0).integers(0, 256, (5, 3, 2, 6, 7), np.uint8)


def read(path, **options):
    with open_input(path, **options) as reader:
        return np.array([frame.planes[0] for frame in reader.frames()]), dict(reader.notices)


def write(path, cells, axes, form, **options):
    metadata = {"axes": axes + "YX"}
    tifffile.imwrite(path, cells, photometric="minisblack", metadata=metadata, **{form: True}, **options)
    return path


@given(
    st.permutations("TZC"), st.sampled_from(["ome", "imagej", "shaped"]), st.integers(1, 2), st.integers(1, 3)
)
def test_a_channel_and_a_slice_are_found_in_any_order_of_axes(tmp_path_factory, axes, form, channel, slice):
    axes = "TZC" if form == "imagej" else "".join(axes)
    stored = CELLS.transpose(*map("TZC".index, axes), 3, 4)
    path = write(tmp_path_factory.getbasetemp() / "cells.tif", stored, axes, form)
    frames, warnings = read(path, channel=channel, slice=slice)
    assert np.array_equal(frames, CELLS[:, slice - 1, channel - 1]) and not warnings


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({}, "2 channels and 3 slices. Choose with --channel 1 to 2 and --slice 1 to 3."),
        ({"channel": 1}, "Choose with --slice 1 to 3."),
        ({"channel": 3, "slice": 1}, "Choose with --channel 1 to 2."),
    ],
)
def test_a_choice_that_is_missing_or_impossible_is_refused_with_a_list(tmp_path, options, said):
    with pytest.raises(InputError, match=said):
        open_input(write(tmp_path / "a.tif", CELLS, "TZC", "ome"), **options)


def test_channels_wherever_they_lie(tmp_path):
    cells = CELLS[:, 0]
    tifffile.imwrite(tmp_path / "unnamed.tif", cells, photometric="minisblack")
    tifffile.imwrite(tmp_path / "samples.tif", cells, photometric="minisblack", planarconfig="separate")
    write(tmp_path / "slices for time.tif", cells, "ZC", "imagej")
    write(tmp_path / "one directory.tif", cells, "TC", "imagej", truncate=True)
    np.save(tmp_path / "array.npy", cells)
    (tmp_path / "folder").mkdir()
    for number, moment in enumerate(cells):
        write(tmp_path / f"folder/{number}.tif", moment, "C", "imagej")
        write(tmp_path / "appended.tif", moment, "C", "append")
    for path in tmp_path.iterdir():
        assert np.array_equal(read(path, channel=2)[0], cells[:, 1]), path
        with pytest.raises(InputError, match="--channel"):
            read(path)


def test_one_colour_can_be_chosen_of_a_stack_but_not_of_a_video(tmp_path):
    video = scene(frames=5)[0]
    tifffile.imwrite(tmp_path / "a.tif", video)
    assert np.array_equal(read(tmp_path / "a.tif", channel=2)[0], video[..., 1])
    with pytest.raises(InputError, match="no channels or slices"):
        open_input(write_video(tmp_path / "a.mp4", video), channel=2)


def test_a_hyperstack_that_is_cut_short_keeps_its_channels_apart(tmp_path):
    cells = CELLS[:, 0].repeat(8, -1)
    frames, warnings = read(spoil(write(tmp_path / "a.tif", cells, "TC", "imagej"), keep=0.5), channel=2)
    assert 2 <= len(frames) < 5 and np.array_equal(frames, cells[: len(frames), 1])
    assert "of about 5 expected" in warnings["input_damaged"]


def test_an_ome_file_gives_the_planes_that_lie_in_it(tmp_path):
    runs = "".join(
        f'<TiffData FirstC="{channel}" IFD="0" PlaneCount="5"><UUID>{channel}</UUID></TiffData>'
        for channel in (0, 1)
    )
    times = "".join(f'<Plane TheC="0" TheZ="0" DeltaT="{time}" DeltaTUnit="ms"/>' for time in (7, 57, 107))
    pixels = f'<Pixels DimensionOrder="XYTZC" SizeT="5" SizeZ="1" SizeC="2">{runs}{times}</Pixels>'
    said = f'<?xml version="1.0"?><OME UUID="1"><Image>{pixels}</Image></OME>'
    tifffile.imwrite(tmp_path / "a.tif", CELLS[:, 0, 1], description=said, metadata=None)
    assert np.array_equal(read(tmp_path / "a.tif")[0], CELLS[:, 0, 1])
    with open_input(tmp_path / "a.tif") as reader:
        assert reader.clip.rate == 20


def test_a_folder_with_a_file_for_each_channel_and_time_is_refused(tmp_path):
    runs = "".join(
        f'<TiffData FirstT="{n // 2}" FirstC="{n % 2}" IFD="0"><UUID FileName="{n}.tif">{n}</UUID></TiffData>'
        for n in range(4)
    )
    pixels = f'<Pixels DimensionOrder="XYCZT" SizeT="2" SizeZ="1" SizeC="2">{runs}</Pixels>'
    said = f'<?xml version="1.0"?><OME><Image>{pixels}</Image></OME>'
    for number in (0, 2, 1):
        assert number != 1 or len(read(tmp_path)[0]) == 2
        tifffile.imwrite(tmp_path / f"{number}.tif", CELLS[number, 0, 0], description=said, metadata=None)
    with pytest.raises(InputError, match=r"1\.tif is of another channel"):
        read(tmp_path)


@pytest.mark.parametrize("first", [{"ome": True}, {}, {"software": "SI.a = 1", "metadata": None}])
def test_pages_beyond_what_the_first_announces_are_later_frames(tmp_path, first):
    video = CELLS.reshape(30, 6, 7)
    tifffile.imwrite(tmp_path / "a.tif", video[:20], **{"metadata": {"axes": "TYX"}} | first)
    tifffile.imwrite(tmp_path / "a.tif", video[20:], append="force")
    frames, warnings = read(tmp_path / "a.tif")
    assert np.array_equal(frames, video) and not warnings


def test_several_stage_positions_are_not_taken_for_time(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for position in (0, 1):
            file.write(CELLS[:, position, 0], metadata={"axes": "TYX"})
    with pytest.raises(InputError, match="2 series"):
        open_input(tmp_path / "a.ome.tif")


SCALES = {
    "imagej": {
        "resolution": (4, 4),
        "metadata": {"axes": "TYX", "finterval": 1.5, "tunit": "min", "unit": r"\u00B5m"},
    },
    "ome": {"metadata": {"axes": "TYX", "TimeIncrement": 90, "PhysicalSizeX": 0.25}},
}


@pytest.mark.parametrize(("form", "dtype"), [("imagej", "u2"), ("ome", "f4")])
def test_a_stack_comes_back_with_its_depth_interval_and_pixel_size(rtcur_here, tmp_path, form, dtype):
    video, truth = scene(grey=True)
    video = (video * 4.0 + 500).astype(dtype)
    video[:, 3, 30] = 65535
    tifffile.imwrite(tmp_path / "a.tif", video, **{form: True}, **SCALES[form])
    options = ("--format", "stack", "--write", "background,foreground,mask,overlay", "-o", tmp_path / "out")
    assert rtcur_here("separate", tmp_path / "a.tif", *options).returncode == 0
    found = tifffile.imread(tmp_path / "out/mask.tif") == 255
    assert f_measure(found, truth) > 0.85
    assert np.array_equal(tifffile.imread(tmp_path / "out/foreground.tif")[found], video[found])
    for kind, axes in (("background", "TYX"), ("overlay", "TCYX")):
        with tifffile.TiffFile(tmp_path / f"out/{kind}.tif") as file:
            series, said = file.series[0], file.imagej_metadata
            assert (series.axes, series.dtype, series.shape[0]) == (axes, dtype, 24)
            assert (said["finterval"], said["unit"], file.pages.first.resolution) == (90, r"\u00B5m", (4, 4))
    with open_input(tmp_path / "out/background.tif", scale=0.5) as reader:
        assert (reader.clip.rate, reader.clip.pixel_size) == (Fraction(1, 90), (0.5, 0.5, "µm"))


def test_a_time_lapse_has_its_true_times_in_tables_and_plays_at_a_watchable_rate(rtcur_here, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", scene(grey=True)[0], imagej=True, **SCALES["imagej"])
    rtcur_here("separate", tmp_path / "a.tif", "--write", "background,activity", "-o", tmp_path / "out")
    assert (tmp_path / "out/activity.csv").read_text().splitlines()[2].startswith("2,90.0")
    assert decode(tmp_path / "out/background.mp4").times == pytest.approx(np.arange(24) / 25)


def test_a_video_comes_back_as_a_colour_stack(rtcur_here, tmp_path):
    source = write_video(tmp_path / "a.mp4", rate="30000/1001")
    assert rtcur_here("separate", source, "--format", "stack", "-o", tmp_path / "out").returncode == 0
    with tifffile.TiffFile(tmp_path / "out/background.tif") as file:
        assert (file.series[0].axes, len(file.pages), "unit" in file.imagej_metadata) == ("TYXS", 24, False)
        assert np.abs(file.asarray()[:, :20] - 1.0 * scene()[0][:, :20]).mean() < 4
    with open_input(tmp_path / "out/background.tif") as reader:
        assert reader.clip.rate == pytest.approx(30000 / 1001, rel=1e-6)


def timed(path, times, **said):
    planes = {"DeltaT": [1000.0 * time for time in times], "DeltaTUnit": ["ms"] * len(times)}
    tifffile.imwrite(path, CELLS[:, 0, 0], ome=True, metadata={"axes": "TYX", "Plane": planes, **said})


@pytest.mark.parametrize(
    ("asked", "measured", "expected"),
    [
        (0.001, [7, 7.1, 7.2, 7.3, 7.4], [0, 0.1, 0.2, 0.3, 0.4]),
        (2, [0, 2.03, 3.98, 6.01, 8.04], [0, 2, 4, 6, 8]),
        (2, [0, 2, 4, 64.5, 66.5], [0, 2, 4, 64.5, 66.5]),
        (2, [0, 0, 0, 0, 0], [0, 2, 4, 6, 8]),
    ],
    ids=["as fast as it can", "jitter", "a pause", "not measured"],
)
def test_measured_times_beat_the_interval_that_was_asked_for(tmp_path, asked, measured, expected):
    timed(tmp_path / "a.tif", measured, TimeIncrement=asked)
    for first in (0, 3):
        with open_input(tmp_path / "a.tif", start=0.99 * expected[first]) as reader:
            times = [reader.clip.seconds(frame.pts) for frame in reader.frames()]
        assert times == pytest.approx(expected[first:])


def imagej(unit, resolution):
    return {"imagej": True, "resolution": (resolution, resolution), "metadata": {"axes": "TYX", "unit": unit}}


def ome(width, unit, height, other):
    said = {
        "PhysicalSizeX": width,
        "PhysicalSizeXUnit": unit,
        "PhysicalSizeY": height,
        "PhysicalSizeYUnit": other,
    }
    return {"ome": True, "metadata": {"axes": "TYX", **said}}


@pytest.mark.parametrize(
    ("form", "column", "metres"),
    [
        (imagej("microns", 2), "distance_um", 0.5e-6),
        (imagej("Millimeters", 4), "distance_mm", 0.25e-3),
        (imagej("inch", 72), None, None),
        ({"resolution": (28.35, 28.35), "resolutionunit": "CENTIMETER"}, None, None),
        ({"resolution": (300, 300), "resolutionunit": "INCH"}, "distance_in", 0.0254 / 300),
        (ome(0.5, "µm", 500, "nm"), "distance_um", 0.5e-6),
        (ome(2, "Å", 2, "Å"), "distance_nm", 2e-10),
        (ome(1e-10, "m", 1e-10, "m"), "distance_m", 1e-10),
    ],
)
def test_a_scale_is_the_files_own_or_none(rtcur_here, tmp_path, form, column, metres):
    tifffile.imwrite(tmp_path / "a.tif", scene(grey=True)[0], **form)
    options = ("--format", "stack", "--write", "mask,tracks", "-o", tmp_path / "out")
    assert rtcur_here("separate", tmp_path / "a.tif", *options).returncode == 0
    names, row = (line.split(",") for line in (tmp_path / "out/objects.csv").read_text().splitlines())
    with open_input(tmp_path / "out/mask.tif") as reader:
        size = reader.clip.pixel_size
    if column is None:
        assert len(names) == 6 and size is None
        return
    units = {"nm": 1e-9, "um": 1e-6, "µm": 1e-6, "mm": 1e-3, "in": 0.0254, "m": 1}
    assert names[6] == column
    in_table = float(row[6]) / float(row[4]) * units[column.removeprefix("distance_")]
    assert [in_table / metres, size.height * units[size.unit] / metres] == pytest.approx([1, 1], rel=1e-3)


def test_imagejs_colour_table_only_displays_the_values(tmp_path):
    blue = np.zeros((3, 256), np.uint16)
    blue[2] = np.arange(256) * 257
    tifffile.imwrite(tmp_path / "a.tif", CELLS[:, 0, 0], imagej=True, colormap=blue)
    assert np.array_equal(read(tmp_path / "a.tif")[0], CELLS[:, 0, 0])
