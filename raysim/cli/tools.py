"""The commands that look at files and runs."""

from pathlib import Path
from typing import Annotated

import typer

from raysim.cli import options
from raysim.cli.options import configured, example, new_app, text
from raysim.core.locations import location_of

app = new_app()


@app.command(epilog=example("data prices.csv --portfolio book.csv"))
def data(
    paths: Annotated[
        list[str] | None, typer.Argument(help="Files, folders or patterns of prices; or a config.")
    ] = None,
    portfolio: Annotated[str | None, text("PATH", "Also show how these positions read.")] = None,
    assignments: options.Assignments = None,
    out: Annotated[Path | None, text("FILE.csv", "Write the values as read.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="List every asset and move.")] = False,
) -> None:
    """Show how files are read, and what looks wrong."""
    from raysim.commands.data import inspect, inspect_portfolio
    from raysim.reporting.terminal.data import show_data
    from raysim.reporting.terminal.portfolio import show_portfolio

    paths = paths or []
    file = Path(paths.pop(0)) if paths and paths[0].lower().endswith((".yaml", ".yml")) else None
    config = configured(file, assignments, portfolio=portfolio)
    if paths or config.data.prices or config.data.returns or out or not portfolio:
        show_data(inspect(paths, config.data, out), everything)
        typer.echo()
    if view := inspect_portfolio(paths, config):
        show_portfolio(view, everything)


@app.command(epilog=example("ui --port 5001"))
def ui(
    config: options.ConfigFile = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 5000,
    assignments: options.Assignments = None,
) -> None:
    """Compare runs in the MLflow UI."""
    from raysim.tracking.ui import serve

    tracking = configured(config, assignments).tracking
    serve(tracking.uri, tracking.experiment, port, typer.echo)


@app.command(epilog=example("track runs/monday --set tracking.uri=http://mlflow:5000"))
def track(
    folders: Annotated[list[str], typer.Argument(metavar="FOLDER...", help="Finished runs.")],
    assignments: options.Assignments = None,
) -> None:
    """Log finished runs to MLflow, each once."""
    from raysim.commands.track import track
    from raysim.runs.run import read_run

    for folder in folders:
        run = read_run(location_of(folder))
        new = track(run, configured({"tracking": run.config["tracking"]}, assignments).tracking)
        verb = "is now" if new else "was already"
        typer.echo(f"{run.folder} {verb} logged, as MLflow run {run.info['mlflow_run_id']}.")
