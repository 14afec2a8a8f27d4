"""The table of commands."""

from collections.abc import Callable
from functools import partial

from raysim.analyses.registry import ANALYSES
from raysim.commands import nightly, simulate, sweep
from raysim.commands.context import CommandContext, OutputFolder
from raysim.commands.files import FILES
from raysim.commands.runner import Command
from raysim.config import Config
from raysim.core.errors import InputError, suggestion
from raysim.core.locations import Location
from raysim.inputs.execution import Execution
from raysim.inputs.result import AnalysisResult
from raysim.readers.samples import default_sample_dataset
from raysim.runs.run import Run

DEMO_CAPITAL = 1_000_000.0


def run_command(name: str, config: Config, out: Location | None, context: CommandContext) -> Run:
    if name not in COMMANDS:
        raise InputError(
            f"{name!r} is not one of {', '.join(COMMANDS)}.{suggestion(name, COMMANDS)}"
        )
    return COMMANDS[name](name, config, out, context)


def _demo(config: Config, execution: Execution, _: OutputFolder) -> AnalysisResult:
    if config.data.prices is None and config.data.returns is None:
        config = config.changed(data={"prices": default_sample_dataset()})
    if config.portfolio.weights == "equal" and config.portfolio.value is None:
        config = config.changed(portfolio={"value": DEMO_CAPITAL})
    return ANALYSES["risk"](config, execution)


def _analysis(name: str, resumable: bool = False) -> Command:
    return Command(
        lambda config, execution, _: ANALYSES[name](config, execution), FILES[name], resumable
    )


COMMANDS: dict[str, Callable[[str, Config, Location | None, CommandContext], Run]] = {
    "demo": Command(_demo, FILES["risk"], resumable=True),
    "risk": _analysis("risk", resumable=True),
    "fit": _analysis("fit"),
    "backtest": _analysis("backtest", resumable=True),
    "simulate": Command(simulate.run, FILES["simulate"]),
    "stress": _analysis("stress"),
    "optimize": _analysis("optimize"),
    "walkforward": _analysis("walkforward"),
    "sweep": Command(partial(sweep.run, run_command), FILES["sweep"]),
    "nightly": nightly.run,
}
