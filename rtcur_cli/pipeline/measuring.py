"""``rtcur measure``: the tables, pictures and page of a run, again, from its tracks alone."""

import math
import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from rtcur_cli import __version__
from rtcur_cli.objects.measures.measures import Measures
from rtcur_cli.settings import OPTIONS, Settings
from rtcur_cli.writers.measures.measured import Measured
from rtcur_cli.writers.measures.stored import Stored
from rtcur_cli.writers.names import file_names
from rtcur_cli.writers.page.measures import MeasureViews, write_page
from rtcur_cli.writers.publishing.staging import Staging, writing
from rtcur_cli.writers.tables.table import Table

#: Rows are measured so many at a time, which keeps the work in the cache.
BATCH = 50_000
#: These are copied, so that the new folder can be measured in its turn.
COPIED = {"tracks": "tracks.csv", "camera": "camera.csv", "plate": "plate.png"}


def measure(stored: Stored, settings: Settings) -> dict[str, Any]:
    """Write into ``settings.output``, and return the report."""
    assert settings.output
    folder, kinds = settings.output, ("tracks", "html", *{"heatmap"} & {*settings.write})
    settings = replace(settings, scale=stored.scale, write=kinds)
    copied = {kind: name for kind, name in COPIED.items() if (stored.folder / name).is_file()}
    names = file_names(settings) | copied
    Measures(stored.clip, settings)  # It refuses bad regions, before the tracks are read.
    staging = Staging(folder, names.values(), overwrite=settings.overwrite, inputs=[stored.folder])
    rows, poses, tables = stored.rows(), stored.poses(), list[Table]()
    clip = stored.clip

    def open_table(kind: str, columns: str, added: str = "") -> Table:
        stream = stack.enter_context(staging.path(names[kind]).open("wb"))
        locate = clip.locate if clip.parts else None
        tables.append(Table(stream, folder / names[kind], columns, added, locate=locate, clock=clip.clock))
        return tables[-1]

    with staging, writing(folder), ExitStack() as stack:
        measured = Measured(clip, settings, open_table)
        views = MeasureViews(clip, measured)
        measured.measures.gaps = stored.gaps(rows)
        for batch, ended in _batches(rows):
            to_scene = None if poses is None else poses.take(batch[:, 0].astype(int), 0, mode="clip")
            measured.add(batch, to_scene, ended, batch[-1, 1], batch[-1, 1])
        measured.add(rows[:0], None, (), stored.end, math.inf)
        for table in tables:
            table.finish()
        for name in copied.values():
            shutil.copyfile(stored.folder / name, staging.path(name))
        plate, chosen = stored.plate(), settings.as_dict()
        for kind in {"paths", "heatmap"} & names.keys():
            measured.write(kind, plate, staging.path(names[kind]))
        report = stored.report | {
            "version": __version__,
            "tracks": measured.measures.totals(),
            "outputs": names,
        }
        own = {name: chosen[name] for name, option in OPTIONS.items() if option.group == "Measures"}
        report["settings"] = report["settings"] | own | {name: chosen[name] for name in ("output", "write")}
        write_page(staging.path(names["html"]), report, views, plate, (clip.offset, stored.end))
        staging.publish(report)
    return report


def _batches(rows: np.ndarray) -> Iterator[tuple[np.ndarray, list[int]]]:
    """Each with the ids that end in it."""
    ids, from_end = np.unique(rows[::-1, 2].astype(int), return_index=True)
    last_batch = (len(rows) - 1 - from_end) // BATCH
    for number, start in enumerate(range(0, len(rows), BATCH)):
        yield rows[start : start + BATCH], ids[last_batch == number].tolist()
