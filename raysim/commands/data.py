"""`raysim data`: show how files are read, and what looks wrong in them."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from raysim.config import Config, DataConfig
from raysim.core.errors import InputError
from raysim.core.locations import atomic_file
from raysim.core.market_names import market_suggestion
from raysim.core.remarks import Remark
from raysim.inputs.histories import factor_tables, read_history
from raysim.inputs.one_date import Inputs
from raysim.inputs.portfolio_files import firm_positions, positions_of
from raysim.inputs.result import AnalysisResult
from raysim.inputs.signal_remarks import signal_remarks
from raysim.inputs.signal_sources import with_signal_data, with_signals
from raysim.marketdata import alignment
from raysim.marketdata.history import PriceHistory, history_of, with_ranges
from raysim.marketdata.outliers import repair_advice
from raysim.models.panel import ReturnPanel
from raysim.portfolio.currencies import for_positions
from raysim.portfolio.matching import match_positions
from raysim.readers import samples
from raysim.readers.dated_tables import read_table
from raysim.readers.notation.tickers import spelling_among
from raysim.readers.spreadsheet import write_csv
from raysim.readers.units import looks_like_returns
from raysim.reporting.terminal.data import DataView
from raysim.reporting.terminal.portfolio import PortfolioView


def inspect_portfolio(paths: list[str], config: Config) -> PortfolioView | None:
    """Return the portfolio as it was read and, if there are prices, as it is valued on them."""
    data, keys = config.data, config.portfolio
    if (positions := firm_positions(positions_of(keys.weights, keys), keys)) is None:
        return None
    source = _source(paths, data)
    assets: list[str] = []
    problems = []
    if source or data.has_history:
        given = data.model_copy(update={"prices" if data.returns is None else "returns": source})
        try:
            history = read_history(given, factors=True)
            assets = list(history.levels.columns)
            history = for_positions(history, positions, keys.currency)
            aligned = alignment.estimation_window(history, data.window)
            inputs = Inputs(
                aligned.panel,
                history.market,
                config.model.settings(),
                positions=positions,
                left_out=aligned.left_out,
                history=history,
            )
            books = inputs.books(keys)
            return PortfolioView(
                match_positions(positions, assets), books, [*books.notes], [*books.warnings]
            )
        except InputError as error:  # This would stop a run, but here it is only a finding.
            problems.append(Remark.warning("run-would-stop", f"A run would stop. {error}"))
    matched = match_positions(positions, assets)
    text = "Name the price files too, to value and check the positions."
    unpriced = [] if source or data.has_history else [Remark.note("no-prices", text)]
    return PortfolioView(matched, None, [*matched.notes, *unpriced], [*matched.warnings, *problems])


def inspect(paths: list[str], data: DataConfig, out: Path | None) -> DataView:
    if out is not None and out.exists():
        raise InputError(f"{out} exists already. Choose another name for --out.")
    source = _source(paths, data)
    if not source:
        raise InputError("Name the files to look at, as in `raysim data prices.csv`.")
    options = replace(data.read_options(), returns=data.returns is not None, bars=bool(data.ranges))
    table = read_table(source, options)
    values, notes, warnings = table.adjusted(), table.notes, table.warnings
    if out is not None:
        with atomic_file(out) as draft:
            write_csv(values.reset_index(allow_duplicates=True), draft)

    if not options.returns and looks_like_returns(values):
        percent = not options.percent and values.abs().median().max() > 0.08
        options = replace(options, returns=True)
        keys = "data.returns" + (", with data.percent: true" if percent else "")
        text = f"These look like returns, not prices. Give them as {keys}."
        warnings.append(Remark.warning("returns-as-prices", text))
        values = values / 100 if percent else values

    seen = values.notna()
    spans = pd.DataFrame(
        {"first": seen.idxmax(), "last": seen[::-1].idxmax(), "values": seen.sum()}
    )
    view = DataView(
        table.read_logs, table.name, spans.assign(gaps=0, stale=0), notes, warnings, [], out
    )
    market = samples.MARKETS.get(str(source), data.market if data.market in values else None)
    try:
        history = history_of(values, table.name, market, options, data.log)
        aligned = alignment.estimation_window(history, len(values), cut_sparse_start=False)
    except InputError as error:  # This would stop a run, but here it is only a finding.
        return replace(view, warnings=[*warnings, Remark.warning("run-would-stop", str(error))])
    panel = aligned.panel
    signals = _signal_findings(with_ranges(history, [table]), panel, data)
    lacking = pd.Series((panel.spans - 1).sum(axis=0), panel.assets) - aligned.stale
    return replace(
        view,
        assets=spans.assign(gaps=lacking.clip(lower=0), stale=aligned.stale).fillna(0),
        notes=[
            *notes,
            *history.notes,
            *aligned.notes,
            *signals.notes,
            *market_suggestion(panel.assets, market),
        ],
        warnings=[
            *warnings,
            *history.warnings,
            *aligned.warnings,
            *repair_advice(aligned.suspects),
            *signals.warnings,
        ],
        suspects=aligned.suspects,
    )


def _signal_findings(history: PriceHistory, panel: ReturnPanel, data: DataConfig) -> AnalysisResult:
    try:
        if data.market and history.market is None and isinstance(data.implied, dict):
            # The market has a file of its own, and may be named as an underlying.
            spelling = spelling_among(list(read_table(data.market).values))
            implied = {"market" if spelling(x) else x: y for x, y in data.implied.items()}
            data = data.model_copy(update={"implied": implied})
        history = with_signal_data(history, data.model_copy(update={"as_of": None}))
    except InputError as error:  # This would stop a run, but here it is only a finding.
        return AnalysisResult(warnings=[Remark.warning("run-would-stop", str(error))])
    panel = with_signals(panel, history)
    return _factor_findings(data, history) | signal_remarks(
        history.signals, panel, history.market, panel.assets, "Signals found"
    )


def _factor_findings(data: DataConfig, history: PriceHistory) -> AnalysisResult:
    try:
        tables = factor_tables(data.model_copy(update={"implied": None}), history, None)
    except InputError as error:
        return AnalysisResult(warnings=[Remark.warning("run-would-stop", str(error))])
    return AnalysisResult(
        notes=[x for t in tables for x in t.notes], warnings=[x for t in tables for x in t.warnings]
    )


def _source(paths: list[str], data: DataConfig) -> str | list[str] | None:
    """Return the price files on the command line, or else the config's."""
    return (paths[0] if len(paths) == 1 else paths) or data.prices or data.returns
