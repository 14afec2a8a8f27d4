"""Test each fund against its rules, on one date or as one night of a series."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from raysim.analyses.common.composition import composition_table, market_betas
from raysim.analyses.common.measuring import value_portfolio
from raysim.analyses.common.money import capital_amounts, with_money
from raysim.analyses.common.risk_classes import price_classes
from raysim.analyses.common.stressed_risk import window_warnings
from raysim.analyses.regulatory.bank_rules import (
    BankBook,
    basel,
    short_history_warnings,
    stressed_year,
)
from raysim.analyses.regulatory.figures import Evidence, RuleFigure
from raysim.analyses.regulatory.fund_rules import aifmd, rule_18f4, ucits
from raysim.analyses.regulatory.fund_var import fund_vars, only_books
from raysim.analyses.regulatory.liquidity_horizons import factor_horizons, series_names
from raysim.analyses.regulatory.overshootings import LastNight, overshootings
from raysim.analyses.regulatory.regulated import (
    RULE_NAMES,
    Regulated,
    check_requirements,
    refusing,
    regulated_funds,
)
from raysim.analyses.regulatory.settings import RegulatoryConfig
from raysim.analyses.regulatory.wording import figure_text, is_share, rule_label
from raysim.config import Config
from raysim.core.errors import join_names
from raysim.core.remarks import Remark
from raysim.inputs.books import with_derived_books
from raysim.inputs.execution import Execution
from raysim.inputs.one_date import Inputs
from raysim.inputs.past_returns import PastMoves
from raysim.inputs.result import AnalysisResult
from raysim.portfolio.books import Books
from raysim.portfolio.nodes import node_entries
from raysim.portfolio.unpriced import PROXIED
from raysim.regulation.basel import MEAN_DAYS
from raysim.regulation.exposure import FundExposure

_REPORTED = {"ucits": "senior management", "basel": "the supervisor"}


def run_regulatory(inputs: Inputs, config: Config, execution: Execution) -> AnalysisResult:
    books, valuation = value_portfolio(inputs, _as_held(config), execution, most_nodes=0)
    funds = regulated_funds(books, config)
    check_requirements(funds, books, inputs, config)
    result = regulatory_tests(funds, books, inputs, config, execution)
    composition = composition_table(books, market_betas(result.model, inputs))
    currency = {"currency": inputs.panel.quotes.base or config.portfolio.currency}
    return (
        inputs.remarks | valuation | result | AnalysisResult({"composition": composition}, currency)
    )


def _as_held(config: Config) -> Config:
    """Return the config without what-if trades and limits, which no rule is about."""
    return config.changed(portfolio={"trades": None}, risk={"limits": ()})


def regulatory_tests(
    funds: Sequence[Regulated],
    books: Books,
    inputs: Inputs,
    config: Config,
    execution: Execution,
    last_night: LastNight | None = None,
) -> AnalysisResult:
    """Return regulatory.csv with its evidence, and a sentence for each binding test that fails."""
    exposures = _exposures(funds, books, config)
    result, evidence = _evidence(
        [x for x in funds if x.has_var], books, inputs, config, execution, last_night
    )
    banks, past = [x.name for x in funds if "basel" in x.rules], None
    if banks:
        past = PastMoves.of(inputs, "Basel's stressed VaR")
        given = config.section(RegulatoryConfig).liquidity_horizons
        horizons = factor_horizons(
            only_books(books, banks), price_classes(result.model, inputs), given
        )
        tables = {"liquidity_horizons": horizons.reset_index()}
        result |= AnalysisResult(tables, warnings=short_history_warnings(past))
    rows, history, amounts = list[dict[str, Any]](), [], capital_amounts(books)
    for fund in funds:
        kept: dict[str, float] = {}
        for rule in fund.rules:
            figures: Iterable[RuleFigure]
            if rule == "basel":
                assert past is not None
                book = only_books(books, [fund.name])
                with refusing(fund, rule), execution.stage("simulate", "Measuring past years"):
                    window = stressed_year(book, past, config)
                    bank = BankBook(book, past, horizons.loc[series_names(book)])
                    figures, kept = basel(
                        evidence[fund.name], bank, window, amounts.get(fund.name, 1.0)
                    )
                result |= AnalysisResult(warnings=window_warnings(book, past, [window]))
            elif rule == "aifmd":
                figures = aifmd(exposures[fund.name])
            else:
                tests = ucits if rule == "ucits" else rule_18f4
                figures = tests(evidence[fund.name], exposures[fund.name])
            named = {"portfolio": fund.name, "rule": rule}
            rows += [named | x._asdict() | {"passed": x.passed} for x in figures]
        if fund.has_var:
            history.append(_history(evidence[fund.name], kept, books))
    table = with_money(pd.DataFrame(rows), amounts).astype({"passed": "boolean"})
    table["money"] = table["money"].mask(~table["test"].map(is_share))
    columns = ["portfolio", "rule", "test", "value", "limit", "passed", "binding", "money"]
    tables = {"regulatory": table[[*columns, "source", "assumptions"]]}
    tables |= {"regulatory_history": pd.concat(history, ignore_index=True)} if history else {}
    warnings = _currency_warnings(funds, books) if inputs.family.has_dynamics else []
    return result | AnalysisResult(tables, warnings=warnings) | _findings(table)


def _currency_warnings(funds: Sequence[Regulated], books: Books) -> list[Remark]:
    """Warn of each fund whose VaR comes from a model that was fitted in another currency."""
    capitals = {x.name: books.capital[books.names.index(x.name)] for x in funds if x.has_var}
    return [
        Remark.warning(
            "fund-currency",
            f"{name} is in {capital.currency}, but the model is fitted in the firm's currency, so "
            "its VaR may be well off that of a fit in its own. For a figure to report, set "
            f"portfolio.currency to {capital.currency}.",
            name,
        )
        for name, capital in capitals.items()
        if capital and capital.currency
    ]


def _exposures(funds: Sequence[Regulated], books: Books, config: Config) -> dict[str, FundExposure]:
    """Convert each fund's own positions. Units of another fund count as one security."""
    if books.unopened is not None:
        books = with_derived_books(books.unopened, _as_held(config), most_nodes=0)
    exposures = {}
    for fund in funds:
        if rules := [x for x in fund.rules if x != "basel"]:
            with refusing(fund, rules[0]):
                exposures[fund.name] = FundExposure.of(books, fund.name)
    return exposures


def _evidence(
    funds: Sequence[Regulated],
    books: Books,
    inputs: Inputs,
    config: Config,
    execution: Execution,
    last_night: LastNight | None,
) -> tuple[AnalysisResult, dict[str, Evidence]]:
    """Measure and backtest the VaR of the funds that are under a rule on it."""
    if not funds:
        return AnalysisResult(), {}
    with execution.engine() as engine:
        figures, result = fund_vars(funds, books, inputs, config, execution, engine)
        result |= overshootings(list(figures), books, inputs, config, execution, engine, last_night)
    facts, table = result.facts, result.tables.get("overshootings")
    model = (
        f"The model is {facts['preset']}, fitted on {facts['fitted_from']} to {facts['fitted_to']}."
    )
    evidence = {}
    for fund in funds:
        entries = node_entries(books, fund.name)
        proxied = entries["asset"][entries["treatment"] == PROXIED].unique()
        text = model + (f" A proxy stands for {join_names(proxied)}." if len(proxied) else "")
        outcomes = (
            pd.DataFrame(columns=["model_loss"])
            if table is None
            else table[table["portfolio"] == fund.name]
        )
        evidence[fund.name] = Evidence(fund, figures[fund.name], text, outcomes, last_night)
    return result, evidence


def _history(evidence: Evidence, of_basel: Mapping[str, float], books: Books) -> pd.DataFrame:
    assert books.universe is not None
    name, var = evidence.fund.name, evidence.var
    today = {
        "portfolio": name,
        "date": books.universe.as_of,
        "var": var.one_day,
        "var_975": var.one_day_975,
    }
    today |= dict.fromkeys(("basel_var", "stressed_var", "imcc"), np.nan) | dict(of_basel)
    earlier = evidence.last_night and evidence.last_night.rows_of("regulatory_history", name)
    rows = [] if earlier is None else earlier.tail(MEAN_DAYS - 1).to_dict("records")
    return pd.DataFrame([*rows, today]).astype({"date": "datetime64[s]"})


def _findings(table: pd.DataFrame) -> AnalysisResult:
    """Return the breaches, and warnings of the failed tests that call for a report instead."""
    breaches, warnings = [], []
    for row in table[~table["passed"].fillna(True)].itertuples():
        value, limit = (figure_text(row.test, x) for x in (row.value, row.limit))
        text = (
            f"{row.portfolio}: under {RULE_NAMES[row.rule]}, {rule_label(row.test)} is {value}, "
            f"against a limit of {limit}."
        )
        subject = f"{row.portfolio}: {row.rule} {row.test}"
        if row.binding:
            breaches.append(text)
        elif row.test == "days_in_breach":
            breaches.append(f"{text} The board is owed a written report.")
        elif row.test == "overshootings":
            text += f" The rule has that reported to {_REPORTED[row.rule]}."
            warnings.append(Remark.warning("too-many-overshootings", text, subject))
    return AnalysisResult(facts={"breaches": breaches}, warnings=warnings)
