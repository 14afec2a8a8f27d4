"""What a submitted job runs on the cluster, in the folder of its parcel."""

import json
import sys
import zipfile
from pathlib import Path

from raysim.cluster.parcel import ORDER
from raysim.errors import RaysimError
from raysim.exits import exiting
from raysim.output.progress import LogReporter
from raysim.places import place, remove
from raysim.workflows.commands import run_command
from raysim.workflows.config.loading import validated
from raysim.workflows.job import Context


def archive_name(job: str) -> str:
    """Below a node's log folder."""
    return f"raysim/{job}.zip"


def main(job: str) -> int:
    order, reporter = json.loads(Path(ORDER).read_bytes()), LogReporter()
    context = Context(reporter, order["resume"], tracks=order["tracks"], origins=order["origins"])
    config = validated(order["config"])
    if order["out"] is not None:
        run = run_command(order["command"], config, place(order["out"]), context)
    else:
        archive = _log_folder() / archive_name(job)
        folder = archive.with_suffix("") / order["name"]
        run = run_command(order["command"], config, folder, context)
        with zipfile.ZipFile(archive, "w") as packed:
            for file in sorted(folder.rglob("*")):
                packed.write(file, file.relative_to(folder))
        remove(folder.parent)
    for breach in run.info.get("breaches", []):
        reporter.note(f"Limit breached: {breach}")
    reporter.note("Finished")
    return run.status


def _log_folder() -> Path:
    """Ray unpacks a job below its session's folder, which also holds the logs."""
    for folder in Path.cwd().parents:
        if folder.name.startswith("session_") and (folder / "logs").is_dir():
            return folder / "logs"
    raise RaysimError("This node has no log folder to leave results in. Give --out s3://….")


if __name__ == "__main__":
    with exiting():
        sys.exit(main(sys.argv[1]))
