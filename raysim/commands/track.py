"""Tell MLflow about a finished folder, right after the run or with `raysim track`."""

import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from raysim.analyses.record import SCENARIOS
from raysim.analyses.recorded_remarks import add_remarks, drop_remarks
from raysim.config import TrackingConfig
from raysim.core.credentials import without_credentials
from raysim.core.errors import RaysimError
from raysim.core.full_disk import temporary_root
from raysim.core.locations import on_disk
from raysim.core.progress import ProgressReporter
from raysim.core.remarks import Remark
from raysim.reporting.html.page import SHARED_SCRIPT, standalone
from raysim.runs.folder import RUN_FILE, write_json
from raysim.runs.run import REPORT_FILE, Run
from raysim.tracking.entries import has_large_scenarios, mlflow_run_of
from raysim.tracking.store import is_server, log_run, store_uri
from raysim.tracking.ui_port import HOST, local_ui

_NOT_RECORDED = "did not record this run"
_TOO_LARGE = Remark.warning(
    "scenarios-not-tracked", "The scenario files exceed 100 MB, so MLflow has everything but them."
)


def track(run: Run, tracking: TrackingConfig) -> bool:
    """Log the run to MLflow unless it is there already, and return whether it was logged now."""
    uri = store_uri(tracking.uri)
    start = time.perf_counter()
    info = run.info
    logged = []
    earlier_id = info["mlflow_run_id"]
    try:
        with on_disk(run.folder, without=SCENARIOS) as local, ExitStack() as drafts:
            if has_large_scenarios(local):
                add_remarks(run, _TOO_LARGE)

            def finish(run_id: str, new: bool, link: str) -> Path:
                logged.append(new)
                if new or run_id != earlier_id:
                    info["mlflow_run_id"], info["mlflow_link"] = run_id, link
                    info["seconds"]["track"] = time.perf_counter() - start
                    drop_remarks(run, _NOT_RECORDED)
                    for folder in {local, run.folder}:
                        write_json(folder / RUN_FILE, info)
                return local / RUN_FILE

            wanted = run.config["tracking"] | {"log_model": tracking.log_model}
            entry = mlflow_run_of(replace(run, config=run.config | {"tracking": wanted}), local)
            # MLflow shows a report apart from its series, and so from any shared script.
            if info.get(SHARED_SCRIPT) and (local / REPORT_FILE).exists():
                report = (
                    Path(drafts.enter_context(TemporaryDirectory(dir=temporary_root())))
                    / REPORT_FILE
                )
                report.write_bytes(standalone((local / REPORT_FILE).read_bytes()))
                files = [report if x.name == REPORT_FILE else x for x in entry.artifacts]
                entry = replace(entry, artifacts=files)
            log_run(uri, tracking.experiment, entry, finish)
    except Exception as error:
        info["mlflow_run_id"] = earlier_id
        why = without_credentials(str(error)).strip().partition("\n")[0]
        raise RaysimError(
            f"MLflow at {without_credentials(uri)} {_NOT_RECORDED}: {why:.300}."
        ) from None
    return logged[0]


def with_current_link(run: Run, tracking: TrackingConfig) -> Run:
    """Point the link of a run that was logged earlier at the port that the UI has now."""
    link, uri = run.info.get("mlflow_link"), store_uri(tracking.uri)
    if not link or is_server(uri) or not link.startswith(f"http://{HOST}:"):
        return run
    link = f"{local_ui(uri)}/#{link.partition('#')[2]}"
    return replace(run, info=run.info | {"mlflow_link": link})


def try_tracking(
    run: Run, tracking: TrackingConfig, reporter: ProgressReporter, night_before: Run | None = None
) -> None:
    """Log the run if tracking is enabled. A failure becomes a warning, and loses no result."""
    if not tracking.enabled:
        return
    try:
        with reporter.working("Logging to MLflow"):
            track(run, tracking)
    except RaysimError as error:
        drop_remarks(run, _NOT_RECORDED)
        text = f"{error} `raysim track` on its folder logs it later."
        add_remarks(run, Remark.warning("tracking-failed", text), night_before=night_before)
        with suppress(OSError, RaysimError):  # Tracking may have failed on a full disk.
            write_json(run.folder / RUN_FILE, run.info)
