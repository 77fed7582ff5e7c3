"""The table of options as click flags, and help that shows them in their groups."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import click
from click.core import ParameterSource

from rtcur_cli.settings.options import OPTIONS, Option

#: Where options that are not in the table, such as ``--config``, are listed.
LAST_GROUP = "Run"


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


class GroupedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups = defaultdict(list)
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                groups[OPTIONS[parameter.name].group if parameter.name in OPTIONS else LAST_GROUP].append(row)
        for group, rows in groups.items():
            with formatter.section(group):
                formatter.write_dl(rows)
