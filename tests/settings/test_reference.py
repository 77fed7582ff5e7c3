"""docs/options.md lists the options. To bring it up to date: python -m tests.settings.test_reference"""

from itertools import groupby
from pathlib import Path

from rtcur_cli.settings import OPTIONS
from rtcur_cli.settings.values import Number

PAGE = Path(__file__).parents[2] / "docs" / "options.md"
MARK = "<!-- The rest is made by: python -m tests.settings.test_reference -->\n"


def row(option):
    flag = f"{option.flag} {option.metavar}" if option.metavar else f"--[no-]{option.flag[2:]}"
    limits = f" Takes {option.parser}." if isinstance(option.parser, Number) else ""
    default = f"`{option.shown_default}`" if option.default or "<" in option.unset else option.shown_default
    cells = (f"`{flag}`", default, option.help.replace("<", "&lt;") + limits)
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |\n"


def reference():
    return "".join(
        f"\n## {group}\n\n| Flag | Default | Meaning |\n|---|---|---|\n" + "".join(map(row, options))
        for group, options in groupby(OPTIONS.values(), lambda option: option.group)
    )


def test_the_reference_matches_the_options():
    assert PAGE.read_text(encoding="utf-8").partition(MARK)[2] == reference()


if __name__ == "__main__":
    introduction = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    PAGE.write_text(introduction + MARK + reference(), encoding="utf-8")
