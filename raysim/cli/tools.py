"""The commands that look at files and runs."""

from pathlib import Path
from typing import Annotated

import typer

from raysim.cli import options
from raysim.cli.options import configured, example, new_app, text
from raysim.core.errors import printable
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


@app.command(epilog=example("compare runs/nightly/2024-06-27 runs/nightly/2024-06-28"))
def compare(
    before: Annotated[str, typer.Argument(help="A finished run's folder.")],
    after: Annotated[str, typer.Argument(help="Another.")],
    out: Annotated[str | None, text("DIR", "Also write the tables, and a page.")] = None,
) -> None:
    """Explain the difference between two runs."""
    from raysim.analyses.comparison.view import comparison_view
    from raysim.commands.compare import compare_runs, write_comparison
    from raysim.reporting.terminal.results import show_view
    from raysim.runs.run import REPORT_FILE, read_run

    comparison = compare_runs(read_run(location_of(before)), read_run(location_of(after)))
    if folder := out and location_of(out):  # Write first: a closed pipe ends the command.
        write_comparison(comparison, (before, after), folder)
    show_view(comparison_view(comparison, before, after), comparison.info)
    if folder:
        typer.echo(printable(f"Report   {folder / REPORT_FILE}"))


@app.command(epilog=example("export runs/monday --out monday.xlsx"))
def export(
    folder: Annotated[str, typer.Argument(help="A finished run's folder.")],
    out: Annotated[
        str | None, text("FILE.xlsx", "Or FILE.html. Default: tables.xlsx in that folder.")
    ] = None,
) -> None:
    """Write a run's tables as one Excel workbook, or its report as one file."""
    from raysim.commands.export import WORKBOOK_FILE, write_report_copy, write_workbook
    from raysim.runs.run import read_run

    run = read_run(location_of(folder))
    file = location_of(out) if out else run.folder / WORKBOOK_FILE
    (write_report_copy if file.name.lower().endswith(".html") else write_workbook)(run, file)
    typer.echo(printable(str(file)))


@app.command(epilog=example("ui --port 5001"))
def ui(
    config: options.ConfigFile = None,
    port: Annotated[
        int | None,
        typer.Option(min=1, max=65535, help="On 127.0.0.1. Default: the first free one from 5000."),
    ] = None,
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
