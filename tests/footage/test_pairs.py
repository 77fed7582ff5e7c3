"""Pairs of options, on every kind of input and at awkward rates. A run finds the one event, or is refused."""

import json
import os
import random
import threading
from contextlib import suppress
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import tifffile

from rtcur_cli import UsageError, separate
from rtcur_cli.pipeline.run import Pipeline
from tests.clips import H264, LOSSLESS, decode, ffmpeg, scene, write_stills, write_video

SEED, DRAWS = 0, 24
#: Something crosses between these seconds, in a recording of so many. The second lasts to the end.
EVENTS, SECONDS = ((5.5, 6.7), (6.8, 8)), 8
RATES = ("30000/1001", "24000/1001", "25/2", "7", "100/9")
KINDS = ("mp4", "mkv", "ts", "avi", "joined", "joined ts", "pipe", "stills", "deep tiff", "npy", "iterable")
#: Each leaves the event as it is. Those that choose a way of reading are drawn more often.
OPTIONS = [
    *[{"live": True}, {"scan": "fast"}, {"window": 4}, {"start": 1.3}, {"audio": True}] * 2,
    *({"write": kind} for kind in ("overlay", "cutout", "background", "residual", "html", "model")),
    *({"format": format, "write": "foreground"} for format in ("mkv", "png", "stack")),
    {"end": 7.6},
    {"scale": 0.75},
    {"fps": "its own"},
    {"learn": "1-4"},
    {"stabilize": "on"},
    {"paper": True},
    {"line": "gate=32,0,32,47"},
    {"objects": 1},
    {"exclude": "0,0,20,0,20,10"},
    {"min_duration": 0.3},
    {"padding": 0},
    {"threads": 1},
    {"max_memory": "1GB"},
]


def draws(seed, count):
    """Every option, kind and rate comes up before any comes up again."""
    chance = random.Random(seed)

    def deck(cards):
        while True:
            yield from chance.sample(cards, len(cards))

    kinds, rates, events, options = map(deck, (KINDS, RATES, EVENTS, OPTIONS))
    return [(next(kinds), next(rates), next(events), next(options) | next(options)) for _ in range(count)]


@cache
def footage(rate, event):
    first, stop, count = (round(time * Fraction(rate)) for time in (*event, SECONDS))
    crossing, masks = scene(stop - first)
    video = np.repeat(np.where(masks[0, ..., None], crossing[-1], crossing[0])[None], count, axis=0)
    video[first:stop] = crossing
    return video


def made(folder, kind, video, rate):
    """An input, and the options that it needs."""
    sound = ("-f", "lavfi", "-i", f"sine=r=48000:d={SECONDS}")
    groups = (*H264, "-g", "11", "-sc_threshold", "0")
    codings = {"mp4": groups, "ts": groups, "mkv": LOSSLESS, "avi": ("-c:v", "mjpeg", "-q:v", "2")}
    if kind in codings:
        return write_video(folder / f"a.{kind}", video, *sound, *codings[kind], rate=rate), {}
    if kind.startswith("joined"):
        whole = write_video(folder / "whole.nut", video, *sound, *groups, "-c:a", "aac", rate=rate)
        (parts := folder / "parts").mkdir()
        cut = ("-c", "copy", "-f", "segment", "-segment_time", "3", "-reset_timestamps", "1")
        ffmpeg("-i", whole, *cut, parts / ("%d.ts" if kind == "joined ts" else "%d.mp4"))
        return parts, {"join": True}
    if kind == "pipe":
        if not hasattr(os, "mkfifo"):
            pytest.skip("needs a named pipe")
        data = write_video(folder / "a.ts", video, *groups, rate=rate).read_bytes()
        os.mkfifo(pipe := folder / "pipe")
        threading.Thread(target=send, args=(pipe, data), daemon=True).start()
        return pipe, {"pace": "recording"}
    if kind == "deep tiff":
        tifffile.imwrite(source := folder / "a.tif", video[..., 1].astype(np.uint16) * 4 + 500)
    elif kind == "npy":
        np.save(source := folder / "a.npy", video)
    else:
        source = iter(video) if kind == "iterable" else write_stills(folder / "stills", video)
    return source, {"fps": rate}


def send(pipe, data):
    with suppress(BrokenPipeError):
        pipe.write_bytes(data)


@pytest.mark.parametrize(("kind", "rate", "event", "drawn"), draws(SEED, DRAWS), ids=str)
def test_a_run_finds_the_event_or_is_refused_before_any_work(tmp_path, monkeypatch, kind, rate, event, drawn):
    video, out, step = footage(rate, event), tmp_path / "out", float(1 / Fraction(rate))
    source, needed = made(tmp_path, kind, video, rate)
    options = drawn | needed | {"write": ["activity", "clips", drawn.get("write", "plate")]}
    options |= {"fps": rate} if "fps" in drawn else {}
    begun, begin = [], Pipeline.separations
    monkeypatch.setattr(
        Pipeline, "separations", lambda *all, **named: begun.append(1) or begin(*all, **named)
    )
    try:
        separate(source, output=out, **options)
    except UsageError:
        assert not begun and not out.exists()
        assert {"live", "scan", "audio", "paper"} & drawn.keys(), "these options go with any other"
        return
    finally:
        if kind == "pipe":
            os.close(os.open(source, os.O_RDONLY | os.O_NONBLOCK))

    report = json.loads((out / "report.json").read_text())
    times = np.arange(len(video)) * step
    frames = np.count_nonzero((times >= drawn.get("start", 0)) & (times < drawn.get("end", 99)))
    # The sound of the first MP4 starts before its pictures, so a range may fall differently on them.
    slack = kind == "joined" and bool({"start", "end"} & drawn.keys())
    assert (report["status"], report["input"]["frames"]) == ("ok", pytest.approx(frames, abs=slack))
    assert all((out / name).exists() for name in report["outputs"].values())
    start, end = event[0], min(event[1], drawn.get("end", 99))
    (row,) = (out / "events.csv").read_text().splitlines()[1:]
    assert list(map(float, row.split(",")[:2])) == pytest.approx([start, end], abs=1.6 * step)
    clip = decode(out / "clips/0001.mp4", "gray")
    shows_it = (clip.frames[clip.times > -step / 2, 24:36] > 190).sum(axis=(1, 2)) > 60
    assert shows_it.sum() >= (end - start) / step - 2
    assert shows_it.argmax() * step == pytest.approx(drawn.get("padding", 1), abs=2.1 * step)
