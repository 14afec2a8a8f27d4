"""The table of commands."""

from collections.abc import Callable

from raysim.data.samples import best_sample
from raysim.errors import InputError, suggestion
from raysim.output.folder import POINTS, SCENARIOS
from raysim.output.run import Run
from raysim.places import Place
from raysim.workflows import (
    backtest,
    fit,
    nightly,
    optimize,
    risk,
    simulate,
    stress,
    sweep,
    walkforward,
)
from raysim.workflows.config import Config
from raysim.workflows.job import Context, Job
from raysim.workflows.runner import Command

DEMO_CAPITAL = 1_000_000.0


def _demo(job: Job) -> None:
    config = job.config
    if config.data.prices is None and config.data.returns is None:
        config = config.changed(data={"prices": best_sample()})
    if config.portfolio.weights == "equal" and config.portfolio.value is None:
        config = config.changed(portfolio={"value": DEMO_CAPITAL})
    job.config = config
    risk.run(job)


COMMANDS: dict[str, Callable[[str, Config, Place | None, Context], Run]] = {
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


def run_command(name: str, config: Config, out: Place | None, context: Context) -> Run:
    if name not in COMMANDS:
        raise InputError(
            f"{name!r} is not one of {', '.join(COMMANDS)}.{suggestion(name, COMMANDS)}"
        )
    return COMMANDS[name](name, config, out, context)
