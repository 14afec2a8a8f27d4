"""The commands that run an analysis. They all take the same flags."""

from collections.abc import Callable
from dataclasses import replace

import typer

from raysim.analyses.registry import usages
from raysim.cli import options
from raysim.cli.options import conclude, configured, example, new_app, reporter
from raysim.core.locations import location_of


def _computing(name: str) -> Callable[..., None]:
    def command(
        config: options.ConfigFile = None,
        prices: options.Prices = None,
        portfolio: options.Portfolio = None,
        market: options.Market = None,
        model: options.SavedModel = None,
        engine: options.EngineKind = None,
        assignments: options.Assignments = None,
        out: options.Out = None,
        resume: options.Resume = False,
        quiet: options.Quiet = False,
        as_json: options.Json = False,
    ) -> None:
        from raysim.commands.context import CommandContext
        from raysim.commands.registry import run_command
        from raysim.reporting.terminal.results import RunDisplay

        loaded = configured(config, assignments, prices, portfolio, model, engine, market)
        context, display = CommandContext(reporter(quiet), resume), RunDisplay()
        if not (quiet or as_json):
            context = replace(context, on_written=display.show_results)
        run = run_command(name, loaded, location_of(out) if out else None, context)
        conclude(run, quiet, as_json, display=display)

    return command


def computing_app() -> typer.Typer:
    """Return a command for each analysis that is registered now."""
    app = new_app()
    for name, summary, arguments in usages():
        app.command(name, help=summary, epilog=example(f"{name} {arguments}"))(_computing(name))
    return app
