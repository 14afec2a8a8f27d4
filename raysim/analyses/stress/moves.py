"""Split each book's loss in one scenario by position and by factor, so that each view adds up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.errors import join_names
from raysim.risk.contributions import BookExposures
from raysim.riskfactors.move_text import stress_move_text

_ROUNDING = 1e-12  # of the capital
_MOST_NAMED = 3


@dataclass(frozen=True, eq=False)
class ScenarioGains:
    """What one unit of each of the books' rows gains, and the moves behind that."""

    rows: Floats  # of the assets, the greeks' deltas and gammas, and the instruments
    factors: dict[str, float]  # the moves of the model's factors, then of the instruments' own
    sources: Sequence[str]  # of those moves
    linear: Floats  # what each row gains to first order from the moves of prices
    time: Floats  # what each gains if nothing moves
    by_currency: Floats  # the part of `linear` from exchange rates that are no series of the model
    row_sources: Sequence[str]
    # By factor: what each row gains from it, where that is not its exposure times the move.
    exact: Mapping[str, Floats] = field(default_factory=dict)


def moves_table(gains: ScenarioGains, by_book: BookExposures, model_factors: int) -> pd.DataFrame:
    """The rows of stress_moves.csv. model_factors counts the first factors, which move prices."""
    names, moves = list(gains.factors), np.array(list(gains.factors.values()))
    exposures = by_book.exposures[:, [by_book.terms.index(x) for x in names]]
    explained = exposures * np.nan_to_num(moves)
    for name, exact in gains.exact.items():
        explained[:, names.index(name)] = exact
    through_prices = explained[:, :model_factors].sum(axis=1)
    rest = {
        "currency": gains.by_currency,
        "specific": gains.linear - gains.by_currency - through_prices,
        "time": gains.time,
        "gamma": gains.rows - gains.linear - gains.time - explained[:, model_factors:].sum(axis=1),
    }
    tables = []
    for book, weights in zip(by_book.books, by_book.weights, strict=True):
        held = np.flatnonzero(weights)
        positions = pd.DataFrame(
            {
                "kind": "asset",
                "name": by_book.names(held),
                "move": np.where(held < len(by_book.assets), gains.rows[held], np.nan),
                "exposure": weights[held] * by_book.unit_sizes(held),
                "loss": -weights[held] * gains.rows[held],
                "source": [gains.row_sources[x] for x in held.tolist()],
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
        sources = dict.fromkeys(rest, gains.sources[0]) | {"currency": "given"}
        remainders = [
            {"kind": "factor", "name": name, "loss": loss, "source": sources[name]}
            for name, own in rest.items()
            if abs(loss := -weights @ own) > _ROUNDING
        ]
        parts = [positions.drop_duplicates("name"), factors, pd.DataFrame(remainders)]
        tables.append(pd.concat(x for x in parts if len(x)).assign(portfolio=book))
    return pd.concat(tables)


def expected_moves_note(moves: pd.DataFrame, market: str) -> str:
    """The market's move, and those that matter most to one book, of the moves not given."""
    expected = moves[moves["source"].isin(["expected", "by rule"]) & (moves["move"].abs() > 0)]
    ranked = expected.sort_values("loss", key=np.abs, ascending=False, kind="stable")
    costly = ranked[(ranked["loss"].abs() > _ROUNDING) & (ranked["name"] != market)]
    shown = pd.concat([expected[expected["name"] == market].head(1), costly.head(_MOST_NAMED)])
    texts = [f"{x.name} {stress_move_text(x.name, x.move)}" for x in shown.itertuples()]
    return f"Not given, but expected: {join_names(texts, len(texts))}." if texts else ""
