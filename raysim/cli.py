"""The command line. Heavy imports wait until a command runs, so that --help answers at once."""

import atexit
import gc
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from raysim.errors import InputError, RaysimError, printable
from raysim.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ConfigFile = Annotated[Path | None, typer.Argument(metavar="[CONFIG.yaml]", help="A config file.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a config key; may be repeated."),
]


def _text(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def _computing(name: str) -> Callable[..., None]:
    def command(
        config: ConfigFile = None,
        prices: Annotated[str | None, _text("PATH", "Prices, or sample:sp500.")] = None,
        portfolio: Annotated[
            str | None, _text("PATH", "Positions. Default: equal weights.")
        ] = None,
        model: Annotated[str | None, _text("DIR", "A saved model, to use without a refit.")] = None,
        engine: Annotated[str | None, _text("ray|inline", "Where to run. Default: ray.")] = None,
        assignments: Assignments = None,
        out: Annotated[Path | None, _text("DIR", "Default: a new folder under runs/.")] = None,
    ) -> None:
        from raysim.output.progress import TerminalReporter
        from raysim.output.terminal import show
        from raysim.workflows.commands import run_command
        from raysim.workflows.config_loading import load_config, parse_assignment

        flags = {
            "data.prices": prices,
            "portfolio.weights": portfolio,
            "model.load": model,
            "engine.kind": engine,
        }
        overrides = [(key, value) for key, value in flags.items() if value is not None]
        overrides += map(parse_assignment, assignments or [])
        show(run_command(name, load_config(config, overrides), out, TerminalReporter()))

    return command


for _name, _help, _example in (
    ("demo", "Compute the risk of a sample portfolio.", "demo --set simulation.paths=1e6"),
    ("risk", "Compute VaR, ES and CDaR.", "risk --prices prices.csv --portfolio book.csv"),
    ("fit", "Fit a model and save it.", "fit --prices prices.csv --out fitted"),
    ("backtest", "Test forecasts against history.", "backtest --prices prices.csv"),
    ("simulate", "Write scenarios as Parquet.", "simulate --model fitted --set simulation.seed=1"),
):
    app.command(_name, help=_help, epilog=f"\b\nExample:\n  raysim {_example}")(_computing(_name))


@app.command(epilog="\b\nExample:\n  raysim data downloads/*.csv --out clean.csv")
def data(
    paths: Annotated[list[str], typer.Argument(help="Files, folders or patterns; or a config.")],
    assignments: Assignments = None,
    out: Annotated[Path | None, _text("FILE.csv", "Write the values as read.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="List every asset and move.")] = False,
) -> None:
    """Show how files are read, and what looks wrong."""
    from raysim.output.data_view import show_data
    from raysim.workflows.config_loading import load_config, parse_assignment
    from raysim.workflows.data import inspect

    file = paths.pop(0) if paths[0].lower().endswith((".yaml", ".yml")) else None
    config = load_config(file, map(parse_assignment, assignments or []))
    show_data(inspect(paths, config.data, out), everything)


@app.command(epilog="\b\nExample:\n  raysim ui --port 5001")
def ui(
    config: ConfigFile = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 5000,
    assignments: Assignments = None,
) -> None:
    """Compare runs in the MLflow UI."""
    from raysim.output.ui import serve
    from raysim.workflows.config_loading import load_config, parse_assignment

    serve(
        load_config(config, map(parse_assignment, assignments or [])).tracking.uri, port, typer.echo
    )


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"raysim {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Market risk from simulated scenarios. Start with `raysim demo`."""


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 2 on bad input or config, and 1 on any other failure."""
    terminated = False

    def interrupt(*_: object) -> None:  # the one exception that Ray lets through unchanged
        nonlocal terminated
        terminated = True
        raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    atexit.register(gc.freeze)  # else collecting the libraries' objects delays the exit by a second
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a console that lacks a character still works
    try:
        app(arguments, prog_name="raysim")
    except (RaysimError, OSError, MemoryError) as error:
        typer.echo(f"Error: {printable(str(error)) or 'out of memory.'}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        if terminated:
            sys.exit(128 + signal.SIGTERM)
