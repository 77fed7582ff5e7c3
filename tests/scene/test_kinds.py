"""Each kind of trouble is handled by default, and is not when its mechanism is switched off."""

from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest

from rtcur_cli import separate, stream
from rtcur_cli.scene.background.lowrank import TUNED, low_rank
from rtcur_cli.scene.fit import Fitter
from rtcur_cli.scene.masks.detector import MaskOptions
from rtcur_cli.scene.masks.spread import spread_of
from rtcur_cli.scene.pictures.grid import Grid
from rtcur_cli.scene.pictures.imaging import is_large
from rtcur_cli.scene.pictures.stretch import NO_STRETCH
from rtcur_cli.scene.separator import TunedSeparator
from rtcur_cli.video.frames import Layout
from rtcur_cli.video.pixel_formats import nominal
from tests import scenes
from tests.clips import decode, f_measure, write_video
from tests.scenes import Scene, ground, separated

#: Scene, mechanism, and an F-measure that is reached with the mechanism and not without it.
KINDS = [
    (scenes.loiterer, "ghost_removal", 0.97),
    (scenes.crowd, "recurrence", 0.95),
    (scenes.fidgeter, "occlusion", 0.985),
    (scenes.cloud, "rtcur", 0.98),
    (scenes.lamp, "light", 0.966),
    (scenes.sunshine, "light", 0.98),
    (scenes.grainy, "softening", 0.88),
    (scenes.haze, "stretch", 0.95),
    (scenes.water, "spread", 0.94),
    (scenes.shake, "alignment", 0.97),
]
#: For each mechanism, the function that holds it, and one that does nothing in its place.
WITHOUT = {
    "ghost_removal": ("background.estimate.without_ghosts", lambda plate, *_: plate),
    "recurrence": ("background.estimate.most_recurrent", lambda _, median, prior: median),
    "occlusion": ("background.estimate.low_rank", lambda *a, start, covered: low_rank(*a, start=start)),
    "rtcur": ("background.frame_weights.ShownWeights.follow", lambda *_: False),
    "light": (
        "background.gain_field.Lighting.fields",
        lambda own, covered=None: 0 * own._measured[:, 2:],
    ),
    "softening": ("pictures.noise.blur_for", lambda _: 0.0),
    "stretch": ("fit.stretch_for", lambda _: NO_STRETCH),
    "spread": ("masks.spread.spread_of", lambda usual, plate: spread_of(0 * usual + np.median(usual), plate)),
    "alignment": ("camera.shake.find_shake", lambda *_, force: None),
}

each_kind = pytest.mark.parametrize(
    ("make", "mechanism", "least"), KINDS, ids=lambda x: getattr(x, "__name__", x)
)


@each_kind
def test_it_is_handled_by_default(make, mechanism, least, tmp_path):
    result = separated(make(), tmp_path)
    assert result.f > least and result.warnings == []
    assert [fit["stabilized"] for fit in result.report["solver"]["fits"]] == [make is scenes.shake]


@pytest.mark.parametrize(
    ("make", "least"),
    [
        (scenes.speck, 0.95),
        (scenes.windy_tree, 0.88),
        (scenes.shadow, 0.95),
        (scenes.glow, 0.98),
        (scenes.bleeding, 0.95),
        (scenes.camouflage, 0.98),
    ],
)
def test_the_network_handles_it(make, least, tmp_path):
    result = separated(make(), tmp_path)
    assert result.f > least and result.warnings == []


@each_kind
def test_it_is_not_without_its_mechanism(make, mechanism, least, tmp_path, monkeypatch):
    name, stand_in = WITHOUT[mechanism]
    monkeypatch.setattr(f"rtcur_cli.scene.{name}", stand_in)
    assert separated(make(), tmp_path).f < least


@pytest.mark.parametrize("make", [scenes.loiterer, scenes.jostled, scenes.crowd])
def test_the_plate_is_clean_and_the_second_frame_is_right(make, tmp_path):
    scene = make()
    result = separated(scene, tmp_path)
    assert result.ghost < 0.002
    assert f_measure(result.masks[1], scene.truth[1]) > 0.95


@pytest.mark.parametrize("axes", [(3, 6), (7, 12)])
def test_animals_that_rest_for_most_of_a_clip_on_plain_ground_are_not_in_its_background(axes):
    lanes = np.full((scenes.HEIGHT, scenes.WIDTH, 3), 190, np.float32)
    lanes[2::45] = lanes[:, 5::180] = 240
    scene = Scene.of(lanes, 30)
    for row, rest in enumerate((16, 19, 22)):
        for number, truth in enumerate(scene.truth):
            truth |= scene.oval((30 + (9 + 4 * row) * max(0, number - rest), 25 + 45 * row), axes)
    scene.video[scene.truth] = 70
    assert min(result.background.min() for result in stream(scene.filmed())) > 170


def test_a_bright_figure_on_a_nearly_white_ground_leaves_nothing_in_the_background():
    plate = np.minimum(ground(colour=(245, 235, 230)), 250)
    scene = Scene.of(plate).walk(np.linspace(60, 130, scenes.FRAMES), colour=(255, 250, 110), pattern=0)
    assert max(np.abs(result.background - plate).max() for result in stream(scene.filmed())) < 20


@pytest.mark.parametrize("swing", [0.06, 0.25])
def test_a_burnt_out_lamp_is_no_object_while_the_exposure_drifts(swing):
    scene = Scene.of(ground())
    scene.video[:, scene.oval((60, 30), (9, 7))] = 400
    scene.video[:, scene.oval((140, 30), (9, 7))] = 240
    scene.walk(y=100)
    scene.video *= 1 + swing * np.sin(np.linspace(0, 5, len(scene.video)))[:, None, None, None]
    masks = np.array([result.mask for result in stream(scene.filmed())])
    assert not masks[:, :50].any()
    assert f_measure(masks, scene.truth) > 0.95


def test_a_spell_out_of_focus_does_not_blur_the_plate(tmp_path):
    marked = ground() + 30 * np.sign(scenes.noise_field(np.random.default_rng(5), 6))
    marked[10:40] = 90
    marked[24:26, 20:170] = 240
    scene = Scene.of(marked).walk()
    scene.video[20:30] = [cv2.GaussianBlur(picture, (0, 0), 3) for picture in scene.video[20:30]]
    assert separated(scene, tmp_path).ghost < 0.002


def test_the_background_follows_the_exposure_even_in_a_frame_that_was_not_sampled(tmp_path):
    scene = scenes.exposure()
    out = separated(scene, tmp_path, write="mask,plate,background", format="mkv").folder
    error = np.abs(decode(out / "background.mkv").frames - scene.video)
    assert np.median(error, axis=(1, 2, 3)).max() < 2


def test_a_steadied_background_moves_with_the_camera_and_does_not_tremble_when_it_rests(tmp_path):
    scene = Scene.of(ground() + 30 * np.sign(scenes.noise_field(np.random.default_rng(5), 12)))
    scene.video[40:] = np.roll(scene.video[40:], 2, axis=2)
    out = separated(scene, tmp_path, write="mask,plate,background", format="mkv", stabilize="on").folder
    frames = decode(out / "background.mkv").frames
    changes = np.flatnonzero((frames[1:] != frames[:-1]).any(axis=(1, 2, 3))) + 1
    assert 40 in changes and len(changes) < 6


def test_what_a_jolted_camera_no_longer_sees_is_not_counted_as_an_object(tmp_path):
    wide = ground(shape=(144, 220)) + 40 * np.sign(
        scenes.noise_field(np.random.default_rng(5), 9, (144, 220))
    )
    scene = Scene.of(wide[:, 14:206])
    scene.video[20:24], scene.video[40:44] = wide[:, 2:194], wide[:, 26:218]
    out = separated(scene, tmp_path, write="mask,plate,activity", stabilize="on").folder
    assert not np.loadtxt(out / "activity.csv", delimiter=",", skiprows=1)[:, 2:].any()


@pytest.mark.parametrize("radius", [2, 3])
def test_a_small_object_that_differs_only_in_colour_is_found(radius, tmp_path):
    scene = Scene.of(np.full((240, 320, 3), 120, np.float32), 30)
    scene.walk(radii=(radius, radius), colour=(180, 95, 90), pattern=0)
    assert separated(scene, tmp_path).f > 0.7


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (4, 1), (2, 2)])
@pytest.mark.parametrize("channels", [(), (3,)])
def test_a_frame_of_a_few_pixels_gives_every_video(shape, channels, tmp_path):
    video = np.full((30, *shape, *channels), 60, np.uint8)
    video[15] = 220
    np.save(tmp_path / "a.npy", video)
    kinds = "background,foreground,mask,overlay,residual,plate,preview"
    separate(tmp_path / "a.npy", output=tmp_path / "out", write=kinds, format="tiff")
    assert cv2.imread(str(tmp_path / "out" / "mask" / "000016.tiff"), cv2.IMREAD_UNCHANGED).shape == shape


def test_busy_traffic_of_small_things_is_not_taken_for_swaying(tmp_path):
    road, random = ground(colour=(110, 110, 110)), np.random.default_rng(2)
    road[::24], road[12::24] = 230, 10
    scene = Scene.of(road)
    for y in range(30, 120, 12):
        for start in range(0, 192, 32):
            xs = (start + random.uniform(0, 20) + random.uniform(3, 5) * np.arange(60)) % 192
            # A light roof over dark windows, so that the mean hardly changes.
            scene.walk(xs, y - 2, (4, 2), (200,) * 3, pattern=0).walk(xs, y + 2, (4, 2), (20,) * 3, pattern=0)
    assert separated(scene, tmp_path).f > 0.93


def test_a_figure_is_still_found_at_dusk(tmp_path):
    scene = Scene.of(ground()).walk(colour=(100, 80, 60))
    scene.video *= np.interp(range(60), [20, 50], [1, 0.2]).astype(np.float32)[:, None, None, None]
    result = separated(scene, tmp_path)
    assert len(result.report["solver"]["fits"]) == 1
    assert f_measure(result.masks[50:], scene.truth[50:]) > 0.85


def test_noise_and_compression_flicker_are_not_foreground(tmp_path):
    scene = Scene.of(ground()).walk(np.where(np.arange(60) < 30, np.nan, np.linspace(-130, 170, 60)))
    coarse = ("-c:v", "libx264", "-preset", "veryfast", "-crf", "30", "-g", "6", "-pix_fmt", "yuv420p")
    result = separated(scene, tmp_path, source=write_video(tmp_path / "a.mp4", scene.filmed(8), *coarse))
    assert not result.masks[:30].any()
    assert result.f > 0.9


def test_a_speck_at_1080p_is_found_while_it_rests(tmp_path):
    plate = cv2.resize(ground(), (1920, 1080))[..., 0].astype(np.uint8)
    video = np.repeat(plate[None], 14, axis=0)
    places = [401] * 9 + [500, 601, 702, 803, 904]
    for picture, x in zip(video, places, strict=True):
        picture[301:306, x : x + 5] = 30
    scene = Scene(video, plate[..., None], video < 31)
    np.save(tmp_path / "speck.npy", video)
    masks = separated(scene, tmp_path, source=tmp_path / "speck.npy").masks
    assert all(mask[303, x + 2] for mask, x in zip(masks, places, strict=True))
    assert masks.sum(axis=(1, 2)).max() < 100


@pytest.mark.parametrize("size", [(640, 480), (643, 481), (641, 361), (1280, 720), (2080, 1160)])
def test_the_plate_and_background_of_a_large_frame_have_all_its_detail(size):
    layout = nominal(Layout(*size, "yuv", subsampling=(2, 2), full_range=False))
    random, grid = np.random.default_rng(0), Grid(layout)
    still = tuple(random.integers(90, 160, shape, np.uint8) for shape in layout.shapes)
    frames = [tuple(plane.copy() for plane in still) for _ in range(5)]
    for number, (luma, *_) in enumerate(frames):
        luma[50:110, 100 * number : 100 * number + 60] = 30
    with ThreadPoolExecutor(1) as pool:
        model, _ = Fitter(grid, TUNED, "off", pool)(frames)
    (pending,) = TunedSeparator(model, MaskOptions()).follow(frames[:1])
    for planes in (model.plate, pending.background()):
        assert max(cv2.absdiff(*pair).max() for pair in zip(planes, still, strict=True)) <= 3


def test_no_result_depends_on_what_fresh_memory_holds(monkeypatch, tmp_path):
    def results(byte):
        def stale(*arguments, empty=np.empty, **keywords):
            array = empty(*arguments, **keywords)
            array.ravel("K").view(np.uint8)[:] = byte
            return array

        with monkeypatch.context() as patch:
            patch.setattr(np, "empty", stale)
            result = separated(scene, tmp_path, write="mask,plate,model", stabilize="on")
        return [result.masks, *dict(np.load(result.folder / "model.npz")).values()]

    # The ground behind the figure is seen in the last frame alone, so its plate could go either way.
    scene = Scene.of(ground(), 20).walk([50] * 19 + [150])
    assert all(map(np.array_equal, results(0), results(255)))


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (scenes.loiterer, {}),
        (scenes.cloud, {}),
        (scenes.shake, {}),
        (scenes.shadow, {}),
        (scenes.walker, {"window": 0.48}),
    ],
)
def test_a_picture_that_is_partly_worked_on_at_half_size_is_separated_as_cleanly(make, options, tmp_path):
    scene, size = make(), (561, 421)
    assert is_large(size)
    video, (plate,), truth = (
        np.stack([cv2.resize(image, size) for image in images[::2]])
        for images in (scene.video, [scene.plate], scene.truth * np.uint8(255))
    )
    if make not in (scenes.shake, scenes.shadow):
        # Texture that halving loses, and that is well beyond the noise.
        video *= 1 + 0.15 * np.random.default_rng(0).standard_normal((*size[::-1], 1), np.float32)
    assert separated(Scene(video, plate, truth > 127), tmp_path, **options).f > 0.96


@pytest.mark.parametrize("size", [(640, 480), (640, 360)])
def test_a_fade_in_leaves_no_blocks_in_the_plate(size):
    layout = nominal(Layout(*size, "grey"))
    random = np.random.default_rng(0)
    still = cv2.resize(ground()[..., 0], size) + 10 * random.standard_normal(size[::-1], np.float32)
    frames = []
    for number in range(24):
        picture = still + 1.5 * random.standard_normal(still.shape, np.float32)
        picture[100:200, 24 * number : 24 * number + 60] = 30
        frames.append(((picture * min(number / 6, 1)).round().clip(0, 255).astype(np.uint8),))
    with ThreadPoolExecutor(1) as pool:
        model, _ = Fitter(Grid(layout), TUNED, "off", pool)(frames)
    assert np.quantile(np.abs(model.plate[0] - still), 0.999) < 4


def test_defaults_mean_the_same_at_another_size_and_depth(tmp_path):
    scene = scenes.shadow()
    scene = Scene(scene.video[::3], scene.plate, scene.truth[::3])
    small = separated(scene, tmp_path).masks

    def enlarged(images):
        return np.stack([cv2.resize(image, (768, 576)) for image in images])

    np.save(tmp_path / "deep.npy", enlarged(scene.filmed()) * np.uint16(257))
    large = Scene(None, enlarged([scene.plate])[0], enlarged(small * np.uint8(255)) > 127)
    assert separated(large, tmp_path, source=tmp_path / "deep.npy").f > 0.93


@pytest.mark.parametrize("seed", range(3))
def test_a_long_trail_over_blank_ground_is_no_change_of_scene(seed):
    random, (y, x) = np.random.default_rng(seed), np.mgrid[:96, :128]
    truth = np.array([np.hypot(x - 10 - 2.5 * t, y - 48 - 20 * seed * np.sin(t / 4)) < 8 for t in range(44)])
    video = random.normal(random.normal(1200, 15, x.shape) - 400 * truth, 5).astype(np.uint16)
    results = list(stream(video, fps=1, shadows=True))
    assert min(f_measure(result.mask, own) for result, own in zip(results, truth, strict=True)) > 0.8
    assert min(result.background.min() for result in results) > 1050
