"""The `koradmap` command. Each command imports what it needs, so that --help answers at once."""

import inspect
import os
import signal
import sys
from typing import Annotated

import typer

from koradmap import __version__
from koradmap.cli import console, maps, models, records, siting
from koradmap.errors import KoradmapError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
_COMMANDS = {
    "map": maps.make, "validate": maps.validate,
    "read": records.read, "check": records.check, "download": records.download,
    "models": models.show, "fit": models.fit, "estimate": models.estimate,
    "compare": models.compare, "forecast": models.forecast,
    "site": siting.site, "rank": siting.rank, "terrain": siting.terrain,
}  # fmt: skip
for _name, _command in _COMMANDS.items():
    # \b keeps the examples' lines from being wrapped into one.
    _help = (inspect.getdoc(_command) or "").replace("Examples:", "\b\nExamples:")
    app.command(_name, help=_help)(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"koradmap {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Validated solar radiation maps of South Korea. Start with: koradmap map"""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows pipe would take the local code page
            stream.reconfigure(encoding="utf-8", errors="replace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that drafts are cleared away
    sys.exit(run(sys.argv[1:]))


def run(arguments: list[str]) -> int:
    """Run one command, and return its exit status."""
    try:
        with console.messages():
            app(arguments, prog_name="koradmap", windows_expand_args=False)
    except SystemExit as done:
        return int(done.code or 0)
    except KoradmapError as error:
        console.say(f"Error: {error}")
    except MemoryError:
        console.say("Error: there is not enough memory. Choose fewer years or a smaller area.")
    except OSError as error:  # standard output, or a file that vanished midway
        console.say(f"Error: {error.filename or 'cannot write'}: {error.strerror or error}.")
        if not error.filename:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 2
