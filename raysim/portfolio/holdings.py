"""The positions that books hold beside their weights on assets: instruments, and greeks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from typing import Protocol

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.instruments.positions import PricedInstruments
from raysim.instruments.term_table import complete_terms
from raysim.models.joint.model import JointModel
from raysim.scenarios.market import Market
from raysim.simulation.greeks import Greeks, risk_factor_index


@dataclass(frozen=True, eq=False)
class InstrumentHoldings:
    """The instruments of some books. It is false if there are none."""

    priced: PricedInstruments
    quantities: Floats  # (books, instruments), per unit of each book's capital

    @classmethod
    def none(cls, books: int) -> "InstrumentHoldings":
        return cls(_no_instruments(), np.zeros((books, 0)))

    def __len__(self) -> int:
        return len(self.priced)

    def without_idle_pricers(self) -> "InstrumentHoldings":
        """Return the holdings with only those pricers of which some book holds a position."""
        is_held = np.asarray(self.quantities.any(axis=0))
        pricers = tuple(x for x in self.priced.pricers if is_held[x.positions].any())
        return replace(self, priced=replace(self.priced, pricers=pricers))


@cache
def _no_instruments() -> PricedInstruments:
    return PricedInstruments(complete_terms(pd.DataFrame()), Market(date(2000, 1, 3), {}), ())


class GreekPosition(Protocol):
    """A position whose P&L is δ′X + ½X′ΓX, where X are the moves since the as-of date."""

    @property
    def name(self) -> str: ...

    @property
    def portfolio(self) -> str | None: ...

    @property
    def delta(self) -> Mapping[str, float]: ...

    @property
    def gamma(self) -> Mapping[str, float | Mapping[str, float]]: ...


def greek_terms(positions: Sequence[GreekPosition], model: JointModel) -> Greeks:
    """Resolve the names in the positions' deltas and gammas to the model's assets and factors."""
    terms: dict[tuple[int, int, int], float] = {}
    for index, position in enumerate(positions):
        key = f"portfolio.greeks: {position.name}"
        if factors := model.level_factors.keys() & {*position.delta, *position.gamma}:
            raise InputError(
                f"{key} names {min(factors)}, which is no price. Give the position as a bond, "
                "swap or option."
            )
        for name, delta in position.delta.items():
            move = risk_factor_index(model, name, key)
            terms[2 * index, move, move] = terms.get((2 * index, move, move), 0) + delta
        for name, row in position.gamma.items():
            for other, gamma in row.items() if isinstance(row, Mapping) else [(name, row)]:
                first, second = sorted(risk_factor_index(model, x, key) for x in (name, other))
                half = gamma / 2 if first == second else gamma  # Γ is symmetric
                if terms.setdefault((2 * index + 1, first, second), half) != half:
                    raise InputError(f"{key} has two gammas for {name} and {other}. Give one.")
    rows = np.array(list(terms), dtype=np.int64).reshape(-1, 3)
    names = tuple(position.name for position in positions)
    return Greeks(names, rows, np.array(list(terms.values()), dtype=float))
