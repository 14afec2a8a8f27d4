"""What a submitted job runs on the cluster, in the folder of its uploaded files."""

import json
import sys
import zipfile
from pathlib import Path

from raysim.analyses.configuration import config_class
from raysim.cluster.upload import REQUEST_FILE
from raysim.commands.context import CommandContext
from raysim.commands.registry import run_command
from raysim.config.loading import validated
from raysim.core.errors import RaysimError
from raysim.core.exit_status import errors_as_exit_status
from raysim.core.full_disk import writing_to
from raysim.core.locations import location_of, remove
from raysim.core.progress import LogReporter


def archive_name(job: str) -> str:
    """Return the path of a job's archive of results, below a node's log folder."""
    return f"raysim/{job}.zip"


def main(job: str) -> int:
    request, reporter = json.loads(Path(REQUEST_FILE).read_bytes()), LogReporter()
    config, origins = validated(config_class(), request["config"]), request["origins"]
    if isinstance(trades := config.portfolio.trades, str) and trades in origins:
        file = str(Path(trades).absolute())  # A relative path would be read as a book's name.
        config, origins[file] = config.changed(portfolio={"trades": file}), origins[trades]
    context = CommandContext(reporter, request["resume"], tracks=request["tracks"], origins=origins)
    if request["out"] is not None:
        run = run_command(request["command"], config, location_of(request["out"]), context)
    else:
        archive = _log_folder() / archive_name(job)
        folder = archive.with_suffix("") / request["name"]
        run = run_command(request["command"], config, folder, context)
        with writing_to(archive.parent), zipfile.ZipFile(archive, "w") as packed:
            for file in sorted(folder.rglob("*")):
                packed.write(file, file.relative_to(folder))
        remove(folder.parent)
    for breach in run.info.get("breaches", []):
        reporter.note(f"Limit breached: {breach}")
    reporter.note("Finished")
    return run.status


def _log_folder() -> Path:
    """Return Ray's log folder, which is in the session folder below which Ray unpacks a job."""
    for folder in Path.cwd().parents:
        if folder.name.startswith("session_") and (folder / "logs").is_dir():
            return folder / "logs"
    raise RaysimError("This node has no log folder to leave results in. Give --out s3://….")


if __name__ == "__main__":
    with errors_as_exit_status():
        sys.exit(main(sys.argv[1]))
