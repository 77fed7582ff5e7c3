"""The date and time in a container's tags, by ffmpeg's names for them."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from rtcur_cli.video.clock.names import YEARS

#: These hold the local time, with its offset if that is known. Apple's outlasts trimming and exporting.
LOCAL_TAGS = ("com.apple.quicktime.creationdate", "date")


def read_tags(tags: Mapping[str, str], container: str, length: float | None) -> datetime | None:
    """When a recording of so many seconds began. The tags' names are in lower case."""
    for name in LOCAL_TAGS:
        if began := _parsed(tags.get(name, "")):
            return began
    if not (created := _parsed(tags.get("creation_time", ""))):
        return None
    if any(name.startswith("com.android.") for name in tags):
        # Android stamps a file as it closes it.
        if length is None:
            return None
        began = created - timedelta(seconds=round(length))
        with suppress(KeyError, ValueError):
            return began.astimezone(datetime.strptime(tags["com.samsung.android.utc_offset"], "%z").tzinfo)
        return began
    # MP4 asks for UTC, and programs keep to that. Cameras write what their own clock shows, in any zone.
    return (
        created
        if container != "mov" or tags.get("encoder", "").startswith("Lavf")
        else created.replace(tzinfo=None)
    )


def tags_for(began: datetime) -> list[str]:
    """ffmpeg's options that tag a file. A time without an offset is stored as it reads, as cameras do."""
    utc = began.astimezone(UTC) if began.tzinfo else began
    tags = f"creation_time={utc:%Y-%m-%dT%H:%M:%S.%f}Z", f"date={began.isoformat(timespec='milliseconds')}"
    return [word for tag in tags for word in ("-metadata", tag)]


def _parsed(text: str) -> datetime | None:
    with suppress(ValueError):
        when = datetime.fromisoformat(text.strip())
        # A date alone says nothing of the hour.
        if ":" in text and when.year in YEARS:
            return when
    return None
