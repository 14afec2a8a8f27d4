"""How an analysis declares itself. Its command, keys, files and outputs all follow from this."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import yaml

from raysim.analyses.node_tables import node_schema
from raysim.analyses.record import RunRecord
from raysim.analyses.schema import Table
from raysim.analyses.view import ChartData, View
from raysim.config import Config
from raysim.config.reference import Meanings
from raysim.config.values import Section
from raysim.inputs.execution import Execution
from raysim.inputs.one_date import Inputs, load_inputs
from raysim.inputs.result import AnalysisResult
from raysim.inputs.unused_keys import UnusedKey

_ALWAYS_READ = ("engine", "tracking", "warnings")
_READ_BY_NAME = ("data.volumes",)  # Reading their section does not include these keys.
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
    settings
        The class of its section of the config, which has the analysis's name. Its `file_keys`
        lists the keys that name files.
    meanings
        What each key of that section means, in the form of config/keys.yaml.
    reads
        The other sections, such as "data", and the dotted keys, such as "risk.confidence", that it
        reads. They are its Python keywords, and any other key that is set is reported as unused.
        Every analysis reads `engine`, `tracking` and `warnings`. None means that `idle_keys` alone
        decides what is reported.
    idle_keys
        Returns the keys that have no effect under this config although the analysis may read
        them, and any that deserve advice. Only those that are set are reported.
    run
        Computes the result, and writes and prints nothing. It is None for an analysis that writes
        files or other runs as it goes, whose function is therefore in `raysim.commands`.
    tables
        Every table that it may return, the most important first.
    view
        Returns what the terminal, the report page and `Result.plot` show of a finished run. Without
        one, they show each table, formatted by its units.
    saves_model
        Whether it fits or loads the one model of the section `model`, which the run then saves.
    other_files
        The files and folders that it may write beside its tables and its model.
    resumable
        Whether it keeps checkpoints, from which `--resume` continues.
    """

    name: str
    help: str
    example: str = "--prices prices.csv"
    settings: type[Section] | None = None
    meanings: Meanings = field(default_factory=dict)
    reads: tuple[str, ...] | None
    idle_keys: Callable[[Config], Iterable[UnusedKey]] = lambda _: ()
    run: RunFunction | None
    tables: tuple[Table, ...]
    view: Callable[[RunRecord, ChartData], View] | None = None
    saves_model: bool = True
    other_files: tuple[str, ...] = ()
    resumable: bool = False

    def __post_init__(self) -> None:
        if self.settings is None:
            return
        if self.name in Config.model_fields:
            raise ValueError(f"The config has a section {self.name}. Choose another name.")
        if unexplained := [key for key in self.settings.model_fields if key not in self.meanings]:
            raise ValueError(f"The analysis {self.name} needs `meanings` for {unexplained}.")

    @cached_property
    def schemas(self) -> Mapping[str, Table]:
        """The declared tables by name, in their order, and then their forms for nodes."""
        of_nodes = map(node_schema, self.tables if self.reads_key("portfolio.hierarchy") else ())
        return {table.name: table for table in (*self.tables, *of_nodes)}

    @property
    def files(self) -> tuple[str, ...]:
        """The files and folders that a run may write, apart from those that every run has."""
        model = ("model",) if self.saves_model else ()
        return (*(f"{name}.csv" for name in self.schemas), *model, *self.other_files)

    def reads_key(self, key: str) -> bool:
        """Return whether the analysis declares that it reads this dotted key."""
        section, reads = key.partition(".")[0], self.reads or ()
        is_own_section = section == self.name and self.settings is not None
        is_in_section = section in (*reads, *_ALWAYS_READ) and key not in _READ_BY_NAME
        return is_own_section or key in reads or is_in_section


def meanings_beside(file: str) -> Meanings:
    """Read the keys.yaml in the folder of this source file."""
    loader = yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader  # C is much faster.
    return dict(yaml.load(Path(file).with_name("keys.yaml").read_text("utf-8"), loader))


def read_inputs(config: Config, execution: Execution, with_funds: bool = True) -> Inputs:
    with execution.stage("load", "Reading the data"):
        return load_inputs(config, with_funds)


def as_of_one_date(
    compute: Callable[[Inputs, Config, Execution], AnalysisResult], with_funds: bool = True
) -> RunFunction:
    """Return a run function that reads the data and the positions, and then calls `compute`.

    It adds to the result the notes and warnings about those inputs, and the data's name, date and
    assets unless a model's fit has recorded them.
    """

    def run(config: Config, execution: Execution) -> AnalysisResult:
        inputs = read_inputs(config, execution, with_funds)
        result, panel = inputs.remarks | compute(inputs, config, execution), inputs.panel
        if "data" in result.facts:
            return result
        as_of = inputs.saved.as_of if inputs.saved and not panel.dates else panel.dates[-1]
        data = {"name": panel.source, "sha256": panel.digest, "assets": list(panel.assets)}
        facts = {"as_of": str(as_of), "period": panel.period, "data": data}
        return AnalysisResult(facts=facts) | result

    return run
