import codecs
import json
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtcur_cli import UsageError
from rtcur_cli.settings.config import Config, read_config
from rtcur_cli.settings.statements import statements

CLEAN = """\
# Caméras
version = 1
inputs = [
    "café",  # the one [with] a "view"
]

[options]
min_area = 30
shadows = true
write = ["mask", "activity"]

[[override]]
match = "café/gate*"
ignore = "café/trees.png"
min_area = 5
"""


@pytest.fixture
def read(tmp_path):
    (tmp_path / "café").mkdir()

    def read(text):
        path = tmp_path / "batch.toml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        config = read_config(path)
        config.refuse_faults()
        return config

    return read


@pytest.mark.parametrize(
    "saved",
    [
        pytest.param(CLEAN, id="clean"),
        *(
            pytest.param(CLEAN.encode(name), id=name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")
        ),
        *(
            pytest.param(CLEAN.encode(name), id=name)
            for name in ("utf-16-be", "cp1252", "cp850", "mac-roman")
        ),
        pytest.param(codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"), id="marked big-endian"),
        pytest.param(b"# \x93\n" + CLEAN.encode(), id="stray byte"),
        pytest.param(CLEAN.replace("\n", "\r\n"), id="CRLF"),
        pytest.param(CLEAN.replace("\n", "\r").rstrip(), id="CR"),
        pytest.param(CLEAN.replace("min_area", "Min-Area").replace("[options]", "[Options]"), id="keys"),
        pytest.param(CLEAN.replace("30", '"30"').replace("true", '"Yes"'), id="values as text"),
        pytest.param(CLEAN.replace('["mask", "activity"]', '"mask, activity"'), id="list as text"),
        pytest.param(CLEAN.replace(" = ", "\u00a0=\u00a0"), id="pasted spaces"),
        pytest.param(CLEAN.replace('"café/trees.png"', r"'café\trees.png'"), id="backslash"),
        pytest.param(CLEAN.replace('"café/gate*"', r'"caf\u00e9\\gate*"'), id="escapes"),
        pytest.param(CLEAN.replace("[options]", ""), id="no table"),
        pytest.param(CLEAN.replace("[options]\n", "options."), id="dotted key"),
    ],
)
def test_however_it_is_saved_it_reads_alike(read, tmp_path, saved):
    config = read(saved)
    folder = tmp_path / "café"
    shared = {"min_area": 30, "shadows": True, "write": ("mask", "activity")}
    assert config.top.values == {"version": 1, "inputs": [folder]}
    assert config.options_for(folder / "door.mp4") == shared
    assert config.options_for(folder / "gate.mp4") == shared | {"min_area": 5, "ignore": folder / "trees.png"}
    assert not config.warnings


@pytest.mark.parametrize(("page", "name"), [("cp1251", "ворота"), ("cp1250", "łąka"), ("cp932", "表門")])
def test_the_code_page_is_the_one_whose_names_exist(read, tmp_path, page, name):
    (tmp_path / name).mkdir()
    assert read(f'inputs = ["{name}"]'.encode(page)).top.values["inputs"] == [tmp_path / name]


def test_a_code_page_that_nothing_confirms_gets_a_warning(read):
    assert "read as cp1252" in read('output = "résultats"'.encode("cp1252")).warnings[0]


FAULTS = {
    r'ignore = "C:\Users\me\trees.png"': "single quotes",
    r'reference = "D:\temp\new.png"': "single quotes",
    r'model = "models\"': "single quotes",
    "sensitivity = 1,5": "with a point",
    'scale = "0,5"': "with a point",
    "minarea = 3": "did you mean 'min_area'",
    "colour = 3": "rtcur separate --help",
    "crf = 99": "from 0 to 51",
    "CRF = 20": "already",
    "rank = 9,3,3": "brackets",
    "format = mkv": "needs quotes",
    "shadows = True": "lower case",
    "preset = “slow”": "typographic",
    'write = ["mask",': "not closed",
    "seed =": "missing",
    "end = 0": "not after",
    'inputs = ["a"]': "top of the file",
    'match = "a"': "under [[override]]",
    "jobs = 2": "--jobs",
    "[[override]]": "needs a pattern",
    "[option]": "did you mean 'options'",
}


def test_all_faults_are_listed_with_line_and_remedy(read):
    with pytest.raises(UsageError) as refusal:
        read("\n".join(["[options]", *FAULTS]))
    heading, *lines = str(refusal.value).splitlines()
    assert heading.endswith(f"batch.toml has {len(FAULTS)} faults:")
    for number, (line, remedy) in enumerate(zip(lines, FAULTS.values(), strict=True), start=2):
        assert line.startswith(f"line {number}: ")
        assert remedy in line


def test_a_fault_within_a_list_has_its_own_line(read):
    with pytest.raises(UsageError, match=r"line 3: a backslash"):
        read('inputs = [\n  "a",\n  "b\\new",\n]')


def test_a_newer_version_is_refused_for_that_alone(read):
    with pytest.raises(UsageError, match=r"^\S+ is for a newer rtcur .*Upgrade rtcur\.$"):
        read("novelty = 1\nversion = 2")


def test_what_is_no_config_is_refused(read, tmp_path):
    with pytest.raises(UsageError, match="not a text file"):
        read(b"\0\0\0\x20ftypisom" + bytes(100))
    with pytest.raises(UsageError, match=r"Cannot read the config .*absent\.toml"):
        read_config(tmp_path / "absent.toml")


@pytest.mark.parametrize(
    ("pattern", "matches"),
    [
        *((pattern, True) for pattern in ("gate/*", "gate", "./gate/", "*.mp4", "gate/**/may/*", "[1].mp4")),
        *((pattern, False) for pattern in ("door/*", "gat", "*.mkv", "may/*")),
    ],
)
def test_patterns(read, tmp_path, pattern, matches):
    config = read(f'[[override]]\nmatch = "{pattern}"')
    assert bool(config.matching(tmp_path / "gate/may/[1].mp4")) == matches


def test_a_batchs_output_is_not_that_of_separate(read, tmp_path):
    assert read('inputs = ["a"]\noutput = "all"').options_for(Path("a.mp4")) == {}
    assert read('output = "one"').options_for(Path("a.mp4")) == {"output": tmp_path / "one"}


TEXT = st.text("ab[]{}#='\", é")
VALUES = st.recursive(TEXT | st.integers() | st.booleans(), lambda inner: st.lists(inner, max_size=3))


@given(st.dictionaries(st.text("abc_", min_size=1), VALUES), st.sampled_from([None, 2]))
def test_statements_add_up_to_what_tomllib_reads(document, indent):
    text = "\n".join(f"{key} = {json.dumps(value, indent=indent)} # ]'" for key, value in document.items())
    found = list(statements(text))
    assert {key: value for part in found for key, value in part.content.items()} == tomllib.loads(text)
    for part, key in zip(found, document, strict=True):
        assert text.splitlines()[part.line - 1].startswith(f"{key} =")


WORDS = [
    "\n",
    "=",
    " = ",
    "[",
    "]",
    "{",
    "}",
    '"',
    "'",
    "\\",
    ",",
    ".",
    "1",
    '"a"',
    "[[override]]",
    "[options]",
]


@given(st.lists(st.sampled_from([*WORDS, "options", "override", "match", "inputs", "rank", "ignore"])))
def test_any_text_is_read_or_refused_by_line(words):
    config = Config(Path("batch.toml"))
    config.read("".join(words))
    try:
        config.refuse_faults()
    except UsageError as error:
        assert "line " in str(error)
