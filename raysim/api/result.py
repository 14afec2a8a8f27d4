"""The result that every analysis returns to Python, with its tables, remarks and charts."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack

import pandas as pd

from raysim.analyses.common.money import with_money
from raysim.analyses.completion import completed_result
from raysim.analyses.record import RunRecord
from raysim.analyses.recorded_remarks import RecordedRemark, remarks_of
from raysim.analyses.registry import analysis_named, table_schemas
from raysim.analyses.run_view import view_of
from raysim.api.calls import Request
from raysim.api.keyword_types import TrackingKeywords
from raysim.api.keywords import by_section
from raysim.commands.context import CommandContext
from raysim.commands.export import write_workbook
from raysim.commands.saving import folder_entries, report_data, run_record, write_run
from raysim.commands.track import track
from raysim.core.errors import InputError, suggestion
from raysim.core.full_disk import temporary_folder
from raysim.core.locations import Location, copy_folder, location_of
from raysim.inputs.execution import Execution
from raysim.inputs.result import AnalysisResult
from raysim.readers.spreadsheet import as_read_back
from raysim.reporting.charts.plotting import Plot, chosen_plot, plots_of
from raysim.reporting.charts.saved import saved_figures
from raysim.reporting.notebook import summary_html
from raysim.reporting.terminal.results import summary_text
from raysim.runs.folder import RUN_FILE, atomic_folder
from raysim.runs.input_files import write_inputs
from raysim.runs.run import Run

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class MissingTableError(InputError, AttributeError):
    """A result lacks a table. This is also an AttributeError, so that `hasattr` works."""


@dataclass(frozen=True, eq=False)
class _Unsaved:
    """The config and the output of an analysis, kept so that `save` can write its folder later."""

    request: Request
    analysis: AnalysisResult


class Result:
    """The outcome of an analysis or a command: tables, notes, warnings and charts.

    Analyses, `run` and `read_run` return one; it is not made by hand. Each table is an attribute
    with the name and the columns of its CSV file. Two results are equal if their tables are.
    A result that has a folder serves as its path.

    Examples
    --------
    >>> result = raysim.fit("sample:synthetic", preset="ewma").analyze()
    >>> isinstance(result, raysim.Result), result.risk.shape[1]
    (True, 7)
    """

    def __init__(
        self, record: RunRecord, folder: Location | None, unsaved: _Unsaved | None = None
    ) -> None:
        self._record, self._folder, self._unsaved = record, folder, unsaved
        self._tidy_tables: dict[str, pd.DataFrame] = {}

    @classmethod
    def _of_analysis(
        cls, command: str, request: Request, execution: Execution, analysis: AnalysisResult
    ) -> Self:
        """Return the result of an analysis, with the same record that its command would write."""
        analysis = completed_result(analysis_named(command), request.config, execution, analysis)
        config = analysis.config or request.config
        record = run_record(
            command, analysis, config, request.started, execution.seconds, CommandContext()
        )
        return cls(record, None, _Unsaved(replace(request, config=config), analysis))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by the name of its CSV file.

        Returns
        -------
        dict of DataFrame
            Figures are fractions of capital, except in the columns called `money`.

        Examples
        --------
        >>> list(raysim.fit("sample:synthetic", preset="historical").analyze().tables)
        ['risk', 'contributions', 'hedges', 'composition']
        """
        if self._unsaved is None:
            return self._record.tables
        return {name: self._table(name) for name in self._record.tables}

    @property
    def info(self) -> dict[str, Any]:
        """The run's facts, as run.json holds them.

        Returns
        -------
        dict
            Its keys include `command`, `as_of`, `capital` (in money, by book) and `seconds`.

        Examples
        --------
        >>> raysim.fit("sample:synthetic", preset="ewma").analyze().info["preset"]
        'ewma'
        """
        return self._record.info

    @property
    def config(self) -> dict[str, Any]:
        """The run's config, as config.yaml holds it: every key, with inferred values filled in.

        Returns
        -------
        dict
            The keys by section. A table that was given in memory appears as its path in the saved
            folder.

        Examples
        --------
        >>> result = raysim.fit("sample:synthetic", preset="ewma").analyze(horizon=5)
        >>> result.config["simulation"]["horizon"]
        5
        """
        return self._record.config

    @property
    def warnings(self) -> list[str]:
        """The warnings that a figure may be wrong. Read them before trusting the figures.

        Returns
        -------
        list of str

        Examples
        --------
        >>> raysim.fit("sample:synthetic", preset="ewma").analyze().warnings
        []
        """
        return list(self.info["warnings"])

    @property
    def notes(self) -> list[str]:
        """The choices that raysim made, such as how it read a file.

        Returns
        -------
        list of str

        Examples
        --------
        >>> raysim.fit("sample:synthetic", preset="ewma").analyze().notes
        ['ewma has no paths, so it cannot give cdar, max_drawdown.']
        """
        return list(self.info["notes"])

    @property
    def remarks(self) -> pd.DataFrame:
        """Every note and warning with its code, the new ones first.

        Returns
        -------
        DataFrame
            `code` names the kind of remark, and is what `warnings.accept` takes. `severity` is
            "warning" or "note". `subject` lists the assets, books or keys that it is about, and
            `text` is its sentence. `new` is false if the night before in a nightly series had the
            same code and subject. `accepted` is true for a warning that the config accepts.
            In a folder from before there were codes, each code is "uncoded".

        Examples
        --------
        >>> remarks = raysim.fit("sample:synthetic", preset="ewma").analyze().remarks
        >>> remarks[["severity", "new", "accepted"]].to_dict("records")
        [{'severity': 'note', 'new': True, 'accepted': False}]
        """
        types = {
            name: bool if x is bool else str for name, x in RecordedRemark.__annotations__.items()
        }
        return pd.DataFrame(remarks_of(self.info), columns=list(types)).astype(types)

    @property
    def status(self) -> int:
        """The exit status that the command line would give.

        Returns
        -------
        int
            3 if a limit is breached, and otherwise 0.

        Examples
        --------
        >>> model = raysim.fit("sample:synthetic", preset="ewma")
        >>> model.analyze(limits={"confidence": 0.99, "max": "0.1%"}).status
        3
        """
        return self._record.status

    @property
    def folder(self) -> Location | None:
        """The run folder that it was read from, or first written to.

        Returns
        -------
        Path or None
            None until it is saved. For an object store, an object whose `str` is the address.

        Examples
        --------
        >>> raysim.fit("sample:synthetic", preset="ewma").analyze().folder is None
        True
        """
        return self._folder

    @property
    def charts(self) -> list[str]:
        """The names that `plot` takes: one for each kind of chart in the report.

        Returns
        -------
        list of str

        Examples
        --------
        >>> raysim.fit("sample:synthetic", preset="ewma").analyze().charts[:2]
        ['horizons', 'contributions']
        """
        return list(dict.fromkeys(plot.name for plot in self._plots))

    def plot(self, name: str | None = None, of: str | None = None) -> "Figure":
        """Draw a chart of the report.

        Parameters
        ----------
        name : str, optional
            One of `charts`; by default the first.
        of : str, optional
            The book, strategy, driver, regime or swept key, where the report has the chart for
            several; by default the first.

        Returns
        -------
        plotly.graph_objects.Figure
            The axes state its units, mostly percent of capital. Values have five digits.

        Examples
        --------
        >>> result = raysim.fit("sample:synthetic", preset="ewma").analyze()
        >>> result.plot("contributions").layout.xaxis.title.text
        'Contribution, % of capital'
        """
        return chosen_plot(self._plots, name, of).as_plotly()

    def save(self, folder: str | Path) -> Location:
        """Write the run folder that the command would: tables, model, report and config.

        Its config.yaml repeats the run. Tables that were given in memory are saved under inputs/.

        Parameters
        ----------
        folder : str or Path
            A folder, or an address such as s3://…, that holds no results yet.

        Returns
        -------
        Path
            The folder.

        Examples
        --------
        >>> result = raysim.fit("sample:synthetic", preset="ewma").analyze()
        >>> raysim.read_run(result.save("monday")) == result
        True
        """
        location = location_of(folder)
        self._record = replace(self._record, info=self._write(location))
        self._folder = self._folder or (
            location.absolute() if isinstance(location, Path) else location
        )
        return location

    def to_excel(self, file: str | Path) -> Location:
        """Write all tables as one formatted workbook, after a sheet with the warnings and notes.

        Parameters
        ----------
        file : str or Path
            A new file whose name ends in .xlsx, or such an address.

        Returns
        -------
        Path
            The file. Shares of capital are fractions in it, shown as percent.

        Examples
        --------
        >>> result = raysim.fit("sample:synthetic", preset="ewma").analyze()
        >>> pd.ExcelFile(result.to_excel("risk.xlsx")).sheet_names[:2]
        ['summary', 'risk']
        """
        write_workbook(self._with_money, location := location_of(file))
        return location

    def track(self, **keys: Unpack[TrackingKeywords]) -> str:
        """Log the result to MLflow, unless that store has it already.

        Parameters
        ----------
        **keys
            `uri`, `experiment` and `log_model`, as under `tracking` in a config.

        Returns
        -------
        str
            The id of the MLflow run.

        Examples
        --------
        >>> result = raysim.fit("sample:synthetic", preset="ewma").analyze()
        >>> result.track(experiment="examples") == result.info["mlflow_run_id"]
        True
        """
        given = self.config["tracking"] | by_section("Result.track", keys)["tracking"]
        request = Request.of({"tracking": given})
        with (
            temporary_folder() as scratch,
            request.execution().stage("track", "Logging to MLflow"),
        ):
            folder = self._folder or Path(scratch, "unsaved")
            info = self.info if self._folder else self._write(folder)
            track(Run(self._record.tables, info, self.config, folder), request.config.tracking)
        self.info["mlflow_run_id"] = info["mlflow_run_id"]
        return str(info["mlflow_run_id"])

    def _write(self, folder: Location) -> dict[str, Any]:
        """Write the run folder, and return the content of its run.json."""
        if self._unsaved is None:
            assert self._folder is not None
            with atomic_folder(folder, RUN_FILE, self.info["files"]) as staging:
                copy_folder(self._folder, staging, [*self.info["files"], RUN_FILE])
            return self.info
        config, analysis = self._unsaved.request.config, self._unsaved.analysis
        entries = folder_entries(analysis_named(self.info["command"]).files, config)
        with atomic_folder(folder, RUN_FILE, entries) as staging:
            write_inputs(config, staging)
            return write_run(self._record, analysis.model, analysis.chart_data, staging)

    def _table(self, name: str) -> pd.DataFrame:
        """Return a copy of a table, with the index and types that its CSV file reads back as."""
        if name not in self._record.tables:
            table = table_schemas(self.info["command"]).get(name)
            remedy = (table and table.needs) or suggestion(name, self._record.tables).strip()
            raise MissingTableError(
                f"This result has no table {name!r}, but {', '.join(self._record.tables)}. "
                f"{remedy}".rstrip()
            )
        if name not in self._tidy_tables:
            self._tidy_tables[name] = as_read_back(self._record.tables[name])
        return self._tidy_tables[name].copy()

    @property
    def _with_money(self) -> RunRecord:
        """The run's record, with the column `money` added where the first release wrote none."""
        capital = {name: x["amount"] for name, x in self.info.get("capital", {}).items()}
        tables = {
            name: with_money(table, capital)
            if name in ("risk", "contributions", "stress", "limits") and "money" not in table
            else table
            for name, table in self._record.tables.items()
        }
        return RunRecord(tables, self.info, self.config)

    @cached_property
    def _plots(self) -> list[Plot]:
        if self._unsaved is None:
            assert self._folder is not None
            view = view_of(self._with_money)
            saved = saved_figures(self._folder, view)
        else:
            analysis, saved = self._unsaved.analysis, {}
            view = view_of(self._record, report_data(analysis.model, analysis.chart_data))
        books = next(iter(self._record.tables.values()), pd.DataFrame()).get("portfolio")
        has_one_book = books is not None and books.nunique() == 1
        return plots_of(view, saved, books.iloc[0] if has_one_book else "")

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the cached charts, whose drawing functions cannot be pickled."""
        return {name: value for name, value in vars(self).items() if name != "_plots"}

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name.startswith("_"):
            raise AttributeError(name)
        return self._table(name)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._record.tables})

    def __fspath__(self) -> str:
        if self._folder is None:
            raise InputError("This result has no folder yet. Call its save(folder) first.")
        return str(self._folder)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result):
            return NotImplemented
        names = self._record.tables.keys()
        return names == other._record.tables.keys() and all(
            self._table(name).equals(other._table(name)) for name in names
        )

    def __hash__(self) -> int:
        return hash(frozenset(self.info.get("tables") or self._record.tables))

    def __repr__(self) -> str:
        return f"{self._heading()}\n{summary_text(self._with_money)}\n{self._contents()}"

    def _repr_html_(self) -> str:
        return summary_html(self._with_money, self._heading(), self._contents())

    def _heading(self) -> str:
        return f"raysim {self.info['command']}" + (f", in {self._folder}" if self._folder else "")

    def _contents(self) -> str:
        return f"Tables: {', '.join(self._record.tables)}."
