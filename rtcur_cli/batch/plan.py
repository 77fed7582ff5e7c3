"""From a config to jobs. Planning only reads, and lists all of the config's faults at once."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from rtcur_cli.batch.discovery import Search, split_pattern
from rtcur_cli.batch.job import Job
from rtcur_cli.batch.naming import mirrored_names
from rtcur_cli.batch.state import STATE_FOLDER
from rtcur_cli.batch.summary import SUMMARY
from rtcur_cli.settings import Settings
from rtcur_cli.settings.config import FILE_OPTIONS, Config, read_config
from rtcur_cli.video.discovery import in_natural_order

DEFAULT_OUTPUT = "results"


@dataclass(frozen=True)
class Plan:
    output: Path
    jobs: list[Job]
    warnings: list[str]


class Entry(NamedTuple):
    input: Path
    label: str
    options: dict[str, Any]
    parts: tuple[Path, ...] = ()


def make_plan(path: Path) -> Plan:
    config = read_config(path)
    output = _output(config)
    named_files = _check_options(config)
    inputs = [(input, label) for input, label in _find_inputs(config, output) if input not in named_files]
    overrides = [config.matching(input, label) for input, label in inputs]
    options = [config.merge([config.options, *matching]) for matching in overrides]
    entries = _joined(config, [Entry(*input, chosen) for input, chosen in zip(inputs, options, strict=True)])
    config.refuse_faults()

    used = {override.line for matching in overrides for override in matching}
    for override in config.overrides:
        if override.line not in used:
            config.warnings.append(f"{path}: line {override.lines['match']}: this override matches no input.")
    joined = {entry.input for entry in entries if entry.parts}
    names = mirrored_names([entry[:2] for entry in entries], (SUMMARY, STATE_FOLDER), joined)
    jobs = [
        Job(input, label, name, replace(Settings.from_options(chosen), output=output / name), parts)
        for (input, label, chosen, parts), name in zip(entries, names, strict=True)
    ]
    return Plan(output, jobs, config.warnings)


def _joined(config: Config, entries: list[Entry]) -> list[Entry]:
    """Put one entry for each folder in the place of its files that are to be joined."""
    groups: dict[tuple[Path, bool], list[Entry]] = {}
    for entry in entries:
        joins = bool(entry.options.get("join")) and not os.path.isdir(entry.input)  # noqa: PTH112
        groups.setdefault((entry.input.parent if joins else entry.input, joins), []).append(entry)
    result = []
    for (folder, joins), (first, *others) in groups.items():
        if odd := next((other for other in others if other.options != first.options), None):
            config.fault(
                0,
                f"join: {first.label} and {odd.label} are one recording, but get different options; have the "
                "overrides match all of a folder's files or none",
            )
        parts = tuple(in_natural_order(entry.input for entry in (first, *others)))
        label = first.label.rpartition("/")[0] or folder.name
        result.append(Entry(folder, label, first.options, parts) if joins else first)
    return result


def _output(config: Config) -> Path:
    stated = [table for table in (config.top, config.options) if table.values.get("output")]
    for table in stated[1:]:
        config.fault(table.lines["output"], "output: is set at the top already; remove one of the two")
    output = stated[0].values["output"] if stated else config.folder / DEFAULT_OUTPUT
    nearest = next((path for path in (output, *output.parents) if os.path.lexists(path)), None)
    if nearest and not nearest.is_dir():
        line = stated[0].lines["output"] if stated else 0
        config.fault(line, f"output: {nearest} is not a folder; choose another")
    return output


def _check_options(config: Config) -> set[Path]:
    """Find what only a batch refuses, and return the files that options name, which are no inputs."""
    named_files = set()
    for table in (config.options, *config.overrides):
        for name, value in table.values.items():
            problem = None
            if name in ("stdout", "json") and value:
                problem = "a batch writes only files, report.json among them; remove this line"
            elif name == "output" and table is not config.options:
                problem = "a batch has one output folder; set it at the top of the file"
            elif name in FILE_OPTIONS and isinstance(value, Path):
                named_files.add(value)
                if not os.path.isfile(value):  # noqa: PTH113 (Path's raises on a name too long)
                    problem = f"there is no file {value}; paths are relative to the config"
            if problem:
                config.fault(table.lines[name], f"{name}: {problem}")
    return named_files


def _find_inputs(config: Config, output: Path) -> list[tuple[Path, str]]:
    if not any("inputs" in table.lines for table in (config.top, config.options, *config.overrides)):
        config.fault(0, 'no inputs; name files, folders or patterns at the top, as in inputs = ["footage"]')
    if "inputs" not in config.top.values:
        return []
    line, entries = config.top.lines["inputs"], config.top.values["inputs"]
    search = Search(config.folder, output)
    for entry in entries:
        if Path(os.path.realpath(split_pattern(entry)[0])).is_relative_to(os.path.realpath(output)):
            config.fault(line, f"inputs: {entry} is within the output folder; give results one of their own")
            return []
        if not search.add(entry):
            config.warnings.append(f"{config.path}: line {line}: {entry} holds or matches no footage.")
    found = search.found
    if not any(os.path.lexists(input) for input, _ in found):
        places = ", ".join(map(str, entries)) or "an empty list"
        config.fault(line, f"inputs: found no footage in {places}; paths are relative to the config")
    return found
