"""What the terminal says of a finished run."""

from pathlib import Path
from typing import Any

from rtcur_cli.cli import console
from rtcur_cli.video.clock.clock import CLOCK_SOURCES

#: Where there are events, less foreground than this outside them is not worth a line.
NOTABLE_SECONDS = 1.0
#: A scene with motion for over this share of the time is never empty, so its one event says nothing.
THROUGHOUT = 0.95
#: The times of so many changes of scene are given.
NAMED = 5


def show_summary(name: str, report: dict[str, Any], folder: Path | None) -> None:
    source, timing, activity = report["input"], report["timing"], report["activity"]
    console.say(
        f"{name}: {source['width']}x{source['height']}, {console.count(source['frames'], 'frame')}, "
        f"{console.clock(source['duration'])}",
        bold=True,
    )
    for stage, seconds in timing.items():
        if stage != "total":
            console.say(f"  {stage:8}{console.clock(seconds):>8}")
    pace = source["frames"] / max(timing["total"], 1e-3)
    console.say(f"  {'total':8}{console.clock(timing['total']):>8}  {pace:,.0f} frames/s")
    if console.verbose():
        for fit in report["solver"]["fits"]:
            console.say(
                f"Fit from {console.clock(fit['start'])}: rank {','.join(map(str, fit['rank']))}, "
                f"{console.count(fit['frames_sampled'], 'frame')} sampled, "
                f"{console.count(len(fit['errors']), 'iteration')}"
                f"{', stabilized' * fit['stabilized']}{', new scene' * fit['new_scene']}"
            )
    if source["clock"]:
        console.say(f"Began: {source['clock']}, according to {CLOCK_SOURCES[source['clock_from']]}")
    if report["camera"] != "fixed":
        console.say(f"Camera: {report['camera']}")
    if changes := [console.clock(fit["start"]) for fit in report["solver"]["fits"] if fit["new_scene"]]:
        times = ", ".join(changes[:NAMED]) + ", ..." * (len(changes) > NAMED)
        console.say(f"Scene: {console.count(len(changes), 'change')}, at {times}")
        console.say("  Whatever fills the frame for over a second is a new scene, and no event")
    if activity["events"] == 1 and activity["motion_seconds"] > THROUGHOUT * source["duration"]:
        console.say("Motion: throughout")
    elif activity["events"]:
        events = console.count(activity["events"], "event")
        console.say(f"Motion: {console.clock(activity['motion_seconds'])} in {events}")
    else:
        console.say("Motion: none")
    # Said aloud, since what was passed over might have been wanted.
    passed = activity["foreground_seconds"] - activity["motion_seconds"]
    if passed > (NOTABLE_SECONDS if activity["events"] else 0):
        console.say(f"  {console.clock(passed)} of foreground was no event; --min-duration 0 counts it")
    if (scan := report.get("scan")) and scan["frames_skipped"]:
        console.say(
            f"Not looked at: {console.clock(scan['seconds_skipped'])}, between key frames; "
            f"an event shorter than {scan['longest_gap']:.3g} s may be missed there"
        )
    if tracks := report.get("tracks"):
        show_tracks(tracks)
    show_files(report, folder)


def show_tracks(tracks: dict[str, Any]) -> None:
    console.say(f"Objects: {tracks['objects']:,}")
    for line, counts in tracks["lines"].items():
        console.say(f"  Line {line}: " + ", ".join(f"{count:,} {way}" for way, count in counts.items()))
    for zone, totals in tracks["zones"].items():
        visits = console.count(totals["visits"], "visit")
        console.say(f"  Zone {zone}: {console.clock(totals['seconds'])} in {visits}")


def show_files(report: dict[str, Any], folder: Path | None) -> None:
    if folder:
        console.say(f"Results in {folder}", bold=True)
        console.say("  " + "  ".join(dict.fromkeys([*report["outputs"].values(), "report.json"])))
