"""Run one piece of work into one run folder."""

from collections.abc import Callable
from dataclasses import dataclass

from raysim.analysis.key_units import unit_warnings
from raysim.analysis.unused_keys import key_remarks
from raysim.commands.context import Context, Job
from raysim.commands.track import try_tracking
from raysim.config import Config
from raysim.core.errors import InputError
from raysim.core.locations import Location
from raysim.runs.checkpoint import changes, unfinished_folders
from raysim.runs.folder import RUN_FILE, new_run_folder, remove_drafts, staged
from raysim.runs.run import CONFIG_FILE, REPORT_FILE, Run


@dataclass(frozen=True)
class Command:
    work: Callable[[Job], None]
    results: tuple[str, ...]  # beside those that every run folder has
    resumable: bool = False

    def __call__(self, name: str, config: Config, out: Location | None, context: Context) -> Run:
        if context.resume and not self.resumable:
            raise InputError(f"--resume is for risk and backtest; {name} keeps no work.")
        folder, job = out or _default_folder(name, config, context), None
        try:
            with staged(folder, RUN_FILE, [*self.results, CONFIG_FILE, REPORT_FILE]) as staging:
                job = Job(name, config, staging, folder, context)
                self._work_with_remarks(name, job)
                run = job.write()
        except BaseException:
            if job and job.checkpoint and job.checkpoint.written:
                context.reporter.note("The work so far is kept. --resume goes on from it.")
            raise
        if job.checkpoint:
            job.checkpoint.discard()
        if context.resume:
            remove_drafts(folder)
        if context.tracks:
            try_tracking(run, config.tracking, context.reporter)
        return run

    def _work_with_remarks(self, name: str, job: Job) -> None:
        """Do the work, and say which keys it does not use or may misread."""
        config = job.config
        remarks = key_remarks(name, config)
        job.note(*remarks.notes)
        job.warn(*remarks.warnings)
        try:
            self.work(job)
        except InputError as error:  # a wrong unit may be why no weights meet the constraints
            if period := job.info.get("period"):
                error.args = (" ".join([str(error), *unit_warnings(name, config, period)]),)
            raise
        job.warn(*unit_warnings(name, config, job.info["period"]))


def _default_folder(name: str, config: Config, context: Context) -> Location:
    """A new one, or to resume, the unfinished one whose config is most like this."""
    identity = context.identity(config)
    unfinished = unfinished_folders(name) if context.resume else []
    return min(
        unfinished, key=lambda x: len(changes(x, identity) or ()), default=new_run_folder(name)
    )
