"""A clip whose frames can be told from a screenshot, and what a user does on its page."""

import time

import cv2
import numpy as np

from tests import support
from tests.clips import scene

WINDOW, PHONE = {"width": 520, "height": 760}, {"width": 360, "height": 640}
WIDTH, HEIGHT, SIDE, STRIDE = 160, 96, 16, 6
#: The first frame and the top of two passes of a square: to the right, and then to the left.
PASSES, PASS_FRAMES = ((5, 20), (65, 60)), 24
VIDEO = np.repeat(scene(1, WIDTH, HEIGHT, noise=0)[0], 95, axis=0)
VIDEO[:, HEIGHT // 2 : HEIGHT // 2 + 24, :24] = VIDEO[:, HEIGHT // 2 : HEIGHT // 2 + 24, 24:48]
_CENTRES = {}
for _number, (_first, _top) in enumerate(PASSES):
    for _step in range(PASS_FRAMES):
        _left = 2 + STRIDE * (PASS_FRAMES - 1 - _step if _number else _step)
        VIDEO[_first + _step, _top : _top + SIDE, _left : _left + SIDE] = 250
        _CENTRES[_first + _step] = _left + SIDE / 2, _top + SIDE / 2


def wait_for(condition):
    """Asking a browser is dear, so this pauses between tries."""
    return support.wait_for(lambda: condition() or time.sleep(0.1))


def texts(page, selector):
    return page.eval_on_selector_all(selector, "all => all.map(each => each.textContent.trim())")


def box_of(page, selector):
    """Where an element is in the window."""
    box = page.eval_on_selector(selector, "each => each.getBoundingClientRect().toJSON()")
    return {name: box[name] for name in ("x", "y", "width", "height")}


def in_view(page, selector):
    box, (width, height) = box_of(page, selector), page.evaluate("[innerWidth, innerHeight]")
    return (
        box["height"]
        and -1 < box["x"] < width - box["width"] + 1
        and -1 < box["y"] < height - box["height"] + 1
    )


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)


def download(page, selector, folder):
    with page.expect_download() as caught:
        page.click(selector)
    caught.value.save_as(path := folder / caught.value.suggested_filename)
    return path


def touch(page, *places):
    """A tap, or a swipe, by Chromium's own way for a touch screen, which scrolls as a finger does."""
    session = page.context.new_cdp_session(page)
    for number, (x, y) in enumerate(places):
        kind = "touchMove" if number else "touchStart"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def frame_on_screen(page):
    """Which frame of ``VIDEO`` the player shows, by where its square is; None if it has none."""
    wait_for(lambda: page.get_attribute("#video", "aria-busy") != "true")
    page.eval_on_selector("#screen", "each => each.scrollIntoView({block: 'nearest'})")
    box = box_of(page, "#screen")
    shot = cv2.imdecode(np.frombuffer(page.screenshot(clip=box, type="jpeg"), np.uint8), cv2.IMREAD_COLOR)
    rows, columns = np.nonzero(cv2.erode(shot[8:-8, 8:-8].min(axis=2), np.ones((9, 9))) > 215)
    if not len(rows):
        return None
    zoom = min(shot.shape[1] / WIDTH, shot.shape[0] / HEIGHT)
    x = WIDTH / 2 + (columns.mean() + 8 - shot.shape[1] / 2) / zoom
    y = HEIGHT / 2 + (rows.mean() + 8 - shot.shape[0] / 2) / zoom
    return min(_CENTRES, key=lambda frame: np.hypot(_CENTRES[frame][0] - x, _CENTRES[frame][1] - y))


def point(page, selector, across, down):
    """The place on the screen that lies at these shares of an element."""
    page.eval_on_selector(selector, "each => each.scrollIntoView({block: 'nearest'})")
    box = box_of(page, selector)
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def drag(page, start, end):
    """From one place on the plate to another, each in shares of it."""
    page.mouse.move(*point(page, "#plate", *start))
    page.mouse.down()
    page.mouse.move(*point(page, "#plate", *end), steps=2)
    page.mouse.up()
