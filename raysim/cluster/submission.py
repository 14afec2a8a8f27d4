"""Check, send, follow and fetch the jobs of `raysim submit` and `raysim job`."""

import re
import secrets
import tempfile
import time
import zipfile
from contextlib import suppress
from pathlib import Path

from raysim.analyses.record import LIMIT_BREACHED
from raysim.cluster.entry import archive_name
from raysim.cluster.upload import request_files, zipped
from raysim.cluster.versions import check_versions, installed_on
from raysim.commands.context import CommandContext
from raysim.commands.nightly import latest_folder
from raysim.commands.registry import run_command
from raysim.commands.track import try_tracking
from raysim.config import Config, TrackingConfig
from raysim.core.credentials import without_credentials
from raysim.core.errors import InputError, RaysimError, printable
from raysim.core.full_disk import temporary_folder
from raysim.core.locations import Location, RemotePath, StorageError, location_of
from raysim.core.progress import ProgressReporter
from raysim.engine.job_server import JobServer, JobState, UnreachableError
from raysim.inputs.capacity import CapacityError, size_text
from raysim.inputs.execution import DryRunComplete
from raysim.runs.folder import RUN_FILE, atomic_folder, new_run_folder
from raysim.runs.run import Run, read_run
from raysim.tracking.store import is_server, store_uri
from raysim.version import source_digest, source_files

_POLL_SECONDS = 0.5
_PATIENCE = 120  # Following a job stops after this many seconds without an answer.
_COLOUR = re.compile(r"\x1b\[[\d;]*m")


def submit(
    server: JobServer, command: str, config: Config, out: Location | None, context: CommandContext
) -> str:
    """Start the job and return its id."""
    reporter, out = context.reporter, out or new_run_folder(command)
    if isinstance(out, Path) and (context.resume or command == "nightly"):
        raise InputError(
            "A submitted job that goes on from earlier work needs --out at an address that the "
            "cluster can reach, such as s3://bucket/folder."
        )
    if isinstance(out, Path) and (out / RUN_FILE).exists():
        raise InputError(f"{out} already holds finished results. Choose another folder.")
    with reporter.working("Checking the config and data"):
        _rehearse(command, config, reporter)

    # The cluster logs to a server itself, with its own credentials; any other store is this
    # machine's, and gets the run when it is fetched.
    uri = without_credentials(store_uri(config.tracking.uri))
    sent = config.changed(tracking={"uri": uri}, engine={"address": None})
    request = {
        "command": command,
        "resume": context.resume,
        "tracks": is_server(uri),
        "out": out.address if isinstance(out, RemotePath) else None,
        "name": out.name or command,
    }
    archive = zipped(request_files(sent, request))

    with reporter.working("Asking the cluster what it has"):
        versions = installed_on(server)
    for line in check_versions(versions):
        reporter.note(line)
    with reporter.working("Sending the job"):
        runtime_env: dict[str, object] = {"working_dir": server.upload(archive)}
        if lacks_raysim := versions.get("raysim") != source_digest():
            runtime_env["py_modules"] = [server.upload(zipped(source_files()))]
        job = f"raysim-{command}-{secrets.token_hex(4)}"
        try:
            server.submit(
                job,
                f"python -m raysim.cluster.entry {job}",
                runtime_env,
                command=command,
                out=str(out if isinstance(out, RemotePath) else out.absolute()),
                tracking=sent.tracking.model_dump_json(),
            )
        except UnreachableError:  # It may be the reply that was lost, and not the request.
            raise UnreachableError(
                "The connection broke as the job was sent, so it may be running. Before you send "
                f"it again, try: raysim job status {job} --address {server.address}"
            ) from None
    also = ", and this raysim, which the cluster lacks" if lacks_raysim else ""
    reporter.note(f"Sent {size_text(len(archive))} of config and data{also}. The job is {job}.")
    return job


def _rehearse(command: str, config: Config, reporter: ProgressReporter) -> None:
    with temporary_folder() as scratch, suppress(DryRunComplete, CapacityError):
        try:
            run_command(
                command, config, Path(scratch, "run"), CommandContext(dry_run=True, tracks=False)
            )
        except StorageError as error:  # The cluster may have credentials that this machine lacks.
            reporter.note(f"The data are not checked here. {error}")


def follow(server: JobServer, job: str, reporter: ProgressReporter) -> JobState:
    """Show a cluster job's log as it grows, and return the job's state once it ends."""
    shown, answered, is_silent = 0, time.monotonic(), False
    while True:
        try:
            state, lines = server.state(job), log_lines(server, job)
        except UnreachableError:
            if time.monotonic() > answered + _PATIENCE:
                raise UnreachableError(
                    f"The cluster at {server.address} has not answered for {_PATIENCE} seconds."
                ) from None
            if not is_silent:
                reporter.note("The cluster does not answer. The job goes on, and is asked again.")
            is_silent = True
        else:
            for line in lines[shown:]:
                reporter.note(line)
            shown, answered, is_silent = len(lines), time.monotonic(), False
            if state.ended:
                return state
        time.sleep(_POLL_SECONDS)


def log_lines(server: JobServer, job: str) -> list[str]:
    """Return the complete lines of a job's log, without Ray's own preamble and colours."""
    text = _COLOUR.sub("", server.logs(job)).replace("\t", " ")
    lines = printable(without_credentials(text)).split("\n")[:-1]
    return [
        x for x in lines if "job_manager.py" not in x and not x.startswith("Running entrypoint")
    ]


def has_results(state: JobState) -> bool:
    return state.status == "SUCCEEDED" or state.exit_code == LIMIT_BREACHED


def exit_status(state: JobState) -> int:
    if state.status == "SUCCEEDED":
        return 0
    return state.exit_code if state.exit_code in (2, LIMIT_BREACHED) else 1


def fetch(
    server: JobServer,
    job: str,
    out: Location | None,
    tracking: TrackingConfig | None,
    reporter: ProgressReporter,
) -> Run:
    """Download a cluster job's results, and log the run to MLflow if the cluster did not."""
    state = server.state(job)
    if "out" not in state.metadata:
        raise InputError(f"The job {job} was not sent by `raysim submit`.")
    folder = location_of(state.metadata["out"])
    if isinstance(folder, RemotePath):  # The job wrote the folder there.
        if isinstance(out, Path):
            raise InputError(f"The job wrote its results to {folder}. Leave out --out.")
        folder = out or folder  # `out` is the same folder, but may have credentials.
        folder = latest_folder(folder) if state.metadata["command"] == "nightly" else folder
    else:
        folder = out or folder
        with reporter.working("Fetching the results"), atomic_folder(folder, RUN_FILE) as staging:
            _download(server, job, state, staging)
    run = read_run(folder)
    if not run.info["mlflow_run_id"]:
        tracking = tracking or TrackingConfig.model_validate_json(state.metadata["tracking"])
        try_tracking(run, tracking, reporter)
    return run


def _download(server: JobServer, job: str, state: JobState, folder: Path) -> None:
    with tempfile.TemporaryFile(dir=folder) as file:
        server.download(state.node or "", archive_name(job), file)
        try:
            zipfile.ZipFile(file).extractall(folder)
        except zipfile.BadZipFile:
            raise RaysimError(f"The results of {job} arrived damaged. Fetch them again.") from None
