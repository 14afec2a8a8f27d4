"""The command line. Heavy imports wait until a command runs, so that --help answers at once."""

import atexit
import gc
from typing import Annotated

import typer

from raysim.cli import computing, jobs, starting, tools
from raysim.cli.options import new_app
from raysim.core.exit_status import errors_as_exit_status
from raysim.version import __version__


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"raysim {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Market risk from simulated scenarios. Start with `raysim demo`."""


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # The process runs nothing but raysim.
        # Imports make millions of objects that are never garbage. By default Python looks through
        # them again and again, and once more at exit.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    app = new_app()
    app.callback()(_root)
    for group in (starting.app, computing.computing_app(), tools.app, jobs.app):
        app.add_typer(group)
    with errors_as_exit_status():
        app(arguments, prog_name="raysim")
