"""What the page needs to draw regions, and to save them as a config."""

import math
from dataclasses import replace
from typing import Any

from rtcur_cli.settings import Settings
from rtcur_cli.settings.config import CONFIG_VERSION
from rtcur_cli.video.frames import Layout

KINDS = ("line", "zone", "exclude", "ground", "ground_size")
#: Options that stay out of a saved config. Regions are often drawn on a trial of a few minutes, whose range
#: would silently cut the real run short.
OF_ONE_RUN = ("output", "overwrite", "stdout", "json", "start", "end")


def drawing(layout: Layout, settings: Settings, *, camera_moves: bool) -> dict[str, Any]:
    """The data for the page's drawing tools. Coordinates are the source's pixels, before ``--scale``."""
    scale, sides, defaults = settings.scale, (layout.width, layout.height), Settings().as_dict()
    # A moving camera's regions lie on the first frame, so the next run must begin with the same one.
    left_out = {*KINDS, *OF_ONE_RUN} - ({"start"} if camera_moves else set())
    # One recording's beginning would misdate the next.
    left_out |= set() if settings.clock == "none" else {"clock"}
    regions = [("line", each) for each in settings.line]
    regions += [("circle" if each.radius else "zone", each) for each in settings.zone]
    regions += [("exclude", each) for each in settings.exclude]
    regions += [("ground", replace(each, name=str(settings.ground_size))) for each in settings.grounds]
    return {
        "size": [side / scale for side in sides],
        # A scaled side was rounded by up to a pixel. These limits lie within the source at any scale.
        "limits": [math.floor((side - (scale != 1)) / scale) for side in sides],
        # A circle is its centre and a point on its rim. The ground's size stands in the place of a name.
        "regions": [
            {"kind": kind, "name": each.name, "points": [*each.points, *each.outline[: bool(each.radius)]]}
            for kind, each in regions
        ],
        "outlines": [each.outline for _, each in regions],
        "version": CONFIG_VERSION,
        "options": {
            # A script would round a long number.
            name: str(value) if isinstance(value, int) and value > 2**53 else value
            for name, value in settings.as_dict().items()
            if value not in (defaults[name], None) and name not in left_out
        },
    }
