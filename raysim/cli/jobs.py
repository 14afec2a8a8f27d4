"""The commands that talk to a cluster's job server."""

from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from raysim.cli import options
from raysim.cli.options import conclude, configured, example, new_app, reporter, text
from raysim.core.errors import printable
from raysim.core.locations import StorageError, location_of

if TYPE_CHECKING:
    from raysim.config import TrackingConfig
    from raysim.engine.job_server import JobServer

app = new_app()
job_app = new_app(help="Follow, fetch or stop a submitted job.", epilog=example("job status ID"))
app.add_typer(job_app, name="job")

Address = Annotated[str | None, text("URL", "The dashboard. Default: RAY_API_SERVER_ADDRESS.")]
JobId = Annotated[str, typer.Argument(metavar="ID", help="What `raysim submit` printed.")]
_HEAD = "--address http://head:8265"


@app.command(epilog=example(f"submit risk --prices prices.csv {_HEAD}"))
def submit(
    command: Annotated[str, typer.Argument(help="risk, backtest or another that computes.")],
    config: options.ConfigFile = None,
    address: Address = None,
    prices: options.Prices = None,
    portfolio: options.Portfolio = None,
    market: options.Market = None,
    model: options.SavedModel = None,
    assignments: options.Assignments = None,
    out: options.Out = None,
    resume: options.Resume = False,
    no_wait: Annotated[bool, typer.Option("--no-wait", help="Print the id and return.")] = False,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Run a command on a Ray cluster, and bring its results back."""
    from raysim.cluster import submission
    from raysim.commands.context import CommandContext

    loaded = configured(config, assignments, prices, portfolio, model, market=market)
    server = _server(address)
    context = CommandContext(reporter(quiet), resume)
    job = submission.submit(server, command, loaded, location_of(out) if out else None, context)
    if no_wait:
        typer.echo(job)
    else:
        _collect(server, job, out, loaded.tracking, quiet, as_json)


@job_app.command(epilog=example(f"job status ID {_HEAD}"))
def status(job: JobId, address: Address = None) -> None:
    """Say whether the job is pending, running, succeeded, failed or stopped."""
    state = _server(address).state(job)
    code = f" (exit status {state.exit_code})" if state.status == "FAILED" else ""
    typer.echo(printable(state.status.lower() + code))


@job_app.command(epilog=example(f"job logs ID {_HEAD}"))
def logs(job: JobId, address: Address = None) -> None:
    """Print the job's log so far."""
    from raysim.cluster.submission import log_lines

    typer.echo("\n".join(log_lines(_server(address), job)))


@job_app.command(epilog=example(f"job fetch ID {_HEAD} --out results"))
def fetch(
    job: JobId,
    address: Address = None,
    out: Annotated[str | None, text("DIR", "Default: the --out that was submitted.")] = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Wait for the job, and bring its results back."""
    _collect(_server(address), job, out, None, quiet, as_json)


@job_app.command(epilog=example(f"job stop ID {_HEAD}"))
def stop(job: JobId, address: Address = None) -> None:
    """Stop the job."""
    typer.echo(f"{job} {'is being stopped' if _server(address).stop(job) else 'had ended'}.")


def _server(address: str | None) -> "JobServer":
    from raysim.engine.job_server import JobServer

    return JobServer(address)


def _collect(
    server: "JobServer",
    job: str,
    out: str | None,
    tracking: "TrackingConfig | None",
    quiet: bool,
    as_json: bool,
) -> NoReturn:
    from raysim.cluster import submission
    from raysim.engine.job_server import UnreachableError

    where, progress = f"{job} --address {server.address}", reporter(quiet)
    try:
        state = submission.follow(server, job, progress)
    except (KeyboardInterrupt, UnreachableError):
        typer.echo(f"The job goes on. For its results: raysim job fetch {where}", err=True)
        raise
    if not submission.has_results(state):
        why = state.message.partition("\n")[0].partition(", last available logs")[0]
        typer.echo(printable(f"The job {state.status.lower()}: {why}"), err=True)
        typer.echo(f"For its log: raysim job logs {where}", err=True)
        raise typer.Exit(submission.exit_status(state))
    try:
        run = submission.fetch(server, job, location_of(out) if out else None, tracking, progress)
    except (KeyboardInterrupt, UnreachableError, StorageError):
        typer.echo(f"The job has finished. For its results: raysim job fetch {where}", err=True)
        raise
    conclude(run, quiet, as_json, submission.exit_status(state))
