from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rtcur_cli.scene.pictures.patch import Patch
from rtcur_cli.scene.separation import Separation
from rtcur_cli.settings.kinds import KINDS, VIDEOS
from rtcur_cli.video.colour import from_rgb, to_rgb
from rtcur_cli.video.frames import Frame, Layout
from rtcur_cli.video.pixel_formats import nominal
from rtcur_cli.writers.outputs import load
from rtcur_cli.writers.stills.moments import thumbnail
from rtcur_cli.writers.videos.compose import TINT, Foreground, Overlay, Residual

COMPOSERS = {kind: load(KINDS[kind].writer) for kind in VIDEOS}


@st.composite
def layouts(draw):
    family = draw(st.sampled_from(["yuv", "grey", "rgb"]))
    layout = Layout(draw(st.integers(1, 13)), draw(st.integers(1, 13)), family)
    if family != "yuv":
        return nominal(replace(layout, bits=draw(st.sampled_from([8, 10, 16, 32]))))
    subsampling = draw(st.sampled_from([(2, 2), (2, 1), (1, 1), (4, 1), (4, 4)]))
    bits, full_range = draw(st.sampled_from([8, 10, 16])), draw(st.booleans())
    return nominal(replace(layout, bits=bits, subsampling=subsampling, full_range=full_range))


def flat(layout, colour):
    planes = from_rgb(np.full((layout.height, layout.width, 3), colour, np.uint8), layout)
    for plane in planes:
        plane.flags.writeable = False
    return planes


def separation(layout, where):
    mask = np.broadcast_to(where, (layout.height, layout.width)) * np.uint8(255)
    frame = Frame(flat(layout, (200, 120, 60)), 0)
    patch = (lambda: Patch.of(mask)) if mask.any() else None
    return Separation(
        frame,
        lambda: flat(layout, (150, 140, 60)),
        patch,
        float(mask.mean() / 255),
        1,
        cover=mask if patch else None,
    )


@given(layouts(), st.booleans())
def test_every_kind_fits_the_layout_it_declares(layout, moving):
    for kind, make in COMPOSERS.items():
        composer = make(layout)
        planes = composer(separation(layout, moving))
        expected = [(shape, composer.layout.dtype) for shape in composer.layout.shapes]
        expected += [(layout.shapes[0], np.uint8)] * (kind == "cutout")
        assert [(plane.shape, plane.dtype) for plane in planes] == expected, kind


def test_only_a_picture_that_cannot_have_changed_is_called_a_repeat():
    layout = Layout(4, 4, "rgb")
    empty, moving = separation(layout, False), separation(layout, True)
    planes = empty.background()
    held = moving._replace(background=lambda: planes)

    def repeating(earlier, later):
        return {kind for kind, make in COMPOSERS.items() if make(layout).repeats(earlier, later)}

    assert repeating(empty, empty) == {"foreground", "cutout"}
    assert repeating(held, held) == {"background"}
    assert repeating(empty, moving) == repeating(moving, empty) == set()


@given(layouts(), st.integers(0, 99))
def test_foreground_is_exactly_the_masked_source_whatever_came_before(layout, seed):
    random, composer = np.random.default_rng(seed), Foreground(layout)
    for share in (1, 0.15, 0, 0, 0.15, 0.02, 0.02):
        where = random.random(layout.shapes[0]) < share
        given = separation(layout, where)
        rows, columns = np.nonzero(where)
        for index, (plane, source) in enumerate(zip(composer(given), given.frame.planes, strict=True)):
            across, down = layout.subsampling if index else (1, 1)
            expected = np.full_like(source, layout.blank[index])
            expected[rows // down, columns // across] = source[0, 0]
            assert np.array_equal(plane, expected)


@given(layouts())
def test_overlay_tints_only_the_mask_and_in_colour(layout):
    composer = Overlay(layout)
    source = to_rgb(separation(layout, True).frame.planes, layout).astype(int)
    tinted, plain = (to_rgb(composer(separation(layout, on)), composer.layout) for on in (True, False))
    assert np.abs(plain - source).max() <= 1
    assert np.abs(tinted - (source + TINT) / 2).max() <= 3
    where = np.zeros(layout.shapes[0], bool)
    where[-1, -1] = True
    spotted, bare = (composer(separation(layout, on))[0] for on in (where, False))
    assert np.array_equal(spotted != bare, where)


@given(layouts())
def test_residual_is_the_absolute_difference_in_rgb(layout):
    composer, given = Residual(layout), separation(layout, False)
    expected = np.abs(to_rgb(given.frame.planes, layout).astype(int) - to_rgb(given.background(), layout))
    assert np.abs(to_rgb(composer(given), composer.layout) - expected).max() <= 2


def test_a_stack_with_a_raised_black_has_zero_for_nothing():
    layout = Layout(4, 4, "grey", 16, black=500, white=1523)
    still = separation(layout, False)
    assert not Foreground(layout)(still)[0].any()
    assert not Residual(layout)(still._replace(background=lambda: still.frame.planes))[0].any()


@given(layouts())
def test_thumbnails_keep_the_colour(layout):
    planes = flat(layout, (200, 120, 60))
    corners = thumbnail(planes, layout)[[0, -1], [0, -1]].astype(int)
    assert np.abs(corners - to_rgb(planes, layout)[0, 0]).max() <= 1
