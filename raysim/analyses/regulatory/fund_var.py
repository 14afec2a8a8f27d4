"""The VaR of funds and of their reference portfolios, at the levels and horizons of the rules."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raysim.analyses.common.measuring import measure
from raysim.analyses.regulatory.regulated import Regulated
from raysim.analyses.risk.classical_risk import classical_risk
from raysim.config import Config
from raysim.config.risk import RiskConfig
from raysim.core.arrays import Floats
from raysim.engine.base import Engine
from raysim.inputs.execution import Execution
from raysim.inputs.fitting import fit_or_update
from raysim.inputs.one_date import Inputs
from raysim.inputs.result import AnalysisResult
from raysim.portfolio.books import Books
from raysim.portfolio.entries import summed
from raysim.portfolio.funds import is_converted
from raysim.portfolio.nodes import node_entries

HORIZONS, CONFIDENCE = (1, 10, 20), (0.975, 0.99)


class FundVar(NamedTuple):
    """A fund's VaRs as fractions of its capital. They are at 99% unless the name says otherwise."""

    one_day: float
    one_day_975: float
    ten_days: float
    twenty_days: float
    of_reference: float  # over twenty days


def rule_config(config: Config) -> Config:
    """Return the config with the rules' own horizons and levels, on the user's paths and seed."""
    risk = RiskConfig(
        confidence=CONFIDENCE, horizons=HORIZONS, measures=("var",), contributions=False
    )
    simulation = {"horizon": HORIZONS[-1], "tolerance": None, "sampling": "plain"}
    return config.changed(simulation=simulation).model_copy(update={"risk": risk})


def only_books(books: Books, names: Sequence[str], holdings: Floats | None = None) -> Books:
    """Return some of the books, or new ones with these holdings, without their capitals or lots."""
    holdings = (
        books.holdings[[books.names.index(x) for x in names]] if holdings is None else holdings
    )
    held = books.with_holdings(holdings)
    return replace(Books.of(held.weights, held.instruments, names), universe=books.universe)


def fund_vars(
    funds: Sequence[Regulated],
    books: Books,
    inputs: Inputs,
    config: Config,
    execution: Execution,
    engine: Engine,
) -> tuple[dict[str, FundVar], AnalysisResult]:
    """Measure the funds and their references on the same paths. Also return the fit's result."""
    own = [books.holdings[books.names.index(x.name)] for x in funds]
    names = list(map(str, range(2 * len(funds))))
    both = only_books(books, names, np.array([*own, *(_reference(x, books) for x in funds)]))
    model, _, result = fit_or_update(inputs, config, execution, engine)
    inputs, config = replace(inputs, fitted=(model, None)), rule_config(config)
    if inputs.family.has_dynamics:
        with execution.stage("simulate", "Simulating", config.simulation.paths) as progress:
            measured = measure(inputs.family.joint_model(model), both, config, engine, progress)
        table, warnings = measured.table, measured.precision_warnings()
        facts = {"paths": config.simulation.paths}
    else:
        classical = classical_risk(both, inputs, config, execution)
        table, warnings, facts = classical.tables["risk"], list(classical.warnings), {}
    values = table["value"].to_numpy().reshape(2, len(funds), len(CONFIDENCE), len(HORIZONS))
    figures = {
        fund.name: FundVar(x[1, 0], x[0, 0], x[1, 1], x[1, 2], reference[1, 2])
        for fund, x, reference in zip(funds, *values, strict=True)
    }
    return figures, result | AnalysisResult(facts=facts, warnings=warnings)


def _reference(fund: Regulated, books: Books) -> Floats:
    """Return the holdings of the fund's benchmark or, without one, of its own securities."""
    assert books.universe is not None
    holdings, column = (
        books.holdings[books.names.index(fund.name)],
        books.currency_column(fund.name),
    )
    if fund.benchmark is None:
        entries = node_entries(books, fund.name)
        is_derivative = books.by_column(False, False, books.instruments.priced.is_derivative)
        removed = holdings * is_derivative + summed(entries[entries["notional"] != 0], books)
        return np.asarray(holdings - removed)
    if fund.benchmark in books.names:
        reference = books.as_held().holdings[books.names.index(fund.benchmark)].copy()
    else:
        reference = np.zeros(len(holdings))
        reference[books.universe.assets.index(fund.benchmark)] = 1
    if column is not None and is_converted(books, fund.benchmark):
        reference[column] -= 1
    return reference
