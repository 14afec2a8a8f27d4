"""How an analysis declares itself. Its command, keys, files and outputs all follow from this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from raysim.analyses.schema import Table
from raysim.config import Config
from raysim.inputs.execution import Execution
from raysim.inputs.one_date import Inputs, load_inputs
from raysim.inputs.result import AnalysisResult

RunFunction = Callable[[Config, Execution], AnalysisResult]


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis:
    """Everything that the command line, the Python API and the outputs know about an analysis.

    Attributes
    ----------
    name
        The name of its command.
    help, example
        One sentence for `raysim --help`, and the arguments of an example command.
    run
        Computes the result, and writes and prints nothing. It is None for an analysis that writes
        files or other runs as it goes, whose function is therefore in `raysim.commands`.
    tables
        Every table that it may return, the most important first.
    view
        Returns what the terminal, the report page and `Result.plot` show of a finished run.
    folders
        The folders that it may write into the run folder, such as "model".
    resumable
        Whether it keeps checkpoints, from which `--resume` continues.
    """

    name: str
    help: str
    example: str = "--prices prices.csv"
    run: RunFunction | None
    tables: tuple[Table, ...]
    view: Callable[..., Any] | None = None
    folders: tuple[str, ...] = ("model",)
    resumable: bool = False

    @cached_property
    def schemas(self) -> Mapping[str, Table]:
        """The declared tables by name, in their order."""
        return {table.name: table for table in self.tables}

    @property
    def files(self) -> tuple[str, ...]:
        """The files and folders that a run may write, apart from those that every run has."""
        return (*(f"{name}.csv" for name in self.schemas), *self.folders)


def read_inputs(config: Config, execution: Execution) -> Inputs:
    with execution.stage("load", "Reading the data"):
        return load_inputs(config)


def as_of_one_date(compute: Callable[[Inputs, Config, Execution], AnalysisResult]) -> RunFunction:
    """Return a run function that reads the data and the positions, and then calls `compute`."""
    return lambda config, execution: compute(read_inputs(config, execution), config, execution)
