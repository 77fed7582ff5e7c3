"""Separations made up from drawn shapes, so that objects can be tested without a fit."""

import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np

from rtcur_cli.objects.measures.measures import Measures
from rtcur_cli.objects.tracking.rows import Rows
from rtcur_cli.objects.views import Viewer
from rtcur_cli.scene.pictures.patch import Patch
from rtcur_cli.scene.separation import Separation
from rtcur_cli.settings import Settings
from rtcur_cli.video.frames import Clip, Frame, Layout
from rtcur_cli.writers.tables.activity import Activity

WIDTH, HEIGHT = 240, 160
LAYOUT = Layout(WIDTH, HEIGHT, "grey")
GROUND = np.random.default_rng(0).integers(90, 130, (HEIGHT, WIDTH), np.uint8)


def clip_at(rate):
    return Clip("stage", LAYOUT, Fraction(1, 1000), Fraction(rate), None, None)


def separation(boxes, time, to_scene=None):
    """Each box is left, top, width, height and perhaps a grey level. Later ones are in front."""
    picture, mask = GROUND.copy(), np.zeros_like(GROUND)
    for left, top, width, height, *level in boxes:
        left, top = round(left), round(top)
        place = np.s_[max(top, 0) : max(top + height, 0), max(left, 0) : max(left + width, 0)]
        picture[place], mask[place] = level[0] if level else 20, 255
    return separated(picture, mask, time, to_scene)


def separated(picture, mask, time, to_scene=None):
    fraction = np.count_nonzero(mask) / mask.size
    patch = (lambda: Patch.of(mask)) if fraction else None
    return Separation(Frame((picture,), round(time * 1000)), lambda: (GROUND,), patch, fraction, 1, to_scene)


def views(frames, rate, times=None, cameras=None):
    viewer = Viewer(clip_at(rate))
    for number, frame in enumerate(frames):
        time = float(number / Fraction(rate)) if times is None else times[number]
        made = separated(*frame, time) if isinstance(frame, tuple) else separation(frame, time)
        yield viewer(made._replace(to_scene=cameras[number]) if cameras else made)


def watch(frames, rate=10, times=None, cameras=None, table=None, **options):
    """The activity of frames, each a list of boxes or a picture and its mask, with its ``events``."""
    events = []
    activity = Activity(LAYOUT, Settings.from_options(options), [], table, lambda one, _: events.append(one))
    activity.events = events
    for view in views(frames, rate, times, cameras):
        activity.add(view)
    activity.finish()
    return activity


def follow(frames, rate=10, times=None, cameras=None, **options):
    """The rows of the frames in order, and what is measured from them."""
    settings, rows, gaps = Settings.from_options(options), {}, []
    tracker = Rows(LAYOUT, settings)
    for view in views(frames, rate, times, cameras):
        rows |= {row[:3]: row for row in tracker.add(view)[0]}
        gaps += [view.time] * view.after_gap
    rows = sorted(rows.values())
    poses = np.array([cameras[row.frame - 1] for row in rows]) if cameras else None
    return measured(rows, rate, poses, gaps, end=view.time + view.step, **options)


def measured(rows, rate=10, poses=None, gaps=(), cuts=(), end=None, clip=None, **options):
    """All the findings of rows, which are given in batches that end at ``cuts``."""
    measures = Measures(clip or clip_at(rate), Settings.from_options(options))
    measures.gaps += gaps
    table, lasts = np.array(rows, float).reshape(-1, 10), {int(row[2]): n for n, row in enumerate(rows)}
    found = []
    for part in filter(len, np.split(np.arange(len(rows)), sorted(cuts))):
        ended, now = [id for id, last in lasts.items() if last in part], table[part[-1], 1]
        found.append(measures.add(table[part], None if poses is None else poses[part], ended, now, now))
    found.append(measures.add(table[:0], None, [], end or table[-1, 1] + 1 / rate, math.inf))
    names = "crossings", "stays", "journeys", "counts", "totals"
    return SimpleNamespace(
        rows=rows, **{n: [one for each in found for one in getattr(each, n)] for n in names}
    )
