"""Names and tags, as real devices spell them."""

from pathlib import PurePosixPath

import pytest

from rtcur_cli.video.clock.names import read_name
from rtcur_cli.video.clock.tags import read_tags

LOCAL = "2024-03-05T09:01:12"
NAMES = {
    "Hikvision": ("ch01_20240305090112.mp4", LOCAL),
    "Hikvision's client": ("192.168.1.64_01_20240305090112345.mp4", f"{LOCAL}.345000"),
    "Dahua's export": ("N884A6_ch1_main_20240305090112_20240305100000.dav", LOCAL),
    "Dahua's card": ("2024-03-05/001/dav/09/09.01.12-09.20.40[M][0@0][0].dav", LOCAL),
    "Reolink": ("2024-03-05/RecM01_20240305_090112_090140_6D28808_1A468F9.mp4", LOCAL),
    "Reolink in summer": ("RecS02_DST20240305_090112_090232_2B14808_32F1DF.mp4", LOCAL),
    "Reolink by FTP": ("Drive_00_20240305090112.mp4", LOCAL),
    "UniFi": ("Front Door - 3-25-2024, 11.21.12pm.mp4", "2024-03-25T23:21:12"),
    "after midnight": ("Front Door - 3-3-2024, 12.21.12am.mp4", "2024-03-03T00:21:12"),
    "Blink": ("Roof_2024-03-05T09_01_12-0800.mp4", f"{LOCAL}-08:00"),
    "Blink's archive": ("2024-03-05T09_01_12+00_00.mp4", f"{LOCAL}+00:00"),
    "ZLMediaKit": ("live/gate/2024-03-05/09-01-12.mp4", LOCAL),
    "folders of days": ("gate/2024/03/05/09-01-12.mp4", LOCAL),
    "Android": ("VID_20240305_090112.mp4", LOCAL),
    "Samsung": ("20240305_090112.mp4", LOCAL),
    "Pixel": ("PXL_20240305_090112345.TS.mp4", f"{LOCAL}.345000+00:00"),
    "Dropbox": ("2024-03-05 09.01.12-2.mov", LOCAL),
    "Signal": ("signal-2024-03-05-09-01-12-104.mp4", LOCAL),
    "macOS": ("Screen Recording 2024-03-05 at 9.01.12\u202fPM.mov", "2024-03-05T21:01:12"),
    "DJI": ("DJI_20240305090112_0001_D.MP4", LOCAL),
    "Tesla": ("2024-03-05_09-01-12-left_repeater.mp4", LOCAL),
    "BlackVue": ("20240305_090112_NF.mp4", LOCAL),
    "Viofo": ("2024_0305_090112_0042F.MP4", LOCAL),
    "Viofo with one lens": ("20240305090112_000042.MP4", LOCAL),
    "70mai": ("NO20240305-090112-000123F.MP4", LOCAL),
    "Thinkware": ("REC_2024_03_05_09_01_12_F.MP4", LOCAL),
    "a counter": ("cam-20240305-090112-0100.mp4", LOCAL),
    "a camera's number": ("cam_01_02_2024-03-05_09-01-12.mp4", LOCAL),
    "one number": ("cam_1_2024_03_05_09_01_12.mp4", LOCAL),
    "ISO 8601": ("20240305T090112Z.mkv", f"{LOCAL}+00:00"),
    "with colons": ("2024-03-05T09:01:12.250+05:30.mkv", f"{LOCAL}.250000+05:30"),
    "with letters": ("2024-03-05 09h01m12s GMT-3.mp4", f"{LOCAL}-03:00"),
    "minutes": ("gate 2024-03-05 09-01.mp4", "2024-03-05T09:01:00"),
    "the day first": ("25.03.2024 09.01.12.mp4", "2024-03-25T09:01:12"),
    "the same, unparted": ("25032024_090112.mp4", "2024-03-25T09:01:12"),
    "a folder": ("2024-03-05 09.01.12", LOCAL),
    "at midnight": ("20240305_000000.mp4", "2024-03-05T00:00:00"),
    "a bare stream": ("20240305_090112.264", LOCAL),
}


@pytest.mark.parametrize(("name", "began"), NAMES.values(), ids=NAMES)
def test_a_name_gives_its_beginning(name, began):
    assert [each.isoformat() for each in read_name(PurePosixPath(name)).readings] == [began]


@pytest.mark.parametrize(
    "name",
    [
        *("IMG_0042.MOV", "GH010042.MP4", "03050042.AVI", "DSCF0001.AVI", "00000000123000000.mp4"),
        *("VID-20240305-WA0019.mp4", "2024-03-05.mp4", "20240305_0001.mp4", "1709629272.mp4"),
        *("19700101_000000_NF.mp4", "20241305_090112.mp4", "20240230_090112.mp4", "20240305_250112.mp4"),
        *("09-01-12.mp4", "2024-03-05/clip_000001.mp4", "2024-03-05 09-01-12/a.mp4", "", "..", "٢٠٢٤.mp4"),
        *("2024-03-05/000001.mp4", "991231_101010.mp4"),
    ],
)
def test_a_number_or_a_date_alone_is_no_clock(name):
    assert read_name(PurePosixPath(name)) is None


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("gate 03-05-2024 09.01.12.mp4", "2024-05-03"),
        ("03052024090112.mp4", "2024-05-03"),
        ("240305_090112_001_FH.MP4", "2005-03-24"),
    ],
)
def test_a_name_that_could_mean_two_dates_gives_both(name, other):
    assert {str(each.date()) for each in read_name(PurePosixPath(name)).readings} == {"2024-03-05", other}


UTC = {"creation_time": "2024-03-05T09:01:12.000000Z"}
ANDROID = UTC | {"com.android.version": "14"}
TAGS = {
    "iPhone": (UTC | {"com.apple.quicktime.creationdate": "2024-03-05T10:00:00+0100"}, "10:00:00+01:00"),
    "Android": (ANDROID, "09:01:00+00:00"),
    "Samsung": (ANDROID | {"com.samsung.android.utc_offset": "-0500"}, "04:01:00-05:00"),
    "trail camera": (UTC, "09:01:12"),
    "ffmpeg": (UTC | {"encoder": "Lavf61.7.100", "date": "2024"}, "09:01:12+00:00"),
    "never set": ({"creation_time": "1970-01-01T00:00:07.000000Z"}, None),
    "a day": ({"date": "2024-03-05"}, None),
    "nonsense": ({"creation_time": "soon: 9"}, None),
}


@pytest.mark.parametrize(("tags", "began"), TAGS.values(), ids=TAGS)
def test_tags_give_the_beginning_with_an_offset_only_if_one_is_known(tags, began):
    found = read_tags(tags, "mov", 12.2)
    assert (found and found.isoformat()) == (began and f"2024-03-05T{began}")
