"""The table of commands, and how any of them is run."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from raysim.data.samples import best_sample
from raysim.errors import InputError, suggestion
from raysim.output.folder import RUN_FILE, new_run_folder, refuse_overwrite, staged
from raysim.output.progress import Reporter
from raysim.output.run import Run
from raysim.workflows import backtest, fit, risk, simulate
from raysim.workflows.config import Config
from raysim.workflows.job import Job

DEMO_CAPITAL = 1_000_000.0


@dataclass(frozen=True)
class Command:
    run: Callable[[Job], None]
    results: tuple[str, ...]  # beside those that every run folder has


def _demo(job: Job) -> None:
    config = job.config
    if config.data.prices is None and config.data.returns is None:
        data = config.data.model_copy(update={"prices": best_sample()})
        config = config.model_copy(update={"data": data})
    if config.portfolio.weights == "equal" and config.portfolio.value is None:
        portfolio = config.portfolio.model_copy(update={"value": DEMO_CAPITAL})
        config = config.model_copy(update={"portfolio": portfolio})
    job.config = config
    risk.run(job)


COMMANDS = {
    "demo": Command(_demo, ("risk.csv", "model")),
    "risk": Command(risk.run, ("risk.csv", "model")),
    "fit": Command(fit.run, ("parameters.csv", "diagnostics.csv", "model")),
    "backtest": Command(backtest.run, ("forecasts.csv", "tests.csv", "scores.csv")),
    "simulate": Command(simulate.run, ("scenarios", "model")),
}


def run_command(name: str, config: Config, out: Path | None, reporter: Reporter) -> Run:
    if name not in COMMANDS:
        raise InputError(
            f"{name!r} is not one of {', '.join(COMMANDS)}.{suggestion(name, COMMANDS)}"
        )
    command, folder = COMMANDS[name], out or new_run_folder(name)
    names = [*command.results, "config.yaml", RUN_FILE]
    with staged(folder, RUN_FILE) as staging:
        refuse_overwrite(folder, names)
        job = Job(name, config, staging, reporter)
        command.run(job)
        job.write()
    return job.track(folder, names)
