"""The pages' links lead somewhere, and their tables of warnings match the source."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "sample_videos/README.md", *sorted(ROOT.glob("docs/*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def warning_codes(paths):
    """The first argument of each call to ``Notice`` or ``notice``, where it is spelled out."""
    return {
        node.args[0].value
        for path in paths
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and node.args and isinstance(node.args[0], ast.Constant)
        if re.search(r"\b[Nn]otice$", ast.unparse(node.func))
    }


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_link_and_anchor_resolves(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_every_warning_is_documented():
    solver, every = (set(ROOT.glob(f"rtcur_cli/{folder}/*.py")) for folder in ("solver", "**"))
    table = prose(ROOT / "docs/errors.md").partition("## Warnings")[2].partition("\n## ")[0]
    assert set(re.findall(r"^\| `(\w+)`", table, re.MULTILINE)) == warning_codes(every - solver)
    assert warning_codes(solver) <= set(re.findall(r"`(\w+)`", prose(ROOT / "docs/decompose.md")))
