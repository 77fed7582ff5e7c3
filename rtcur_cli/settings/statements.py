"""A TOML file as people save and type it, cut into statements.

``tomllib`` does the parsing, but it stops at the first fault and gives no line for a key. Handing it one
statement at a time yields every fault, each with its line.
"""

import codecs
import glob
import locale
import re
import sys
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

#: UTF-32 first: its little-endian mark begins with UTF-16's.
MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
#: Windows's code pages, the most common first; then those of the DOS prompt and of old Macs.
CODE_PAGES = [
    f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950, 850, 437)
]
CODE_PAGES += ["mac-roman", "latin-1"]
TOKEN = re.compile(r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*|[\s\S]''')
#: A line that begins so is a new statement, also where a bracket before it was never closed.
NEW_STATEMENT = re.compile(r"[ \t]*(?:[\w.-]+[ \t]*=|\[\[?[A-Za-z]+\]\]?[ \t]*$)", re.MULTILINE)
#: The escapes that are no part of a Windows path. In "C:\temp\new", TOML would read a tab and a newline.
HARMLESS_ESCAPE = re.compile(r'\\(?:[\\"\n]|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})')
WINDOWS_PATH = "a backslash in double quotes starts an escape; put a Windows path in single quotes, or use /"
REMEDIES = {
    r'"[^"]*\\"\s*[,\]]*\s*$': WINDOWS_PATH,
    r"[“”„‘’«»]": 'these quotes are typographic; type plain ones (")',  # noqa: RUF001
    r"=\s*\d+(\s*,\s*\d+){2,}\s*$": "a list needs brackets, as in [9, 3, 3]",
    r"=\s*[-+]?[\d:]*\d,\d+\s*$": "has a comma; write decimals with a point, and thousands unseparated",
    r"=\s*\.\d+\s*$": "a number needs a digit before its point, as in 0.5",
    r"(?i)=\s*(true|false|yes|no)\s*$": "write true or false, in lower case",
    r"=\s*$": "the value is missing; give one, or remove the line",
    r"^\s*```": "this fence came along from a web page; remove the line",
    r"^\s*(;|//)": "a comment starts with #",
    r"^\s*[\w-]+\s*:": "write key = value, with an equals sign",
    r"""=\s*(".*"|'.*')\s*,\s*["']""": 'a list needs brackets, as in ["a", "b"]',
    r"=\s*\[[^\]]*$": "the list is not closed; end it with ]",
    r"""=[\s\[]*[^"'{\[\s][^"']*$""": 'text needs quotes, as in "mask" or "1:30"',
}


class Statement(NamedTuple):
    """A ``[table]`` header or a ``key = value``, as ``tomllib`` reads it alone, or else what is wrong."""

    line: int
    header: bool
    content: dict[str, Any]
    problem: str | None = None


def decode(data: bytes, folder: Path) -> tuple[str, str | None]:
    """The text, and its code page if that is a guess that names outside ASCII depend on."""
    for marks, encoding in MARKS.items():
        if data.startswith(marks):
            return data.decode(encoding), None
    if b"\0" in data:
        return data.decode("utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"), None
    with suppress(UnicodeDecodeError):
        return data.decode("utf-8"), None
    # Nothing in a file tells its code page, except that the right one names files that exist.
    readings = []
    for page, text in _readings(data.removeprefix(codecs.BOM_UTF8)):
        names = [token[1:-1] for token in TOKEN.findall(text) if token[0] in "\"'" and not token.isascii()]
        found = sum(_exists(name, folder) for name in names)
        if found == len(names):
            return text, None
        readings.append((found, text, None if found else page))
    return max(readings, key=lambda reading: reading[0])[1:]


def _readings(data: bytes) -> Iterator[tuple[str, str]]:
    # UTF-8 that another editor has added a stray byte to.
    if not data.decode("utf-8", "ignore").isascii():
        yield "UTF-8 with stray bytes", data.decode("utf-8", "replace")
    for page in [locale.getencoding()] * (sys.platform == "win32") + CODE_PAGES:
        with suppress(UnicodeDecodeError):
            yield page, data.decode(page)


def _exists(name: str, folder: Path) -> bool:
    patterns = (glob.escape(name), name.replace("\\", "/"))
    return any(any(glob.iglob(pattern, root_dir=folder, recursive=True)) for pattern in patterns)  # noqa: PTH207


def statements(text: str) -> Iterator[Statement]:
    text = re.sub(r"\r*\n|\r", "\n", text).rstrip("\x1a") + "\n"
    tokens: list[str] = []
    line, depth = 1, 0
    for match in TOKEN.finditer(text):
        token = match[0]
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        # Comments, and the odd spaces and marks that come with pasted text, mean nothing.
        blank = token[0] in "#\ufeff\u200b" or (token.isspace() and token != "\n")
        tokens.append(" " if blank else token)
        if token == "\n" and (
            depth <= 0 or match.end() == len(text) or NEW_STATEMENT.match(text, match.end())
        ):
            source = "".join(tokens)
            if source.strip():
                yield _parse(line, source, tokens)
            line, depth, tokens = line + source.count("\n"), 0, []


def _parse(line: int, source: str, tokens: list[str]) -> Statement:
    header = source.lstrip().startswith("[")
    # The key of a broken statement, so that it is not reported as missing too.
    key = dict.fromkeys(re.findall(r"^[\s\[]*([\w-]+)", source))
    for token in tokens:
        if token.startswith('"') and "\\" in HARMLESS_ESCAPE.sub("", token):
            return Statement(line + source[: source.index(token)].count("\n"), header, key, WINDOWS_PATH)
    try:
        return Statement(line, header, tomllib.loads(source))
    except (ValueError, RecursionError) as error:
        cause, _, place = str(error).partition(" (at ")
        offset = int(found[1]) - 1 if (found := re.match(r"line (\d+)", place)) else 0
    remedies = (remedy for pattern, remedy in REMEDIES.items() if re.search(pattern, source))
    fallback = (
        "write [options] or [[override]]"
        if header
        else "check the quotes, commas and brackets of key = value"
    )
    problem = next(remedies, f"not TOML ({cause[:1].lower()}{cause[1:]}); {fallback}")
    return Statement(line + offset, header, key, problem)
