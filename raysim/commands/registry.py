"""Run any registered analysis as a command."""

from functools import partial

from raysim.analyses.registry import analysis_named
from raysim.commands import nightly, simulate, sweep
from raysim.commands.context import CommandContext
from raysim.commands.runner import Command, Work
from raysim.config import Config
from raysim.core.locations import Location
from raysim.runs.run import Run


def run_command(name: str, config: Config, out: Location | None, context: CommandContext) -> Run:
    analysis = analysis_named(name)
    if compute := analysis.run:
        command = Command(analysis, lambda config, execution, _: compute(config, execution))
        return command(config, out, context)
    if name == "nightly":
        return nightly.run(config, out, context)
    writers: dict[str, Work] = {"simulate": simulate.run, "sweep": partial(sweep.run, run_command)}
    return Command(analysis, writers[name])(config, out, context)
