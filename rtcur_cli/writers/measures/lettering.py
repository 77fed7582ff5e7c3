"""Users' text as a picture, in whichever font of this machine has its letters."""

import functools
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from PIL import Image, ImageDraw, ImageFont

#: The usual fonts of Linux, macOS and Windows, which Pillow looks for by these names.
FONTS = (
    *("DejaVuSans.ttf", "NotoSans-Regular.ttf", "NotoSansCJK-Regular.ttc", "wqy-microhei.ttc"),
    *("DroidSansFallbackFull.ttf", "Arial Unicode.ttf", "Hiragino Sans GB.ttc", "AppleSDGothicNeo.ttc"),
    *("segoeui.ttf", "msyh.ttc", "YuGothR.ttc", "malgun.ttf", "Nirmala.ttf", "LeelawUI.ttf"),
)
#: No font has this character.
_MISSING = "\uffff"


def can_show(text: str) -> bool:
    return _font_for(text, 12) is not None


def lettered(text: str, size: int) -> np.ndarray:
    """How much of each pixel the letters cover."""
    font = _font_for(text, size) or next(_fonts(size))
    picture = Image.new("L", (round(font.getlength(text)) + 1, round(1.3 * size)))
    ImageDraw.Draw(picture).text((0, size), text, 255, font, "ls")
    return np.asarray(picture)


def _font_for(text: str, size: int) -> ImageFont.FreeTypeFont | None:
    for font in _fonts(size):
        if text.isascii() or bytes(font.getmask(_MISSING)) not in (
            bytes(font.getmask(each)) for each in text
        ):
            return font
    return None


def _fonts(size: int) -> Iterator[ImageFont.FreeTypeFont]:
    return filter(None, (_font(name, size) for name in ("", *FONTS)))


@functools.cache
def _font(name: str, size: int) -> ImageFont.FreeTypeFont | None:
    """With no name, Pillow's own."""
    with suppress(OSError):
        font = ImageFont.truetype(name, size) if name else ImageFont.load_default(size)
        return font if isinstance(font, ImageFont.FreeTypeFont) else None
    return None
