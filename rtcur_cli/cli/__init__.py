"""The ``rtcur`` command: finding a subcommand, and turning its failures into messages and exit codes."""

import io
import os
import sys
from importlib import import_module
from typing import Any

import click

from rtcur_cli import __version__
from rtcur_cli.cli import console
from rtcur_cli.errors import ReaderGoneError
from rtcur_cli.process import Interrupted, interruptible

#: Each is the ``command`` of the module of its name, which loads only when it is asked for.
COMMANDS = {
    "separate": "Split videos into background and foreground.",
    "batch": "Separate every video that a TOML file names.",
    "measure": "Count and measure again, from the tracks of an earlier run.",
    "evaluate": "Score masks against true ones.",
    "decompose": "Run RTCUR as published, on a video or on any tensor.",
}


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS:
            return import_module(f"{__name__}.{cmd_name}").command
        if ctx.resilient_parsing:
            return None
        from rtcur_cli.settings.values import suggest

        name = console.printable(cmd_name)
        hint = suggest(name, COMMANDS) or (f"; for a video, run: rtcur separate {name}" * ("." in name))
        raise click.UsageError(f"No such command '{name}'{hint}", ctx)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """The commands come first, and none of them is loaded."""
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))
        click.Command.format_options(self, ctx, formatter)

    def main(self, *args: Any, **kwargs: Any) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
            # A redirect on Windows has a narrow encoding, and a file's name may not fit it.
            sys.stdout.reconfigure(errors="backslashreplace")
        with interruptible():
            try:
                return super().main(*args, **kwargs)
            except Interrupted as interrupt:
                console.details("Interrupted.")
                sys.exit(interrupt.exit_code)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort):
            raise
        except (ReaderGoneError, BrokenPipeError):
            _discard_standard_output()
            ctx.exit(ReaderGoneError.exit_code)
        except Exception as error:
            ctx.exit(console.failure(error))


def _discard_standard_output() -> None:
    """Send standard output nowhere, or Python would flush into the closed pipe at exit, and complain."""
    if sys.__stdout__ and sys.stdout is sys.__stdout__:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.__stdout__.fileno())


@click.group(
    "rtcur",
    cls=Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog="Start with `rtcur separate input.mp4`. Each command has its own --help.",
)
@click.version_option(__version__, "-V", "--version", message="rtcur %(version)s")
def main() -> None:
    """Split video into the background and whatever moves.

    The camera may be fixed, hand-held, panning or zooming, but must not travel past near things.
    """
