"""Split each book's loss in one scenario by position and by factor, so that each view adds up."""

from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.errors import join_names
from raysim.credit.issuers import IN_DEFAULT_BELOW
from raysim.portfolio.books import Books
from raysim.riskfactors.move_text import stress_move_text
from raysim.riskfactors.registry import kind_of
from raysim.scenarios.factor_paths import FactorPaths
from raysim.scenarios.scenario_set import ScenarioSet
from raysim.valuation.exposures import ISSUER_PARTS, BookExposures, delta_pnl, level_series
from raysim.valuation.pnl import instrument_pnl

MOVE_COLUMNS = ["portfolio", "kind", "name", "move", "exposure", "loss", "source"]
_ROUNDING = 1e-12  # of the capital
_MOST_NAMED = 3


@dataclass(frozen=True, eq=False)
class ScenarioGains:
    """The P&L of one unit of each holding in a stress scenario, and the factor moves behind it."""

    rows: Floats  # of the assets, the greeks' deltas and gammas, and the instruments
    factors: dict[str, float]  # the moves of the model's factors, then of the instruments' own
    sources: Sequence[str]  # of those moves
    linear: Floats  # what each row gains to first order from the moves of prices
    time: Floats  # what each gains if nothing moves
    by_currency: Floats  # the part of `linear` from exchange rates that are no series of the model
    row_sources: Sequence[str]
    # By factor: what each row gains from it, where that is not its exposure times the move.
    exact: Mapping[str, Floats] = field(default_factory=dict)
    of_issuers: Mapping[str, Floats] = field(default_factory=dict)  # from downgrades and defaults

    @classmethod
    def of(
        cls,
        books: Books,
        scenario: ScenarioSet,
        pnl: Floats,
        usual_source: str,
        sources: Mapping[int, str],
        given_derived: Collection[str] = (),
    ) -> "ScenarioGains":
        """Break down a scenario's P&L at its last day, and label where each move comes from.

        Moves are labelled `usual_source`, except those in `sources`, whose keys are an asset's
        column or −1 − k for factor k. `given_derived` names the factors that the scenario moves
        outright, but that otherwise follow a rule for lack of data, as an implied volatility may.
        """
        model, priced, path = scenario.model, books.instruments.priced, np.zeros(1, dtype=np.int64)
        assert model is not None
        assets, common = model.assets, scenario.common_factor_moves(path)[0, -1]
        moves = dict(zip(model.factor_names, common.tolist(), strict=True))
        labels = [sources.get(-1 - k, usual_source) for k in range(len(common))]
        paths, time = scenario.paths(priced.layout, path), np.zeros(len(priced))
        for name in level_series(priced.layout):
            moves[name] = float(paths.of(name, -1)[0])
            if name in given_derived:  # which may stand in for a stale series of the model
                labels.append("given")
            elif name in assets:
                labels.append(sources.get(assets.index(name), usual_source))
            else:
                labels.append("fixed" if usual_source == "fixed" else "by rule")
        if paths.elapsed[-1]:
            time = instrument_pnl(priced, scenario.only_moving([]), last_day_only=True)[0]
        of_weights = [sources.get(x, usual_source) for x in range(books.weights.shape[1])]
        return cls(
            rows=pnl,
            factors=moves,
            sources=labels,
            linear=delta_pnl(books, model, pnl[: len(assets)], np.nan_to_num(common)),
            time=books.by_column(0.0, 0.0, time),
            by_currency=np.zeros(len(pnl)),
            row_sources=of_weights + ["repriced"] * len(priced),
            of_issuers=_issuer_gains(books, paths),
        )


def _issuer_gains(books: Books, path: FactorPaths) -> dict[str, Floats]:
    """Return what one unit of each holding gains by its issuer's downgrade, and by its default.

    Each is what that adds to the effect of the scenario's other moves.
    """
    gains, day = np.zeros((2, len(books.instruments))), len(path.elapsed) - 1
    for pricer in books.instruments.priced.credit_risky:
        credit = pricer.credit
        added = pricer.gains(path, day) - pricer.gains(
            path.still_in(x.row for x in credit.issuers), day
        )
        states = path.moves[credit.rows_in(path.rows)[credit.owners], -1, 0]
        is_default = credit.is_pool | (states < IN_DEFAULT_BELOW)
        gains[is_default.astype(int), pricer.positions] = added[:, 0]
    return {name: books.by_column(0.0, 0.0, x) for name, x in zip(ISSUER_PARTS, gains, strict=True)}


def moves_table(
    gains: ScenarioGains,
    by_book: BookExposures,
    model_factors: int,
    only: Container[int] | None = None,
) -> pd.DataFrame:
    """Return rows of stress_moves.csv: each book's loss in a scenario, by position and by factor.

    The first `model_factors` factors act through asset prices, and the others on instruments.
    `only` has the indices of the books that are wanted, if not all are.
    """
    names, moves = list(gains.factors), np.array(list(gains.factors.values()))
    exposures = by_book.to_terms(names)
    explained = exposures * np.nan_to_num(moves)
    for name, exact in gains.exact.items():
        explained[:, names.index(name)] = exact
    through_prices = explained[:, :model_factors].sum(axis=1)
    rest = {
        "currency": gains.by_currency,
        "specific": gains.linear - gains.by_currency - through_prices,
        "time": gains.time,
        "gamma": gains.rows
        - gains.linear
        - gains.time
        - explained[:, model_factors:].sum(axis=1)
        - sum(gains.of_issuers.values()),
        **gains.of_issuers,
    }
    tables, growth = [], by_book.books.currency_growth(gains.rows)
    for index, (book, weights) in enumerate(zip(by_book.books.names, by_book.weights, strict=True)):
        if only is not None and index not in only:
            continue
        columns = np.flatnonzero(weights)
        positions = pd.DataFrame(
            {
                "kind": "asset",
                "name": by_book.names[columns],
                "move": np.where(columns < len(by_book.assets), gains.rows[columns], np.nan),
                "exposure": weights[columns] * by_book.unit_sizes[columns],
                "loss": -weights[columns] * gains.rows[columns],
                "source": [gains.row_sources[x] for x in columns.tolist()],
            }
        )
        same = positions.groupby("name")["loss"]  # a greek's two rows
        positions = positions.assign(loss=same.transform("sum", min_count=1))
        factors = pd.DataFrame(
            {
                "kind": "factor",
                "name": names,
                "move": moves,
                "exposure": weights @ exposures,
                "loss": np.where(np.isnan(moves), np.nan, -weights @ explained),
                "source": gains.sources,
            }
        )
        # What the factors leave over follows from their moves, and so has their source.
        sources = dict.fromkeys(rest, gains.sources[0]) | dict.fromkeys(
            ["currency", *ISSUER_PARTS], "given"
        )
        remainders = [
            {"kind": "factor", "name": name, "loss": loss, "source": sources[name]}
            for name, part in rest.items()
            if abs(loss := -weights @ part) > _ROUNDING
        ]
        parts = [positions.drop_duplicates("name"), factors, pd.DataFrame(remainders)]
        table = pd.concat(x for x in parts if len(x))
        tables.append(table.assign(portfolio=book, loss=table["loss"] / growth[index]))
    return pd.concat(tables)


def expected_moves_note(moves: pd.DataFrame, market: str) -> str:
    """Return a sentence on the moves that a shock does not give, but that are inferred from it.

    It names the market's move, and the others that matter most to a book's P&L.
    """
    expected = moves[moves["source"].isin(["expected", "by rule"]) & (moves["move"].abs() > 0)]
    expected = expected.loc[[kind_of(x).takes_shocks for x in expected["name"]]]
    ranked = expected.sort_values("loss", key=np.abs, ascending=False, kind="stable")
    costly = ranked[(ranked["loss"].abs() > _ROUNDING) & (ranked["name"] != market)]
    shown = pd.concat([expected[expected["name"] == market].head(1), costly.head(_MOST_NAMED)])
    texts = [f"{x.name} {stress_move_text(x.name, x.move)}" for x in shown.itertuples()]
    return f"Not given, but expected: {join_names(texts, len(texts))}." if texts else ""
