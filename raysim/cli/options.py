"""The flags that commands share, and the config and the reporter that they give."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

if TYPE_CHECKING:
    from raysim.config import Config
    from raysim.core.progress import ProgressReporter
    from raysim.reporting.terminal.results import RunDisplay
    from raysim.runs.run import Run

_BATCH_VARIABLES = ("RAY_JOB_CONFIG_JSON_ENV_VAR", "SLURM_JOB_ID")


def text(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning)


ConfigFile = Annotated[Path | None, typer.Argument(metavar="[CONFIG.yaml]", help="A config file.")]
Prices = Annotated[str | None, text("PATH", "Prices, or sample:sp500.")]
Portfolio = Annotated[str | None, text("PATH", "Positions. Default: equal weights.")]
Market = Annotated[
    str | None, text("COLUMN|PATH", "The market index: a column of the prices, or a file.")
]
SavedModel = Annotated[str | None, text("DIR", "A saved model, to use without a refit.")]
EngineKind = Annotated[str | None, text("ray|inline", "Where to run. Default: ray.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a config key; may be repeated."),
]
Out = Annotated[str | None, text("DIR", "A folder or s3://…. Default: a new one under runs/.")]
Resume = Annotated[bool, typer.Option("--resume", help="Finish a risk or backtest run that died.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only the folder, and warnings.")]
Json = Annotated[bool, typer.Option("--json", help="Print run.json and the main table as JSON.")]


def new_app(**settings: Any) -> typer.Typer:
    return typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        **settings,
    )


def example(arguments: str) -> str:
    return f"\b\nExample:\n  raysim {arguments}"


def configured(
    source: Path | dict[str, Any] | None,
    assignments: list[str] | None,
    prices: str | None = None,
    portfolio: str | None = None,
    model: str | None = None,
    engine: str | None = None,
    market: str | None = None,
) -> "Config":
    from raysim.analyses.configuration import load_config
    from raysim.config.loading import parse_assignment

    keys = ("data.prices", "portfolio.weights", "model.load", "engine.kind", "data.market")
    flags = zip(keys, (prices, portfolio, model, engine, market), strict=True)
    overrides = [(key, value) for key, value in flags if value is not None]
    return load_config(source, [*overrides, *map(parse_assignment, assignments or [])])


def reporter(quiet: bool = False) -> "ProgressReporter":
    from raysim.core.progress import LogReporter, ProgressReporter, TerminalReporter

    if quiet:
        return ProgressReporter()
    return LogReporter() if any(map(os.environ.get, _BATCH_VARIABLES)) else TerminalReporter()


def conclude(
    run: "Run",
    quiet: bool,
    as_json: bool,
    status: int | None = None,
    display: "RunDisplay | None" = None,
) -> NoReturn:
    from raysim.reporting.terminal.results import RunDisplay
    from raysim.reporting.terminal.scripting import show_folder, show_json

    show = (display or RunDisplay()).show_rest
    (show_json if as_json else show_folder if quiet else show)(run)
    raise typer.Exit(run.status if status is None else status)
