"""Run one piece of work into one run folder."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime

from raysim.analyses.completion import completed_result
from raysim.analyses.declaration import Analysis
from raysim.commands.context import CommandContext, OutputFolder
from raysim.commands.saving import folder_entries, run_record, write_run
from raysim.commands.track import try_tracking
from raysim.config import Config
from raysim.core.errors import InputError
from raysim.core.locations import Location
from raysim.core.remarks import Remark
from raysim.inputs.execution import Execution
from raysim.inputs.result import AnalysisResult
from raysim.runs.checkpoint import Checkpoint, changes, unfinished_folders
from raysim.runs.folder import RUN_FILE, atomic_folder, new_run_folder, remove_drafts
from raysim.runs.input_files import write_inputs
from raysim.runs.run import Run

_RESUMED = AnalysisResult(
    facts={"resumed": True},
    notes=[Remark.note("resumed", "Resumed from the work of a run that did not finish.")],
)


Work = Callable[[Config, Execution, OutputFolder], AnalysisResult]


@dataclass(frozen=True)
class Command:
    """A callable that runs an analysis, saves its results to a folder and logs them to MLflow."""

    analysis: Analysis
    work: Work

    def __call__(self, config: Config, out: Location | None, context: CommandContext) -> Run:
        name = self.analysis.name
        if context.resume and not self.analysis.resumable:
            raise InputError(f"--resume is for risk and backtest; {name} keeps no work.")
        folder, execution = out or _default_folder(name, config, context), context.execution(config)
        with ExitStack() as execution.closing:
            run = self._written(config, folder, execution, context)
            context.on_written(run)
            if context.tracks:
                try_tracking(run, config.tracking, context.reporter, context.night_before)
        return run

    def _written(
        self,
        config: Config,
        folder: Location,
        execution: Execution,
        context: CommandContext,
    ) -> Run:
        analysis = self.analysis
        started, opened = datetime.now(UTC), list[Checkpoint]()

        def open_checkpoints(digests: Mapping[str, str]) -> Checkpoint:
            identity = context.identity(config) | dict(digests)
            every = config.engine.checkpoint_every
            opened.append(Checkpoint(folder, identity, every, context.resume))
            return opened[-1]

        execution.open_checkpoints = open_checkpoints
        try:
            with atomic_folder(folder, RUN_FILE, folder_entries(analysis.files, config)) as staging:
                result = self.work(
                    config, execution, OutputFolder(staging, folder, context.nested())
                )
                result = completed_result(analysis, config, execution, result)
                result = result | _RESUMED if any(x.resumed for x in opened) else result
                seconds = execution.seconds
                record = run_record(analysis.name, result, config, started, seconds, context)
                with context.reporter.working("Writing the results"):
                    write_inputs(result.config or config, staging)
                    info = write_run(record, result.model, result.chart_data, staging)
        except BaseException:
            if any(checkpoint.written for checkpoint in opened):
                context.reporter.note("The work so far is kept. --resume goes on from it.")
            raise
        for checkpoint in opened:
            checkpoint.discard()
        if context.resume:
            remove_drafts(folder)
        return Run(record.tables, info, record.config, folder)


def _default_folder(name: str, config: Config, context: CommandContext) -> Location:
    """Return a new run folder or, when resuming, the unfinished one with the closest config."""
    identity = context.identity(config)
    unfinished = unfinished_folders(name) if context.resume else []
    return min(
        unfinished, key=lambda x: len(changes(x, identity) or ()), default=new_run_folder(name)
    )
