"""The table of commands."""

from collections.abc import Callable

from raysim.analysis import backtest, fit, optimize, risk, stress, walkforward
from raysim.commands import nightly, simulate, sweep
from raysim.commands.context import Context, Job
from raysim.commands.runner import Command
from raysim.config import Config
from raysim.core.errors import InputError, suggestion
from raysim.core.locations import Location
from raysim.readers.samples import best_sample
from raysim.runs.folder import POINTS, SCENARIOS
from raysim.runs.run import Run

DEMO_CAPITAL = 1_000_000.0


def _demo(job: Job) -> None:
    config = job.config
    if config.data.prices is None and config.data.returns is None:
        config = config.changed(data={"prices": best_sample()})
    if config.portfolio.weights == "equal" and config.portfolio.value is None:
        config = config.changed(portfolio={"value": DEMO_CAPITAL})
    job.config = config
    risk.run(job)


COMMANDS: dict[str, Callable[[str, Config, Location | None, Context], Run]] = {
    "demo": Command(_demo, risk.RESULTS, resumable=True),
    "risk": Command(risk.run, risk.RESULTS, resumable=True),
    "fit": Command(fit.run, fit.RESULTS),
    "backtest": Command(backtest.run, backtest.RESULTS, resumable=True),
    "simulate": Command(simulate.run, (SCENARIOS, "model")),
    "stress": Command(stress.run, stress.RESULTS),
    "optimize": Command(optimize.run, optimize.RESULTS),
    "walkforward": Command(walkforward.run, walkforward.RESULTS),
    "sweep": Command(lambda job: sweep.run(run_command, job), ("sweep.csv", POINTS)),
    "nightly": nightly.run,
}


def run_command(name: str, config: Config, out: Location | None, context: Context) -> Run:
    if name not in COMMANDS:
        raise InputError(
            f"{name!r} is not one of {', '.join(COMMANDS)}.{suggestion(name, COMMANDS)}"
        )
    return COMMANDS[name](name, config, out, context)
