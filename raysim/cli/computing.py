"""The commands that compute. All have one shape."""

from collections.abc import Callable
from dataclasses import replace

from raysim.cli import options
from raysim.cli.options import conclude, configured, example, new_app, reporter
from raysim.core.locations import location_of

app = new_app()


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


for _name, _help, _example in (
    ("demo", "Compute the risk of a sample portfolio.", "--set simulation.paths=1e6"),
    ("risk", "Compute VaR, ES and CDaR.", "--prices prices.csv --portfolio book.csv"),
    ("fit", "Fit a model and save it.", "--prices prices.csv --out fitted"),
    ("backtest", "Test forecasts against history.", "--prices prices.csv"),
    ("simulate", "Write scenarios as Parquet.", "--model fitted --set simulation.seed=1"),
    (
        "stress",
        "Replay crises, and shock factors or assets.",
        "--prices prices.csv --portfolio book.csv",
    ),
    (
        "optimize",
        "Choose weights on the scenarios.",
        "--prices prices.csv --set optimize.measure=cdar",
    ),
    ("walkforward", "Optimise and hold, through history.", "--prices prices.csv --market SPY"),
    (
        "sweep",
        "Run a command over a grid of config keys.",
        "--prices prices.csv --set 'sweep.grid.model.regimes=[1,2]'",
    ),
    (
        "nightly",
        "Bring a daily series of risk runs up to date.",
        "--prices prices.csv --out series",
    ),
):
    app.command(_name, help=_help, epilog=example(f"{_name} {_example}"))(_computing(_name))
