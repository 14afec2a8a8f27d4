"""One night of a series: filter or refit the last model, compute the risk, and explain the day."""

from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from raysim.analyses.common import measuring
from raysim.analyses.nightly import daily_change
from raysim.analyses.nightly.movers import movers_table
from raysim.analyses.nightly.overnight_instruments import instruments_table, market_of, marks_of
from raysim.analyses.node_tables import with_nodes_joined
from raysim.analyses.regulatory.overshootings import LastNight
from raysim.analyses.regulatory.regulated import check_requirements, regulated_funds
from raysim.analyses.regulatory.run import regulatory_tests
from raysim.analyses.regulatory.settings import named_rules
from raysim.analyses.risk import run as risk
from raysim.commands import revisions
from raysim.commands.context import OutputFolder
from raysim.commands.refits import changed_treatment, why_refit
from raysim.commands.series import JOB_DATE, link_to_page, script_facts
from raysim.config import Config
from raysim.core.errors import InputError
from raysim.core.remarks import Remark
from raysim.inputs.execution import Execution
from raysim.inputs.one_date import Inputs, inputs_for_fit, inputs_for_update
from raysim.inputs.quote_dates import NightlyPositions
from raysim.inputs.result import AnalysisResult
from raysim.marketdata.alignment import estimation_window
from raysim.marketdata.history import PriceHistory
from raysim.models.joint.model import JointModel
from raysim.models.joint.saved.storage import read_model
from raysim.models.joint.updating import NeedsRefitError
from raysim.models.panel import ReturnPanel
from raysim.portfolio.books import Books
from raysim.portfolio.positions import Positions
from raysim.runs.run import Run
from raysim.scenarios.historical import RECENT_DAYS

_FILTERED = Remark.note("filtered", "Filtered forward, without a refit.")


@dataclass(frozen=True, eq=False)
class Night:
    """The computation of one date of a nightly series.

    `history` and `latest` reach up to the last date of the whole job, which may be after `day`.
    """

    day: date
    history: PriceHistory
    latest: Inputs
    previous: Run | None

    def __call__(
        self, config: Config, execution: Execution, folder: OutputFolder
    ) -> AnalysisResult:
        previous, history = self.previous, self.history.until(self.day)
        with execution.stage("load", "Reading the data"):
            old = read_model(previous.folder) if previous else None
            tonight = positions_on(self.day, self.latest, previous, config)
            positions = tonight.positions if tonight else None
            inputs = fresh = inputs_for_fit(history, config, positions)
        update, filtered, why, warnings = None, None, "there is no earlier model", []
        if previous and old:
            why = why_refit(previous, old, fresh, config)
            try:
                later = _with_lapsed_assets(history, old)
                update = inputs_for_update(old, later, positions, config.model.factors)
                with execution.engine() as engine, execution.stage("fit", "Filtering new days"):
                    filtered = update.family.joint_model(update.model(engine)[0])
                inputs = inputs if why else update
            except InputError as error:
                if not (why or isinstance(error, NeedsRefitError)):
                    raise
                why = why or "an asset began to move"
                text = f"Market moves are counted under refit, since {error}"
                warnings.append(Remark.warning("market-counted-as-refit", text))
        if tonight and tonight.are_later:
            text = "This day was caught up later, with the positions of that later day."
            warnings.append(Remark.warning("later-positions", text))

        inputs = replace(inputs, quote_dates=tonight.dates if tonight else None)
        books, valuation = measuring.value_portfolio(inputs, config, execution)
        funds = regulated_funds(books, config) if named_rules(config) else []
        if funds:
            check_requirements(funds, books, inputs, config)
        result = risk.risk_of_books(books, inputs, config, execution)
        model = result.model
        assert model is not None
        revisions.write_history(model, fresh, folder.staging)
        quotes = {} if tonight is None or tonight.table is None else {"quotes": tonight.table}
        last = self.latest.panel.dates[-1]
        link = link_to_page(folder.destination.parent, self.day == last)
        result |= AnalysisResult(
            holdings_tables(books, model.assets) | quotes,
            {
                "refitted": bool(why),
                **script_facts(folder.destination.parent),
                JOB_DATE: str(last),
                "series_link": link,
                **fresh.facts,
            },
            notes=[Remark.note("refitted", f"Fitted, since {why}.") if why else _FILTERED],
            warnings=warnings,
        )
        last_night = None
        if previous and old:
            change = daily_change.DailyChange.since(
                AnalysisResult(with_nodes_joined(previous.tables), previous.info),
                _moves_of_last_holdings(old, fresh, update),
                old,
                config.portfolio,
                books.instruments.priced,
            )
            drifts = _drifts(positions, change.has_other_values(books, model.assets))
            models = (old, filtered or old, model if why else None)
            result |= _explained(change, result, models, drifts, config, execution)
            last_night = LastNight(previous.tables, change.losses(), change.losses(at_quotes=False))
        if funds:
            fitted = replace(inputs, fitted=(model, None))
            tested = regulatory_tests(funds, books, fitted, config, execution, last_night)
            breaches = [*tested.facts["breaches"], *result.facts.get("breaches", [])]
            result = tested | result | AnalysisResult(facts={"breaches": breaches})
        return inputs.remarks | valuation | result


def positions_on(
    day: date, latest: Inputs, previous: Run | None, config: Config
) -> NightlyPositions | None:
    """Return the job's positions with the quotes that were known on this night."""
    if latest.positions is None:
        return None
    earlier = previous.tables.get("quotes") if previous else None
    if previous and JOB_DATE not in previous.info and "instruments" in previous.tables:
        market = market_of(read_model(previous.folder), config.portfolio)
        earlier = marks_of(previous.tables["instruments"], market)  # That release kept no quotes.
    last = latest.panel.dates[-1]
    history = latest.history if day < last else None
    return NightlyPositions.of(latest.positions, day, last, history, earlier)


def holdings_tables(books: Books, assets: tuple[str, ...]) -> dict[str, pd.DataFrame]:
    instruments = {"instruments": instruments_table(books)} if books.instruments else {}
    return {"holdings": daily_change.holdings_table(books, assets)} | instruments


def _with_lapsed_assets(history: PriceHistory, old: JointModel) -> PriceHistory:
    """Add an empty column for each of the model's prices that the data have lost."""
    lapsed = {
        asset: np.nan
        for asset in old.assets
        if asset not in history.levels
        and asset not in old.level_factors.keys() - set(old.quotes.futures)
    }
    empty = pd.DataFrame(lapsed, history.levels.index)
    return replace(history, levels=pd.concat([history.levels, empty], axis=1))


def _moves_of_last_holdings(old: JointModel, fresh: Inputs, update: Inputs | None) -> ReturnPanel:
    """Return recent returns, with the FX conversion and roll adjustment of last night's positions.

    This matters for a position that has been closed since: its P&L must still include the move of
    its exchange rate, and exclude the price jumps at futures rolls.
    """
    is_alike = not changed_treatment(old.quotes, fresh.panel.quotes)
    if is_alike or update is None or update.history is None:
        return fresh.panel
    return estimation_window(update.history, RECENT_DAYS + len(update.panel.dates)).panel


def _drifts(positions: Positions | None, has_changed: bool) -> bool:
    """Return whether the positions are in numbers of shares, so that weights drift with prices.

    A file of values counts if it also lists quantities and has changed, as a broker's export does.
    """
    if positions is None or positions.kind == "weight":
        return False
    return positions.kind == "quantity" or (has_changed and "quantity" in positions.roles)


def _explained(
    change: daily_change.DailyChange,
    result: AnalysisResult,
    models: tuple[JointModel, JointModel, JointModel | None],
    drifts: bool,
    config: Config,
    execution: Execution,
) -> AnalysisResult:
    """Return the tables that compare a night with the one before it.

    They hold the loss against the VaR forecast, the P&L by position, and the change in risk by
    cause and by position.
    """
    previous = change.previous
    with execution.engine() as engine, execution.stage("simulate", "Explaining the change"):
        figures = partial(daily_change.figures_of, result.config or config, engine)
        changes = change.changes(result.tables["risk"], figures, *models, drifts)
    tables = {
        "outcomes": change.outcomes(),
        "profit_and_loss": (by_position := change.profit_and_loss()),
        "pnl_explained": daily_change.explained_table(by_position, previous.facts["capital"]),
        "changes": changes,
    }
    if all("contributions" in x.tables for x in (previous, result)):
        tables["movers"] = movers_table(*(x.tables["contributions"] for x in (previous, result)))
    facts = {"previous": previous.facts["as_of"], "previous_capital": previous.facts["capital"]}
    return AnalysisResult(tables, facts, warnings=change.warnings)
