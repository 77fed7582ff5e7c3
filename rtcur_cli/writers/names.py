"""Which files a run writes, and what they are called."""

import os
from pathlib import Path
from typing import cast

from rtcur_cli.settings import Settings
from rtcur_cli.settings.kinds import KINDS, written
from rtcur_cli.video.encoding.encoder import Kind


def file_names(settings: Settings) -> dict[str, str]:
    """The name of each kind's file or folder, with the kinds that others bring along."""
    return {kind: KINDS[kind].file or _video_name(kind, settings.format) for kind in written(vars(settings))}


def default_folder(input: str | Path) -> Path:
    """``./<stem>_rtcur``."""
    path = Path(os.path.abspath(input))  # noqa: PTH100 (a link keeps its own name)
    stem = "stdin" if input == "-" else path.name if path.is_dir() else path.stem
    return Path(f"{stem}_rtcur")


def container_of(kind: str, format: str) -> Kind:
    return cast(Kind, KINDS[kind].container or ("mkv" if (kind, format) == ("mask", "mp4") else format))


def _video_name(kind: str, format: str) -> str:
    container = container_of(kind, format)
    if container == "stack":
        return f"{kind}.tif"
    return kind if container in ("png", "tiff") else f"{kind}.{container}"
