"""Bringing the regions that a user gave into a frame's pixels."""

from rtcur_cli.errors import UsageError
from rtcur_cli.settings import Settings
from rtcur_cli.settings.regions import Region
from rtcur_cli.video.frames import Layout


def placed(option: str, settings: Settings, layout: Layout) -> list[Region]:
    """An option's regions after ``--scale``. Raises ``UsageError`` for one that leaves the frame."""
    scale = settings.scale
    # Scaled sizes are rounded, perhaps to even numbers, so the source's are known only roughly.
    slack = 0 if scale == 1 else 2
    regions = []
    for region in settings.grounds if option == "ground" else getattr(settings, option):
        for x, y in region.points:
            if min(x, y) < 0 or x * scale > layout.width + slack or y * scale > layout.height + slack:
                raise UsageError(
                    f"--{option} {region}: the point {x:g},{y:g} is outside the frame, which is "
                    f"{layout.width / scale:.0f}×{layout.height / scale:.0f}. Count X from the left and Y "
                    "from the top, in the source's pixels."
                )
        regions.append(Region(region.name, tuple((x * scale, y * scale) for x, y in region.points)))
    return regions
