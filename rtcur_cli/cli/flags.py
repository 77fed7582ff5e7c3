"""The table of options as click flags, and help that shows them in their groups."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from rtcur_cli.cli import console
from rtcur_cli.settings.options import OPTIONS, Option

if TYPE_CHECKING:
    from rtcur_cli.settings.config import Config

#: Help opens with these, in this order. The others follow in the groups of the table.
EVERYDAY = ("output", "write", "overwrite", "start", "end", "scale", "sensitivity", "exclude", "config")
#: Where options that are not in the table, such as ``--config``, are listed.
LAST_GROUP = "Run"
#: A wider flag gets a line of its own, and does not squeeze the help of its group.
WIDEST_FLAG = 20


def flag(option: Option) -> click.Option:
    """Values stay text here, for the table's own parsers. A switch also gets its ``--no-`` form."""
    if isinstance(option.default, bool):
        return click.Option([f"{option.flag}/--no-{option.flag[2:]}"], help=option.help)
    return click.Option(
        ["-o", option.flag] if option.name == "output" else [option.flag],
        metavar=option.metavar,
        multiple=isinstance(option.default, tuple),
        help=f"{option.help}  [default: {option.shown_default}]" if option.shown_default else option.help,
    )


def given(values: Mapping[str, Any]) -> dict[str, Any]:
    """Only the flags that are on the command line, so that the others leave a config's values alone."""
    source = click.get_current_context().get_parameter_source
    return {name: value for name, value in values.items() if source(name) is ParameterSource.COMMANDLINE}


def read(config_file: str) -> "Config":
    """Refuse a config's faults, and show its warnings."""
    from rtcur_cli.settings.config import read_config

    config = read_config(Path(config_file))
    config.refuse_faults()
    for warning in config.warnings:
        console.warn(warning)
    return config


class GroupedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows = {each.name: row for each in self.get_params(ctx) if (row := _help_row(each, ctx))}
        groups = {"Everyday": [rows.pop(name) for name in EVERYDAY]}
        for name, row in rows.items():
            groups.setdefault(OPTIONS[name].group if name in OPTIONS else LAST_GROUP, []).append(row)
        for group, members in groups.items():
            with formatter.section(group):
                formatter.write_dl(members, col_max=WIDEST_FLAG)


def _help_row(parameter: click.Parameter, ctx: click.Context) -> tuple[str, str] | None:
    row = parameter.get_help_record(ctx) if isinstance(parameter, click.Option) else None
    if row and parameter.secondary_opts:
        return f"--[no-]{parameter.opts[0][2:]}", row[1]
    return row
