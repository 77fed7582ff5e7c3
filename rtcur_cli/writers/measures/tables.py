"""The tables of measures: objects, crossings, visits, bouts, counts and intervals."""

import math
from collections.abc import Callable
from contextlib import suppress

from rtcur_cli.objects.measures.intervals import DISTANCE, GROUND_DISTANCE
from rtcur_cli.objects.measures.measures import Findings, Measures
from rtcur_cli.settings import Settings
from rtcur_cli.settings.regions import Length, length
from rtcur_cli.video.frames import Clip
from rtcur_cli.writers.tables.table import Table, cell

TRACK_COLUMNS = "frame,time,id,left,top,width,height,x,y,area"
CAMERA_COLUMNS = "frame,time," + ",".join(f"h{row}{column}" for row in "123" for column in "123")


class Units:
    """What lengths are given in, beside pixels: those of the ground's rectangle, or of a pixel's size."""

    def __init__(self, clip: Clip, settings: Settings) -> None:
        self._pixel = settings.pixel_size or calibration(clip, settings.scale)
        self.on_ground = bool(settings.ground_size)
        #: Empty if there are none.
        self.name = known.unit if (known := settings.ground_size or self._pixel) else ""

    def of(self, in_pixels: float, on_ground: float) -> float:
        return on_ground if self.on_ground else in_pixels * (self._pixel.size if self._pixel else 1)

    def cell(self, in_pixels: float, on_ground: float) -> str:
        """With its comma. It is empty where nothing could be measured."""
        return f",{self.of(in_pixels, on_ground):.7g}".removesuffix("nan") if self.name else ""


class MeasureTables:
    def __init__(self, measures: Measures, units: Units, open_table: Callable[..., Table]) -> None:
        """``open_table`` takes a kind, its columns, and any that follow those of joined files."""
        self._measures, self._units, settings = measures, units, measures.settings
        distance, speed = (f",distance_{units.name}", f"speed_{units.name}_per_s") if units.name else ("", "")
        self._stays = [zone.name for zone in settings.zone] + [""] * bool(settings.still)
        seconds = "".join(
            f",{cell(f'seconds_in_{name}' if name else 'seconds_still')}" for name in self._stays
        )
        columns = {
            "objects": [f"id,start,end,frames,distance,mean_speed{distance}{speed and ',mean_'}{speed}"],
            "crossings": settings.line
            and ["time,line,id,direction", f",width,height,speed{speed and ','}{speed}"],
            "visits": settings.zone and ["zone,id,start,end"],
            "bouts": settings.still and ["id,start,end"],
            "counts": settings.interval and ["start,end,line,direction,count"],
            "intervals": settings.interval and [f"start,end,id,distance{seconds}{distance}"],
        }
        self._tables = {
            kind: open_table(kind, *own) for kind, own in columns.items() if isinstance(own, list)
        }

    def add(self, found: Findings) -> None:
        tables, units = self._tables, self._units
        for one in found.journeys:
            seconds = one.ground_seconds or math.nan
            text = (
                f"{one.id},{one.start:.6f},{one.end:.6f},{one.frames},{one.distance:.2f},{one.mean_speed:.3f}"
            )
            text += units.cell(one.distance, one.ground_distance + 0 * seconds)
            text += units.cell(one.mean_speed, one.ground_distance / seconds)
            tables["objects"].hold((one.end, one.id), text, one.start)
        for time, line, id, direction, width, height, speed, on_ground in found.crossings:
            added = f",{width:.0f},{height:.0f},{speed:.3f}".removesuffix("nan")
            added += units.cell(speed, on_ground)
            tables["crossings"].hold((time, id), f"{time:.6f},{cell(line)},{id},{direction}", time, added)
        for zone, id, start, end in found.stays:
            text = f"{id},{start:.6f},{end:.6f}"
            if zone:
                tables["visits"].hold((end, id), f"{cell(zone)},{text}", start)
            else:
                tables["bouts"].hold((end, id), text, start)
        for start, end, crossings in found.counts:
            for line, directions in self._measures.crossed.items():
                for way in directions:
                    text = f"{start:.6f},{end:.6f},{cell(line)},{way},{crossings[line, way]}"
                    tables["counts"].write(text, start)
        for start, end, id, amounts in found.totals:
            text = f"{start:.6f},{end:.6f},{id},{amounts[DISTANCE]:.2f}"
            text += "".join(f",{amounts[name]:.6f}" for name in self._stays)
            tables["intervals"].write(text + units.cell(amounts[DISTANCE], amounts[GROUND_DISTANCE]), start)
        for kind, table in tables.items():
            until = found.crossed_until if kind == "crossings" else found.known_until
            # A live run's rows cannot wait to be put in order.
            table.release(math.inf if self._measures.settings.live else until)


def calibration(clip: Clip, scale: float) -> Length | None:
    """The size of a source's pixel, if the input gives one that is square and in a known unit."""
    if (pixel := clip.pixel_size) and math.isclose(pixel.width, pixel.height, rel_tol=0.01):
        with suppress(ValueError):
            return length(f"{pixel.width * scale}{pixel.unit.replace('micron', 'um')}")
    return None
