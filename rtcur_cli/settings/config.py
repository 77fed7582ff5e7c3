"""The config file that ``rtcur batch`` and ``rtcur separate --config`` share."""

import os
from dataclasses import dataclass, field
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from rtcur_cli.errors import UsageError
from rtcur_cli.settings import values
from rtcur_cli.settings.options import OPTIONS, find_conflicts, option_name
from rtcur_cli.settings.statements import Statement, decode, statements

CONFIG_VERSION = 1
#: Room for a hundred thousand named inputs. Anything larger is a video given by mistake.
LARGEST_CONFIG_BYTES = 16 << 20
#: Keys of the file as a whole, which stand above the first table.
TOP_KEYS = ("version", "inputs")
TABLES = ("options", "override")
#: Options that name a file to be read.
FILE_OPTIONS = ("reference", "model", "ignore", "backdrop")


@dataclass
class Table:
    """Parsed values, and the line of each key, also of those whose value is at fault."""

    line: int = 0
    values: dict[str, Any] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)


class Config:
    """What a file says, with paths made relative to it. Faults are gathered for ``refuse_faults``."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.folder = values.absolute(path).parent
        self.top, self.options = Table(), Table()
        self.overrides: list[Table] = []
        self.warnings: list[str] = []
        self._faults: set[tuple[int, str]] = set()

    def fault(self, line: int, problem: str) -> None:
        self._faults.add((line, problem))

    def refuse_faults(self) -> None:
        faults = [f"line {line}: {problem}" if line else problem for line, problem in sorted(self._faults)]
        if len(faults) == 1:
            raise UsageError(f"{self.path}: {faults[0]}")
        if faults:
            raise UsageError("\n".join([f"{self.path} has {len(faults)} faults:", *faults]))

    def matching(self, input: Path, label: str | None = None) -> list[Table]:
        """The overrides that match ``input`` by name, by path, or by its ``label`` in a batch."""
        path = values.absolute(input)
        names = [path.name, path.as_posix(), label or path.name]
        if path.anchor == self.folder.anchor:
            names.append(Path(os.path.relpath(path, self.folder)).as_posix())
        return [
            override
            for override in self.overrides
            if any(_matches(name, pattern) for pattern in override.values.get("match", ()) for name in names)
        ]

    def options_for(self, input: Path) -> dict[str, Any]:
        """The options of ``separate``. The ``output`` above a batch's tables is the batch's alone."""
        shared = {} if "inputs" in self.top.lines else self.top.values
        return self.merge([Table(values=shared), self.options, *self.matching(input)])

    def merge(self, tables: list[Table]) -> dict[str, Any]:
        """The options of ``tables``, later ones winning. What is impossible together becomes a fault."""
        options = {name: value for table in tables for name, value in table.values.items() if name in OPTIONS}
        lines = {name: line for table in tables for name, line in table.lines.items()}
        for name, problem in find_conflicts(options):
            self.fault(lines.get(name, 0), f"{name}: {problem}")
        return options

    def locate(self, path: Path) -> Path:
        """A path in the file, as seen from here. Backslashes part folders on every system."""
        literal = self.folder / path
        if "\\" in str(path) and not os.path.lexists(literal):
            literal = self.folder / str(path).replace("\\", "/")
        # Through a link, ".." is the folder above its target, which only the system can tell.
        tidy = values.absolute(literal)
        return tidy if os.path.realpath(tidy) == os.path.realpath(literal) else literal.resolve()

    def read(self, text: str) -> None:
        table = self.top
        for statement in statements(text):
            if statement.problem:
                self.fault(statement.line, statement.problem)
            if statement.header:
                table = self._open_table(statement)
            else:
                for key, value in statement.content.items():
                    self._assign(table, key, value, statement.line)
        self.merge([self.top, self.options])
        for override in self.overrides:
            self.merge([self.options, override])
            if "match" not in override.lines:
                self.fault(override.line, 'an [[override]] needs a pattern, such as match = "gate/*"')

    def _open_table(self, header: Statement) -> Table:
        key, inner = next(iter(header.content.items()), ("", None))
        name = option_name(key)
        if name == "options" and inner in ({}, None):
            return self.options
        if name == "override" and inner in ({}, [{}], None):
            self.overrides.append(Table(header.line))
            return self.overrides[-1]
        if not header.problem:
            hint = "" if name in TABLES else values.suggest(name, TABLES)
            self.fault(header.line, f"no such table{hint}; there are [options] and [[override]]")
        return Table(header.line)

    def _assign(self, table: Table, key: str, value: Any, line: int) -> None:
        """Take one key. A ``value`` of None comes from a statement that is reported already."""
        name = option_name(key)
        if table is self.top and name in TABLES and value is not None:
            self._assign_inline(name, value, line)
            return
        if table is self.top and name in OPTIONS and name != "output":
            table = self.options
        if name in table.lines:
            self.fault(line, f"{key}: is set on line {table.lines[name]} already; remove one of the two")
        table.lines[name] = line
        if value is not None:
            try:
                table.values[name] = self._parse(table, name, value)
            except UsageError:
                raise
            except ValueError as error:
                self.fault(line, f"{key}: {error}")

    def _assign_inline(self, name: str, value: object, line: int) -> None:
        """``options.crf = 20``, or ``override = [{...}]``."""
        for inline in value if isinstance(value, list) else [value]:
            if not isinstance(inline, dict):
                self.fault(line, f"{name}: is a table; write [options] or [[override]] on a line of its own")
                continue
            table = self._open_table(Statement(line, True, {name: {}}))
            for key, item in inline.items():
                self._assign(table, key, item, line)

    def _parse(self, table: Table, name: str, value: Any) -> Any:
        several = value if isinstance(value, list) else [value]
        if name in OPTIONS:
            parsed = OPTIONS[name].parse(value)
            return self.locate(parsed) if isinstance(parsed, Path) else parsed
        if name == "match":
            if not table.line:
                raise ValueError("belongs under [[override]]")
            return [values.path(pattern).as_posix().replace("\\", "/") for pattern in several]
        if name in TOP_KEYS and table is not self.top:
            raise ValueError("belongs at the top of the file, above [options]")
        if name == "inputs":
            if "" in several:
                raise ValueError('has an empty entry; write "." for the folder of this file')
            return [self.locate(values.path(entry)) for entry in several]
        if name == "version":
            if (version := values.Number(1, whole=True)(value)) > CONFIG_VERSION:
                raise UsageError(
                    f"{self.path} is for a newer rtcur (config version {value}; this one reads "
                    f"{CONFIG_VERSION}). Upgrade rtcur."
                )
            return version
        if name in ("jobs", "scheduler", "quiet", "verbose"):
            raise ValueError(f"belongs to a run, not to its config; pass --{name} on the command line")
        hint = values.suggest(name, [*OPTIONS, *TOP_KEYS, "match"]) or "; `rtcur separate --help` lists them"
        raise ValueError(f"no such option{hint}")


def read_config(path: Path) -> Config:
    config = Config(path)
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_CONFIG_BYTES + 1)
        text, guessed = decode(data, config.folder)
    except OSError as error:
        raise UsageError(f"Cannot read the config {path}: {error.strerror}. Name a TOML file.") from error
    except ValueError:
        text, guessed = "\0", None
    if "\0" in text or len(data) > LARGEST_CONFIG_BYTES:
        raise UsageError(f"{path} is not a text file. Name a TOML config; videos go to `rtcur separate`.")
    if guessed:
        config.warnings.append(
            f"{path} is not UTF-8 and was read as {guessed}. If names look wrong, save it as UTF-8."
        )
    config.read(text)
    return config


def _matches(name: str, pattern: str) -> bool:
    """``*`` also spans folders, ``**/`` may stand for none, and a folder matches all that is in it."""
    patterns = (pattern, pattern.replace("**/", ""), f"{pattern}/*")
    return name == pattern or any(fnmatch(name, form) for form in patterns)
